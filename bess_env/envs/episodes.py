"""The core under every environment: a batch of episodes that advance together."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random

from bess_env.compiled import batch_kernel
from bess_env.envs.observations import CHARGE, Observations, feature_table, observation_names
from bess_env.envs.second_states import SecondStates, second_info_names, second_state_tops
from bess_env.errors import InputError, require_choice
from bess_env.model.par import par_savings
from bess_env.model.randomness import draw_first_states, draw_state
from bess_env.model.records import SECOND_STATE, Floats, Integers, Records
from bess_env.model.settlement import info_names, settle, write_outcome
from bess_env.model.step import decode, draw_step_error
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables
from bess_env.scenarios import Battery

Reward = Literal["savings", "cost", "expected_cost"]


def reward_rule(tables: Tables, reward: Reward) -> tuple[int, float]:
    """The entry of an Outcome that a reward is, and its factor."""
    require_choice("reward", reward, get_args(Reward))
    factor = 1 / float(tables.model["reward_scale"][0]) if reward == "savings" else -1.0
    return info_names(tables.kind).index(reward), factor


def check_options(
    options: dict[str, Any] | None, battery: Battery | None = None, **tops: float
) -> None:
    """Refuse options of `reset` that are unknown or out of range.

    Each keyword names an option and its largest value. The option must be 0 or more, and whole if
    that value is an int. With a battery, `charge` is an option too.
    """
    ranges = {name: (0.0, top) for name, top in tops.items()}
    if battery:
        ranges = {"charge": (battery.min_charge, battery.capacity), **ranges}
    if not isinstance(options, dict | None):
        raise InputError(f"options: must be a dict with any of {list(ranges)}, not {options!r}.")
    for name, value in (options or {}).items():
        require_choice("options", name, ranges)
        least, top = ranges[name]
        kind, word = (Integral, "a whole number") if isinstance(top, int) else (Real, "a number")
        if isinstance(value, bool) or not (
            isinstance(value, kind) and least <= float(value) <= top
        ):
            raise InputError(
                f"options: {name} must be {word} from {least:g} to {top:g}, not {value!r}."
            )


def draw_keys(generator: np.random.Generator, count: int) -> Integers:
    """Keys of the next episodes. Drawing them one at a time gives the same ones."""
    return generator.bit_generator.random_raw(count).view(np.int64)


class KeyStreams:
    """For each seed, the episode keys that a single environment with that seed would draw."""

    _BLOCK = 64

    def __init__(self, seeds: Sequence[int | None]) -> None:
        self._generators = [np_random(None if seed is None else int(seed))[0] for seed in seeds]
        self._drawn: list[Integers] = []

    def next_keys(self) -> Integers:
        if not self._drawn:
            block = np.stack([draw_keys(each, self._BLOCK) for each in self._generators], axis=1)
            self._drawn = list(block[::-1])
        return self._drawn.pop()


class Batch(NamedTuple):
    """Where each episode stands. A step changes these arrays in place."""

    keys: Integers
    states: Integers
    charges: Floats
    idle_charges: Floats  # What the battery would hold had it idled from the start.


class Results(NamedTuple):
    """What a step fills in, with a row for each episode."""

    observations: Observations
    outcomes: Floats
    rewards: Floats


class Episodes(ABC):
    """A batch of episodes. All have the same horizon, so all are at the same step."""

    def __init__(
        self, horizon: int, info_names: tuple[str, ...], observation_names: tuple[str, ...]
    ) -> None:
        self.horizon = horizon
        self.step = -1
        self.info_names = info_names
        self.observation_names = observation_names
        self.rewards = np.empty(0)
        self._batch = Batch(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))

    @property
    @abstractmethod
    def tables(self) -> Tables:
        """Those of the scenario that is being played."""

    @property
    def states(self) -> Integers:
        return self._batch.states

    @property
    def charges(self) -> Floats:
        return self._batch.charges

    @property
    def second_states(self) -> Records:
        """Each episode's `SECOND_STATE`. Where there is none, it is 0."""
        return np.zeros(len(self.charges), SECOND_STATE)

    @property
    def ended(self) -> bool:
        return self.step == self.horizon

    def check_options(self, options: dict[str, Any] | None, count: int) -> None:
        if isinstance(options, dict) and "key" in options:
            keys = np.asarray(options["key"])
            if keys.dtype.kind != "i" or keys.shape not in ((), (count,)):
                raise InputError(f"options: key must be one 64-bit whole number, or {count}.")
            options = {name: value for name, value in options.items() if name != "key"}
        if options not in (None, {}):
            scenario = self.tables.scenario
            tops = {"state": scenario.exogenous.states - 1, **second_state_tops(scenario)}
            check_options(options, scenario.battery, **tops)

    def start(self, keys: Integers, options: dict[str, Any] | None = None) -> Observations:
        """Begin one episode for each key. The options must have passed `check_options`."""
        options = options or {}
        if "key" in options:
            keys = np.full(len(keys), options["key"], np.int64)
        states, charges = self._draw_start(keys)
        if "state" in options:
            states[:] = options["state"]
        if "charge" in options:
            charges[:] = options["charge"]
        self.step = 0
        self._batch = Batch(keys, states, charges, charges.copy())
        return self._observe_start(options)

    def first_outcomes(self) -> Floats:
        """The `info` of `reset`, which is 0 but for the state. Minari needs a step's entries."""
        outcomes = np.zeros((len(self.info_names), len(self.charges)))
        outcomes[self.info_names.index("charge")] = self.charges
        return outcomes

    def advance(self, actions: Floats) -> tuple[Observations, Floats]:
        """Take one step with checked actions of shape (episodes, size), and set `rewards`.

        Returns the observations, and the entries of `info` with shape (entries, episodes).
        """
        if not 0 <= self.step < self.horizon:
            cause = "The episode has ended" if self.ended else "No episode has begun"
            raise ResetNeeded(f"{cause}: call reset() before step().")
        count = len(self._batch.keys)
        observations = np.empty((count, len(self.observation_names)), np.float32)
        outcomes = np.empty((count, len(self.info_names)))
        self.rewards = np.empty(count)
        self._advance(actions, Results(observations, outcomes, self.rewards))
        self.step += 1
        return observations, outcomes.T

    @abstractmethod
    def _draw_start(self, keys: Integers) -> tuple[Integers, Floats]:
        """The first states and charges."""

    @abstractmethod
    def _observe_start(self, options: dict[str, Any]) -> Observations:
        """Set up whatever else the episodes keep, and return their first observations."""

    @abstractmethod
    def _advance(self, actions: Floats, results: Results) -> None: ...


