"""Episodes that each play a task of their own. Only the quotes on their paths are ever made."""

from functools import lru_cache
from typing import Any, NamedTuple, Protocol, get_args

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.envs.episodes import Batch, Episodes, Results, Reward
from bess_env.envs.observations import Observations
from bess_env.errors import InputError, require_choice, require_count
from bess_env.model.randomness import uniform
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.second_marks import potential
from bess_env.model.second_state import apply_second_state, settle_second_state
from bess_env.model.settlement import Outcome, info_names, settle, write_outcome
from bess_env.model.site.quotes import SITE
from bess_env.model.step import complete_quote, decode
from bess_env.model.storage import next_charge, throughput_left
from bess_env.model.tables import Tables, tabulate
from bess_env.suite import generator
from bess_env.suite.batch import GENERATED, Tasks, fill_quote, next_state
from bess_env.suite.families import FAMILY, MAX_INDEX, AnyFamily, Family, Suite
from bess_env.suite.listed import Listed, pack
from bess_env.suite.observations import ParameterView
from bess_env.suite.reward_scale import OPTIMAL_RETURN, task_unit, typical_value
from bess_env.suite.splits import Split
from bess_env.suite.tasks import task_scenario

# An episode's path takes its key's random numbers from counter 0 up, so these two are free.
_FAMILY_COUNTER = -2
_INDEX_COUNTER = -3

_SECOND_INFO = ("peak_cost", "peak", "throughput_left")
_SITE_ENTRIES = len(info_names(SITE))
_SAVINGS = info_names(SITE).index("savings")

# A family that may be drawn: its place in the suite, and the `count` indices from `first_index` on.
# A list's tasks are the entries of `Listed` from `first_entry` on.
_CANDIDATE = np.dtype(
    [(name, np.int64) for name in ("place", "first_index", "count", "first_entry")]
    + [("typical_value", np.float64)]
)


class View(Protocol):
    """What an agent is shown of the tasks under way."""

    names: tuple[str, ...]
    has_second_states: bool  # If so, `info` reports them too.

    def start(self, tasks: Tasks, families: Integers, batch: Batch) -> None:
        """Get ready for new episodes. It may use the tasks' quotes as room to work in."""

    def show(self, tasks: Tasks, step: int, batch: Batch, observations: Observations) -> None:
        """Fill in the observations. It is called once for each step, in order."""


class _Source(NamedTuple):
    """What tasks are drawn from, as the kernel reads it."""

    candidates: Records
    families: Records  # a `FAMILY` for each candidate, which is blank for a list
    battery: Records  # room for one, which each task fills in turn


