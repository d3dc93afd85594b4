"""Episodes that each play a task of their own. Only the quotes on their paths are ever made."""

from functools import lru_cache
from typing import Any, NamedTuple, get_args

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.envs.episodes import Episodes, Results, Reward
from bess_env.envs.observations import Observations
from bess_env.errors import InputError, require_choice, require_count
from bess_env.model.randomness import draw_state, uniform
from bess_env.model.records import MODEL, SITE_QUOTE, Floats, Integers, Record, Records
from bess_env.model.settlement import info_names, settle, write_outcome
from bess_env.model.site.quotes import SITE
from bess_env.model.step import complete_quote, decode
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables, tabulate
from bess_env.suite import generator
from bess_env.suite.families import Family, Parameters, Suite
from bess_env.suite.generator import HORIZON, LEVELS, MAX_INDEX, TASK, WARNING
from bess_env.suite.observations import (
    STEP_ENTRIES,
    observation_names,
    observe_step,
    observe_task,
    shown_parameters,
)
from bess_env.suite.tasks import Split, split_number, task_scenario

# An optimal episode's `savings` rewards add up to about this.
_OPTIMAL_RETURN = 20.0
# In place of an index, this draws one for each episode.
_ANY_INDEX = -1
# An episode's path takes its key's random numbers from counter 0 up, so these two are free.
_FAMILY_COUNTER = -2
_INDEX_COUNTER = -3


class _Source(NamedTuple):
    """What tasks are drawn from, as the kernel reads it."""

    families: Records  # all those of the suite
    candidates: Integers  # the places of those that may be drawn
    task_index: int
    split: int
    shown: tuple[Integers, Floats]  # from `shown_parameters`
    battery: Records  # room for one, which each task fills in turn


class _Tasks(NamedTuple):
    """The tasks under way, with a row for each episode."""

    parameters: Records
    models: Records
    quotes: Records  # of the present step
    shown: Observations  # the task's part of the observation
    scratch: Floats  # one row for all
    empty_table: Floats  # A task has no table of forecast errors, and none of penalties.


class SuiteEpisodes(Episodes):
    """An episode's key picks its task too. It then plays as in that task's own scenario.

    Without a `family` it is drawn evenly from the suite's, and without an `index` so is that.
    """

    def __init__(
        self, suite: Suite, family: str | None, split: Split, index: int | None, reward: Reward
    ) -> None:
        super().__init__(HORIZON, info_names(SITE), observation_names(suite))
        require_choice("reward", reward, get_args(Reward))
        if index is not None:
            require_count("index", index, 0, MAX_INDEX)
            if family is None:
                raise InputError(f"index: needs a family as well: {', '.join(suite.names)}.")
        candidates = range(len(suite.families)) if family is None else [suite.place(family)]
        self._source = _Source(
            families=suite.records,
            candidates=np.array(candidates, np.int64),
            task_index=_ANY_INDEX if index is None else int(index),
            split=split_number(split),
            shown=shown_parameters(suite),
            battery=generator.default_battery(),
        )
        most_states = LEVELS * (WARNING + int(suite.scales.get("delay", 0)))
        self._scratch_size = max(most_states, HORIZON)
        self._suite = suite
        self._split = split
        self._reward = reward
        self._reward_entry = self.info_names.index(reward)
        self.pinned = index is not None
        # For each episode, its family's place in the suite and its task's index.
        self.identities = np.array([(candidates[0], index)] if self.pinned else [], np.int64)

    @property
    def tables(self) -> Tables:
        """Those of the pinned task, or else of a single episode's."""
        if not self.pinned and len(self.identities) != 1:
            raise InputError(
                "env: it draws a task for each episode; pin one with family= and index=."
            )
        place, index = self.identities[0].tolist()
        return _tables(self._suite.families[place], index, self._split)

    @property
    def reward_scales(self) -> Floats:
        return np.asarray(self._tasks.models["reward_scale"])

    def check_options(self, options: dict[str, Any] | None, count: int) -> None:
        if not self.pinned and isinstance(options, dict) and options.keys() - {"key"}:
            raise InputError("options: charge and state need a task pinned by family= and index=.")
        super().check_options(options, count)

    def _draw_start(self, keys: Integers) -> tuple[Integers, Floats]:
        count = len(keys)
        values = np.empty((count, len(Parameters._fields)))
        self._tasks = _Tasks(
            parameters=values.view(TASK)[:, 0],
            models=np.zeros(count, MODEL),
            quotes=np.zeros(count, SITE_QUOTE),
            shown=np.empty((count, len(self.observation_names) - STEP_ENTRIES), np.float32),
            scratch=np.empty(self._scratch_size),
            empty_table=np.empty((0, 2)),
        )
        self.identities = np.empty((count, 2), np.int64)
        states = np.empty(count, np.int64)
        charges = np.empty(count)
        # Numba recognises the types of plain tuples several times as fast as those of named ones.
        _draw(self._source[:], keys, self._tasks[:], values, self.identities, states, charges)
        return states, charges

    def _observe_start(self, options: dict[str, Any]) -> Observations:
        observations = np.empty((len(self.states), len(self.observation_names)), np.float32)
        _arrive(self._tasks[:], 0, self.states, self.charges, observations)
        return observations

    def _advance(self, actions: Floats, results: Results) -> None:
        rule = self._reward_entry, self._reward == "savings"
        _advance(self._tasks[:], rule, self.step, self._batch[:], actions, results[:])


