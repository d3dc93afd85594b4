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
from bess_env.model.settlement import settle, write_outcome
from bess_env.model.site.quotes import SITE
from bess_env.model.step import complete_quote, decode
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables, tabulate
from bess_env.suite import generator
from bess_env.suite.families import FAMILIES, WORTHS, Parameters, family_number
from bess_env.suite.generator import HORIZON, LEVELS, MAX_INDEX, TASK
from bess_env.suite.observations import OBSERVATION_NAMES, STEP_ENTRIES, observe_step, observe_task
from bess_env.suite.tasks import Split, split_number, task

# An optimal episode's `savings` rewards add up to about this.
_OPTIMAL_RETURN = 20.0
_DRAWN = -1
_FAMILY_COUNT = len(FAMILIES)


class _Tasks(NamedTuple):
    """A row for each episode."""

    parameters: Records
    models: Records
    quotes: Records  # of the present step
    shown: Observations  # the task's part of the observation
    scratch: Floats  # one row for all
    nothing: Floats  # no forecast error, and no penalty


class SuiteEpisodes(Episodes):
    """An episode's key picks its task too. It then plays as in that task's own scenario."""

    def __init__(self, family: str | None, split: Split, index: int | None, reward: Reward) -> None:
        super().__init__(HORIZON, SITE, OBSERVATION_NAMES)
        require_choice("reward", reward, get_args(Reward))
        if index is not None:
            require_count("index", index, 0, MAX_INDEX)
            if family is None:
                raise InputError(f"index: needs a family as well: {', '.join(FAMILIES)}.")
        self._choice = (
            _DRAWN if family is None else family_number(family),
            _DRAWN if index is None else int(index),
            split_number(split),
        )
        self._split, self._reward = split, reward
        self._reward_entry = self.info_names.index(reward)
        self.pinned = index is not None
        self.identities = np.array([self._choice[:2]] * self.pinned, np.int64)

    @property
    def tables(self) -> Tables:
        """Those of the pinned task, or else of a single episode's."""
        if not self.pinned and len(self.identities) != 1:
            raise InputError(
                "env: it draws a task for each episode; pin one with family= and index=."
            )
        family, index = self.identities[0].tolist()
        return _tables(FAMILIES[family], index, self._split)

    @property
    def reward_scales(self) -> Floats:
        return np.asarray(self._tasks.models["reward_scale"])

    def check_options(self, options: dict[str, Any] | None, count: int) -> None:
        if not self.pinned and isinstance(options, dict) and options.keys() - {"key"}:
            raise InputError("options: charge and state need a task pinned by family= and index=.")
        super().check_options(options, count)

    def _draw_start(self, keys: Integers) -> tuple[Integers, Floats]:
        count = len(keys)
        values, self.identities = (
            np.empty((count, len(Parameters._fields))),
            np.empty((count, 2), np.int64),
        )
        states, charges = np.empty(count, np.int64), np.empty(count)
        self._tasks = _Tasks(
            values.view(TASK)[:, 0],
            np.zeros(count, MODEL),
            np.zeros(count, SITE_QUOTE),
            np.empty((count, len(OBSERVATION_NAMES) - STEP_ENTRIES), np.float32),
            np.empty(max(generator.MAX_STATES, HORIZON)),
            np.empty((0, 2)),
        )
        _draw(self._choice, keys, self._tasks[:], values, self.identities, (states, charges))
        return states, charges

    def _observe_start(self) -> Observations:
        observations = np.empty((len(self.states), len(OBSERVATION_NAMES)), np.float32)
        _arrive(self._tasks[:], 0, self.states, self.charges, observations)
        return observations

    def _advance(self, actions: Floats, results: Results) -> None:
        rule = self._reward_entry, self._reward == "savings"
        _advance(self._tasks[:], rule, self.step, self._batch[:], actions, results[:])


@lru_cache(maxsize=8)
def _tables(family: str, index: int, split: Split) -> Tables:
    return tabulate(task(family, index, split))


@scalar_kernel
def _next_state(parameters: Record, state: int, key: int, step: int, scratch: Floats) -> int:
    chances = scratch[: LEVELS * generator.phase_count(parameters)]
    generator.state_chances(parameters, state, chances)
    for at in range(1, len(chances)):
        chances[at] += chances[at - 1]
    return draw_state(chances, key, step)


@scalar_kernel
def _draw(
    choice: tuple[int, int, int],
    keys: Integers,
    fields: Any,
    values: Floats,
    identities: Integers,
    starts: tuple[Integers, Floats],
) -> None:
    tasks, (states, charges) = _Tasks(*fields), starts
    for row in range(len(keys)):
        family, index, split = choice
        if family == _DRAWN:  # An episode's own chance takes the counters from 0 up.
            family = int(uniform(keys[row], -2) * _FAMILY_COUNT)
        if index == _DRAWN:
            index = int(uniform(keys[row], -3) * MAX_INDEX)
        identities[row, 0], identities[row, 1] = family, index
        generator.draw_parameters(family, index, split, values[row])
        observe_task(values[row], family, tasks.shown[row])
        parameters, model = tasks.parameters[row], tasks.models[row]
        generator.fill_model(parameters, model, tasks.scratch)
        worth = WORTHS[family] * parameters.capacity * parameters.price_level
        model.reward_scale = worth / _OPTIMAL_RETURN
        states[row] = _next_state(parameters, -1, keys[row], 0, tasks.scratch)
        charges[row] = parameters.start * parameters.capacity


@scalar_kernel
def _arrive(
    fields: Any, step: int, states: Integers, charges: Floats, observations: Observations
) -> None:
    """Make and show the quotes of a step."""
    tasks = _Tasks(*fields)
    for row in range(len(states)):
        parameters, quote = tasks.parameters[row], tasks.quotes[row]
        generator.fill_quote(parameters, step, states[row], quote)
        complete_quote(tasks.models[row], tasks.nothing, quote)
        observe_step(parameters, step, states[row], charges[row], quote, observations[row])
        for at in range(tasks.shown.shape[1]):
            observations[row, STEP_ENTRIES + at] = tasks.shown[row, at]


@scalar_kernel
def _advance(
    fields: Any, rule: tuple[int, bool], step: int, batch: Any, actions: Floats, results: Any
) -> None:
    tasks, (entry, scaled) = _Tasks(*fields), rule
    keys, states, charges, idle_charges = batch
    observations, outcomes, rewards = results
    for row in range(len(keys)):
        model, quote, nothing = tasks.models[row], tasks.quotes[row], tasks.nothing
        decision = decode(model, nothing, quote, charges[row], actions[row])
        held, last = (charges[row], idle_charges[row]), step == HORIZON - 1
        outcome = settle(model, nothing, nothing, quote, *held, decision, 0.0, last, quote.mark)
        write_outcome(outcome, outcomes[row])
        rewards[row] = (
            outcomes[row, entry] / model.reward_scale if scaled else -outcomes[row, entry]
        )
        charges[row], idle_charges[row] = outcome.charge, next_charge(model, held[1], 0.0)
        parameters = tasks.parameters[row]
        states[row] = _next_state(parameters, states[row], keys[row], step + 1, tasks.scratch)
    _arrive(fields, step + 1, states, charges, observations)