class SuiteEpisodes(Episodes):
    """An episode's key picks its task too. It then plays as in that task's own scenario.

    Without a `family` it is drawn evenly from the suite's. Without an `index` so is that, from the
    family's first `num_tasks`. The `view` defaults to that of `-v0`.
    """

    def __init__(
        self,
        suite: Suite,
        family: str | None,
        split: Split,
        index: int | None,
        reward: Reward,
        num_tasks: int | None = None,
        view: View | None = None,
    ) -> None:
        self._view = view = view or ParameterView(suite)
        names = info_names(SITE) + _SECOND_INFO * view.has_second_states
        super().__init__(suite.families[0].horizon, names, view.names)
        require_choice("reward", reward, get_args(Reward))
        if num_tasks is not None:
            require_count("num_tasks", num_tasks, 1, MAX_INDEX)
        if index is not None:
            require_count("index", index, 0, MAX_INDEX)
            if family is None:
                raise InputError(f"index: needs a family as well: {', '.join(suite.names)}.")
        places = list(range(len(suite.families))) if family is None else [suite.place(family)]
        self._source, self._listed = _source(suite, places, split, index, num_tasks)
        self.suite = suite
        self.families = [suite.families[place] for place in places]  # those that may be drawn
        self._split = split
        self._rule = self.horizon, self.info_names.index(reward), reward == "savings"
        self.pinned = index is not None
        # For each episode, its family's place in the suite and its task's index.
        self.identities = np.array([(places[0], index)] if self.pinned else [], np.int64)

    @property
    def tables(self) -> Tables:
        """Those of the pinned task, or else of a single episode's."""
        if not self.pinned and len(self.identities) != 1:
            raise InputError(
                "env: it draws a task for each episode; pin one with family= and index=."
            )
        return self.tables_of(0)

    def tables_of(self, episode: int) -> Tables:
        place, index = self.identities[episode].tolist()
        return task_tables(self.suite.families[place], index, self._split)

    @property
    def reward_scales(self) -> Floats:
        return np.asarray(self._tasks.models["reward_scale"])

    @property
    def second_states(self) -> Records:
        return self._tasks.second_states

    def check_options(self, options: dict[str, Any] | None, count: int) -> None:
        if not self.pinned and isinstance(options, dict) and options.keys() - {"key"}:
            raise InputError("options: charge and state need a task pinned by family= and index=.")
        super().check_options(options, count)

    def first_outcomes(self) -> Floats:
        outcomes = super().first_outcomes()
        if self._view.has_second_states:
            second = self.second_states
            outcomes[-2] = second["peak"]
            outcomes[-1] = self._tasks.models["throughput_limit"] - second["throughput"]
        return outcomes

    def _draw_start(self, keys: Integers) -> tuple[Integers, Floats]:
        count = len(keys)
        self._tasks = Tasks.blank(count, self._listed)
        values = self._tasks.parameters.view(np.float64).reshape(count, -1)
        self.identities = np.empty((count, 2), np.int64)
        states = np.empty(count, np.int64)
        charges = np.empty(count)
        # Numba recognises the types of plain tuples several times as fast as those of named ones.
        _draw(self._source[:], keys, self._tasks[:], values, self.identities, states, charges)
        return states, charges

    def _observe_start(self, options: dict[str, Any]) -> Observations:
        tasks = self._tasks
        if "peak" in options:
            tasks.second_states["peak"] = options["peak"]
        if "throughput_left" in options:
            used = tasks.models["throughput_limit"] - options["throughput_left"]
            tasks.second_states["throughput"] = used
        tasks.idle_second_states[:] = tasks.second_states
        self._view.start(tasks, self.identities[:, 0], self._batch)
        _fill_first_quotes(tasks[:], self.states)
        observations = np.empty((len(self.states), len(self.observation_names)), np.float32)
        self._view.show(tasks, 0, self._batch, observations)
        return observations

    def _advance(self, actions: Floats, results: Results) -> None:
        observations, outcomes, rewards = results
        _advance(self._tasks[:], self._rule, self.step, self._batch[:], actions, outcomes, rewards)
        self._view.show(self._tasks, self.step + 1, self._batch, observations)


@lru_cache(maxsize=8)
def task_tables(family: AnyFamily, index: int, split: Split) -> Tables:
    return tabulate(task_scenario(family, index, split))


def _source(
    suite: Suite, places: list[int], split: Split, index: int | None, num_tasks: int | None
) -> tuple[_Source, Listed]:
    candidates = np.zeros(len(places), _CANDIDATE)
    records = np.zeros(len(places), FAMILY)
    all_tables: list[Tables] = []
    scales: list[float] = []
    for at, place in enumerate(places):
        family = suite.families[place]
        available = min(family.task_count(split), num_tasks or MAX_INDEX)
        first, count = (0, available) if index is None else (int(index), 1)
        value = typical_value(family)
        if isinstance(family, Family):
            candidates[at] = place, first, count, GENERATED, value
            records[at] = family.record(split)[0]
        else:
            candidates[at] = place, first, count, len(all_tables), value
            own = [task_tables(family, each, split) for each in range(first, first + count)]
            all_tables += own
            scales += [value * task_unit(tables) / OPTIMAL_RETURN for tables in own]
    listed = pack(all_tables)
    listed.models["reward_scale"] = scales
    return _Source(candidates, records, generator.default_battery()), listed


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
    tasks = Tasks(*fields)
    for row in range(len(keys)):
        key = keys[row]
        drawn = int(uniform(key, _FAMILY_COUNTER) * len(source.candidates))
        candidate = source.candidates[drawn]
        offset = int(uniform(key, _INDEX_COUNTER) * candidate.count)
        index = candidate.first_index + offset
        identities[row, 0], identities[row, 1] = candidate.place, index

        if candidate.first_entry == GENERATED:
            generator.draw_parameters(source.families[drawn], index, values[row])
            task = tasks.parameters[row]
            generator.fill_model(task, source.battery[0], tasks.models[row], tasks.scratch)
            savings = candidate.typical_value * task.capacity * task.price_level
            tasks.models[row].reward_scale = savings / OPTIMAL_RETURN
            charges[row] = source.battery[0].initial_charge
            tasks.second_states[row].peak = task.initial_peak * task.capacity
            tasks.final_prices[row] = task.price_level * task.final_price
        else:
            number = candidate.first_entry + offset
            tasks.entry_numbers[row] = number
            tasks.models[row] = tasks.listed_models[number]
            charges[row] = tasks.entries[number].initial_charge
            tasks.second_states[row].peak = tasks.entries[number].initial_peak
            tasks.final_prices[row] = tasks.entries[number].final_price
        states[row] = next_state(tasks, row, 0, -1, key, 0)