@lru_cache(maxsize=8)
def _tables(family: Family, index: int, split: Split) -> Tables:
    return tabulate(task_scenario(family, index, split))


@scalar_kernel
def _next_state(parameters: Record, state: int, key: int, step: int, scratch: Floats) -> int:
    cumulative = scratch[: LEVELS * generator.phase_count(parameters)]
    generator.state_probabilities(parameters, state, cumulative)
    for at in range(1, len(cumulative)):
        cumulative[at] += cumulative[at - 1]
    return draw_state(cumulative, key, step)


@scalar_kernel
def _draw(
    source_fields: Any,
    keys: Integers,
    fields: Any,
    values: Floats,
    identities: Integers,
    states: Integers,
    charges: Floats,
) -> None:
    """Draw a task and its start for each key, and fill in all the arguments after `keys`.

    `values` is the tasks' `parameters` as plain numbers, (episodes, parameters).
    """
    source = _Source(*source_fields)
    tasks = _Tasks(*fields)
    for row in range(len(keys)):
        key = keys[row]
        place = source.candidates[int(uniform(key, _FAMILY_COUNTER) * len(source.candidates))]
        index = source.task_index
        if index == _ANY_INDEX:
            index = int(uniform(key, _INDEX_COUNTER) * MAX_INDEX)
        identities[row, 0], identities[row, 1] = place, index

        family = source.families[place]
        generator.draw_parameters(family, index, source.split, values[row])
        observe_task(values[row], source.shown, place, tasks.shown[row])
        parameters = tasks.parameters[row]
        generator.fill_model(parameters, source.battery[0], tasks.models[row], tasks.scratch)
        savings = family.typical_value * parameters.capacity * parameters.price_level
        tasks.models[row].reward_scale = savings / _OPTIMAL_RETURN
        states[row] = _next_state(parameters, -1, key, 0, tasks.scratch)
        charges[row] = source.battery[0].initial_charge


@scalar_kernel
def _arrive(
    fields: Any, step: int, states: Integers, charges: Floats, observations: Observations
) -> None:
    """Make and show the quotes of a step."""
    tasks = _Tasks(*fields)
    for row in range(len(states)):
        parameters = tasks.parameters[row]
        quote = tasks.quotes[row]
        generator.fill_quote(parameters, step, states[row], quote)
        complete_quote(tasks.models[row], tasks.empty_table, quote)
        observe_step(parameters, step, states[row], charges[row], quote, observations[row])
        for at in range(tasks.shown.shape[1]):
            observations[row, STEP_ENTRIES + at] = tasks.shown[row, at]


@scalar_kernel
def _advance(
    fields: Any, rule: tuple[int, bool], step: int, batch: Any, actions: Floats, results: Any
) -> None:
    """One step of every episode. `rule` is the reward's entry of an outcome, and whether it is
    the savings, which are scaled, or else a cost."""
    tasks = _Tasks(*fields)
    entry, is_savings = rule
    keys, states, charges, idle_charges = batch
    observations, outcomes, rewards = results
    empty = tasks.empty_table
    is_last = step == HORIZON - 1
    for row in range(len(keys)):
        model = tasks.models[row]
        quote = tasks.quotes[row]
        charge, idle_charge = charges[row], idle_charges[row]
        decision = decode(model, empty, quote, charge, actions[row])
        outcome = settle(
            model, empty, empty, quote, charge, idle_charge, decision, 0.0, is_last, quote.mark
        )
        write_outcome(outcome, outcomes[row])
        amount = outcomes[row, entry]
        rewards[row] = amount / model.reward_scale if is_savings else -amount
        charges[row] = outcome.charge
        idle_charges[row] = next_charge(model, idle_charge, 0.0)
        parameters = tasks.parameters[row]
        states[row] = _next_state(parameters, states[row], keys[row], step + 1, tasks.scratch)
    _arrive(fields, step + 1, states, charges, observations)