class World(NamedTuple):
    """A scenario, as the kernel of a step reads it. Nothing in it ever changes."""

    models: Records
    knots: Floats
    penalty: Floats
    quotes: Records
    cumulative_transitions: Floats
    sale_prices: Floats
    features: Observations
    par: Floats
    reward_entry: int
    reward_factor: float


class ScenarioEpisodes(Episodes):
    """Episodes of one scenario."""

    def __init__(self, tables: Tables, reward: Reward = "cost") -> None:
        scenario = tables.scenario
        names = info_names(tables.kind) + second_info_names(scenario)
        super().__init__(scenario.horizon, names, observation_names(scenario))
        self._tables = tables
        self._second = SecondStates(tables, reward == "savings") if scenario.second_state else None
        self._no_quotes = tables.quotes[0, :0]
        rule = reward_rule(tables, reward)
        self._world = World(
            tables.model,
            tables.knots,
            tables.penalty,
            tables.quotes,
            tables.cumulative_transitions,
            tables.sale_prices,
            feature_table(tables),
            par_savings(tables) if reward == "savings" else np.zeros(tables.quotes.shape),
            *rule,
        )

    @property
    def tables(self) -> Tables:
        return self._tables

    @property
    def second_states(self) -> Records:
        return self._second.own if self._second else super().second_states

    def first_outcomes(self) -> Floats:
        outcomes = super().first_outcomes()
        if self._second:
            self._second.report_start(outcomes)
        return outcomes

    def _draw_start(self, keys: Integers) -> tuple[Integers, Floats]:
        scenario = self.tables.scenario
        states = np.empty(len(keys), np.int64)
        draw_first_states(scenario.exogenous.initial.cumsum(), keys, states)
        return states, np.full(len(keys), scenario.battery.initial_charge)

    def _observe_start(self, options: dict[str, Any]) -> Observations:
        observations: Observations = self._world.features[0][self.states]
        observations[:, CHARGE] = 2 * self.charges / self.tables.scenario.battery.capacity - 1
        if self._second:
            return np.hstack([observations, self._second.start(len(observations), options)])
        return observations

    def _advance(self, actions: Floats, results: Results) -> None:
        second = self._second
        quotes = second.quotes(self.step, self.states) if second else self._no_quotes
        # Numba recognises the types of plain tuples several times as fast as those of named ones.
        _advance(self._world[:], self.step, self._batch[:], quotes, actions, results[:])
        if second:
            second.settle(self.step, quotes, *results)


@batch_kernel(rows="actions")
def _advance(
    fields: Any, step: int, batch: Any, own_quotes: Records, actions: Floats, results: Any
) -> None:
    """One step of every episode. `own_quotes` has a row for each, or none to use the table's."""
    world = World(*fields)
    model = world.models[0]
    knots = world.knots
    transition = world.cumulative_transitions[step % len(world.cumulative_transitions)]
    keys, states, charges, idle_charges = batch
    observations, outcomes, rewards = results
    for row in range(len(keys)):
        quote = own_quotes[row] if len(own_quotes) else world.quotes[step, states[row]]
        state = draw_state(transition[states[row]], keys[row], step + 1)
        outcome = settle(
            model,
            knots,
            world.penalty,
            quote,
            charges[row],
            idle_charges[row],
            decode(model, knots, quote, charges[row], actions[row]),
            draw_step_error(model, knots, quote, keys[row], step),
            step == len(world.quotes) - 1,
            world.sale_prices[state],
        )
        write_outcome(outcome, outcomes[row])
        earned = outcomes[row, world.reward_entry] - world.par[step, states[row]]
        rewards[row] = earned * world.reward_factor
        states[row] = state
        charges[row] = outcome.charge
        idle_charges[row] = next_charge(model, idle_charges[row], 0.0)
        for entry in range(world.features.shape[2]):
            observations[row, entry] = world.features[step + 1, state, entry]
        observations[row, CHARGE] = 2 * outcome.charge / model.capacity - 1