@scalar_kernel
def _fill_first_quotes(fields: Any, states: Integers) -> None:
    tasks = Tasks(*fields)
    for row in range(len(states)):
        fill_quote(tasks, row, 0, states[row])


@scalar_kernel
def _settle_second_state(
    tasks: Tasks, row: int, steps_left: int, outcome: Outcome, info: Floats
) -> float:
    """Move the second state on and complete `info`. Returns the reward's shaping, in money.

    The shaping is the change in the lead of the agent's `potential` over an idle battery's. That
    lead starts and ends at 0, so an episode's rewards still add up to its savings.
    """
    model, quote = tasks.models[row], tasks.quotes[row]
    own, idle = tasks.second_states[row], tasks.idle_second_states[row]
    before = potential(model, own, steps_left) - potential(model, idle, steps_left)
    settled = settle_second_state(
        model, tasks.empty_table, quote, own, idle, outcome.recourse, outcome.discharge
    )
    info[_SAVINGS] += settled.idle_peak_cost - settled.shared_peak_cost
    info[_SITE_ENTRIES] = settled.peak_cost
    info[_SITE_ENTRIES + 1] = own.peak
    info[_SITE_ENTRIES + 2] = throughput_left(model, own.throughput)
    return potential(model, own, steps_left - 1) - potential(model, idle, steps_left - 1) - before


@scalar_kernel
def _advance(
    fields: Any,
    rule: tuple[int, int, bool],
    step: int,
    batch: Any,
    actions: Floats,
    outcomes: Floats,
    rewards: Floats,
) -> None:
    """One step of every episode. `rule` is the horizon, the reward's entry of an outcome, and
    whether that is the savings, which are scaled, or else a cost."""
    tasks = Tasks(*fields)
    horizon, entry, is_savings = rule
    keys, states, charges, idle_charges = batch
    empty = tasks.empty_table
    is_last = step == horizon - 1
    for row in range(len(keys)):
        model = tasks.models[row]
        quote = tasks.quotes[row]
        apply_second_state(model, empty, quote, tasks.second_states[row])
        if not quote.peak_surcharge:  # Applying a peak has completed the quote already.
            complete_quote(model, empty, quote)
        charge, idle_charge = charges[row], idle_charges[row]
        decision = decode(model, empty, quote, charge, actions[row])
        sale_price = tasks.final_prices[row] * model.discharge_efficiency
        outcome = settle(
            model, empty, empty, quote, charge, idle_charge, decision, 0.0, is_last, sale_price
        )
        info = outcomes[row]
        write_outcome(outcome, info)
        shaping = 0.0
        if len(info) > _SITE_ENTRIES:
            shaping = _settle_second_state(tasks, row, horizon - step, outcome, info)
        rewards[row] = (info[entry] + shaping) / model.reward_scale if is_savings else -info[entry]
        charges[row] = outcome.charge
        idle_charges[row] = next_charge(model, idle_charge, 0.0)
        states[row] = next_state(tasks, row, step, states[row], keys[row], step + 1)
        fill_quote(tasks, row, step + 1, states[row])
