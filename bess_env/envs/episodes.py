"""The core under every environment: a batch of episodes that advance together."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random

from bess_env.compiled import scalar_kernel
from bess_env.envs.observations import CHARGE, Observations, feature_table
from bess_env.errors import InputError, require_choice
from bess_env.model.chance import draw_first_states, draw_state
from bess_env.model.market.quotes import MARKET
from bess_env.model.par import par_savings
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.settlement import info_names, settle, write_outcome
from bess_env.model.step import decode, draw_step_error
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables
from bess_env.scenarios import Battery

Reward = Literal["savings", "cost", "expected_cost"]

INFO_NAMES = info_names(MARKET)


def reward_rule(tables: Tables, reward: Reward) -> tuple[int, float]:
    """The entry of an Outcome that a reward is, and its factor."""
    require_choice("reward", reward, get_args(Reward))
    factor = 1 / float(tables.model["reward_scale"][0]) if reward == "savings" else -1.0
    return info_names(tables.kind).index(reward), factor


def reward_par(tables: Tables, reward: Reward) -> Floats:
    """The money taken off a reward's entry in each step and state."""
    return par_savings(tables) if reward == "savings" else np.zeros(tables.quotes.shape)


def check_options(
    options: dict[str, Any] | None, battery: Battery | None = None, **tops: float
) -> None:
    """Each option of `reset` lies from 0 to its top, and is whole if the top is an int. With a
    battery, `charge` is an option too."""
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


class Episodes:
    """Episodes of one scenario. All have its horizon, so all are at the same step."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.horizon = tables.scenario.horizon
        self.step = -1
        self.info_names = info_names(tables.kind)
        self._features = feature_table(tables)
        self._keys = self.states = np.empty(0, np.int64)
        self.charges = self._idle_charges = np.empty(0)

    @property
    def ended(self) -> bool:
        return self.step == self.horizon

    def check_options(self, options: dict[str, Any] | None, count: int) -> None:
        scenario = self.tables.scenario
        if isinstance(options, dict) and "key" in options:
            keys = np.asarray(options["key"])
            if keys.dtype.kind != "i" or keys.shape not in ((), (count,)):
                raise InputError(f"options: key must be one 64-bit whole number, or {count}.")
            options = {name: value for name, value in options.items() if name != "key"}
        check_options(options, scenario.battery, state=scenario.exogenous.states - 1)

    def start(self, keys: Integers, options: dict[str, Any] | None = None) -> Observations:
        """Begin one episode for each key. The options must have passed `check_options`."""
        scenario, options = self.tables.scenario, options or {}
        if "key" in options:
            keys = np.full(len(keys), options["key"], np.int64)
        self.step, self._keys = 0, keys
        self.states = draw_first_states(scenario.exogenous.initial, keys)
        if "state" in options:
            self.states[:] = options["state"]
        charge = float(options.get("charge", scenario.battery.initial_charge))
        self.charges, self._idle_charges = np.full(len(keys), charge), np.full(len(keys), charge)
        observations: Observations = self._features[0][self.states]
        observations[:, CHARGE] = 2 * charge / scenario.battery.capacity - 1
        return observations

    def first_outcomes(self) -> Floats:
        """What `reset` reports: recorders want a step's entries. All but the charge are 0."""
        outcomes = np.zeros((len(self.info_names), len(self.charges)))
        outcomes[self.info_names.index("charge")] = self.charges
        return outcomes

    def advance(self, actions: Floats) -> tuple[Observations, Floats]:
        """Take checked actions (episodes, size). Returns observations, and (entries of an
        Outcome, episodes)."""
        if not 0 <= self.step < self.horizon:
            cause = "The episode has ended" if self.ended else "No episode has begun"
            raise ResetNeeded(f"{cause}: call reset() before step().")
        tables, count = self.tables, len(self._keys)
        observations = np.empty((count, self._features.shape[2]), np.float32)
        outcomes = np.empty((count, len(self.info_names)))
        _advance(
            tables.model,
            tables.knots,
            tables.penalty,
            tables.quotes,
            tables.cumulative_transitions,
            tables.sale_prices,
            self._features,
            self.step,
            self._keys,
            self.states,
            self.charges,
            self._idle_charges,
            actions,
            observations,
            outcomes,
        )
        self.step += 1
        return observations, outcomes.T


@scalar_kernel
def _advance(
    models: Records,
    knots: Floats,
    penalty: Floats,
    quotes: Records,
    cumulative: Floats,
    sale_prices: Floats,
    features: Observations,
    step: int,
    keys: Integers,
    states: Integers,
    charges: Floats,
    idle_charges: Floats,
    actions: Floats,
    observations: Observations,
    outcomes: Floats,
) -> None:
    model, transition = models[0], cumulative[step % len(cumulative)]
    for row in range(len(keys)):
        state = draw_state(transition[states[row]], keys[row], step + 1)
        quote = quotes[step, states[row]]
        outcome = settle(
            model,
            knots,
            penalty,
            quote,
            charges[row],
            idle_charges[row],
            decode(model, knots, quote, charges[row], actions[row]),
            draw_step_error(model, knots, quote, keys[row], step),
            step == len(quotes) - 1,
            sale_prices[state],
        )
        states[row], charges[row] = state, outcome.charge
        idle_charges[row] = next_charge(model, idle_charges[row], 0.0)
        write_outcome(outcome, outcomes[row])
        for entry in range(features.shape[2]):
            observations[row, entry] = features[step + 1, state, entry]
        observations[row, CHARGE] = 2 * outcome.charge / model.capacity - 1
