"""Action spaces, and conversion between actions and physical units."""

from typing import Literal, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from bess_env.compiled import batch_kernel, scalar_kernel
from bess_env.envs.observations import situations
from bess_env.errors import InputError, require_choice
from bess_env.model.records import Floats, Records
from bess_env.model.step import (
    decision_at,
    decode,
    discharge_at_price,
    encode_bid,
    encode_full,
    feasible_discharge,
)
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import ScenarioSource, load_scenario

ActionMode = Literal["virtual_price", "full"]
Actions = NDArray[np.float32]

ACTION_SIZES: dict[ActionMode, int] = {"virtual_price": 1, "full": 2}


def action_space(action_mode: ActionMode) -> "Box[np.float32]":
    require_choice("action_mode", action_mode, ACTION_SIZES)
    return Box(-1.0, 1.0, (ACTION_SIZES[action_mode],), np.float32)


def checked_actions(action: object, shape: tuple[int, ...]) -> Floats:
    """Actions as a float array of the given shape, all finite."""
    try:
        actions = np.array(action, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"action: must be numbers of shape {shape}, not {action!r}.") from None
    if actions.shape != shape:
        raise InputError(
            f"action: must have shape {shape}, not {actions.shape}. Does the action mode match?"
        )
    if not _all_finite(actions.ravel()):
        raise InputError(f"action: must be finite, but holds NaN or infinity: {action}.")
    return actions


@batch_kernel(rows="values")
def _all_finite(values: Floats) -> bool:
    finite = True
    for value in values:
        finite &= bool(np.isfinite(value))
    return finite


class Decision(NamedTuple):
    """MWh, MWh and money per MWh: numbers for one observation, arrays for a batch."""

    margin: Floats
    discharge: Floats
    virtual_price: Floats

    @property
    def curtailment(self) -> Floats:
        """At a site, the first entry is the solar energy that is curtailed."""
        return self.margin


class ActionConverter:
    """Translates between actions and physical units, for one observation or a batch.

    A discharge that the battery cannot deliver is moved to its limit, as in the environment.
    """

    def __init__(
        self, scenario: ScenarioSource = "default", action_mode: ActionMode = "virtual_price"
    ) -> None:
        self._size = action_space(action_mode).shape[0]
        self._tables = tabulate(load_scenario(scenario))

    def from_discharge(
        self,
        observation: ArrayLike,
        discharge: ArrayLike,
        margin: ArrayLike | None = None,
        *,
        curtailment: ArrayLike | None = None,
    ) -> Actions:
        """The action that takes `discharge` MWh, with the best margin (in a market) or curtailment
        (at a site) unless one is given."""
        name = self._tables.kind.recourse
        given = {"margin": margin, "curtailment": curtailment}
        recourse = given.pop(name)
        for other, value in given.items():
            if value is not None:
                raise InputError(f"{other}: this scenario's decision has a {name} instead.")
        if recourse is not None and self._size == 1:
            raise InputError(f"{name}: only action_mode='full' can choose it.")
        quotes, charges = self._read(observation)
        actions = actions_for(
            self._tables,
            self._size,
            quotes,
            charges,
            _per_row("discharge", discharge, len(quotes)),
            margins=None if recourse is None else _per_row(name, recourse, len(quotes)),
        )
        return actions.reshape(*np.shape(observation)[:-1], self._size)

    def from_price(self, observation: ArrayLike, virtual_price: ArrayLike) -> Actions:
        """The action that is best if stored energy is worth `virtual_price` per MWh."""
        tables = self._tables
        quotes, charges = self._read(observation)
        prices = _per_row("virtual_price", virtual_price, len(quotes))
        discharges = np.empty_like(prices)
        _discharges_at_prices(tables.model, tables.knots, quotes, charges, prices, discharges)
        actions = actions_for(tables, self._size, quotes, charges, discharges, prices=prices)
        return actions.reshape(*np.shape(observation)[:-1], self._size)

    def to_decision(self, observation: ArrayLike, action: ArrayLike) -> Decision:
        """What the environment would do with this action."""
        tables = self._tables
        quotes, charges = self._read(observation)
        batch = np.shape(observation)[:-1]
        actions = checked_actions(action, (*batch, self._size)).reshape(-1, self._size)
        decisions = decisions_for(tables.model, tables.knots, quotes, charges, actions)
        return Decision(*decisions.reshape(3, *batch))

    def _read(self, observation: ArrayLike) -> tuple[Records, Floats]:
        steps, states, charges, second_states = situations(self._tables, observation)
        return self._tables.quotes_at(steps, states, second_states), charges


def _per_row(name: str, values: ArrayLike, rows: int) -> Floats:
    numbers = np.asarray(values)
    fits = numbers.dtype.kind in "iuf" and numbers.shape in ((), (1,), (rows,))
    if not fits or not np.isfinite(numbers).all():
        raise InputError(f"{name}: must be one finite number, or one for each observation.")
    return np.full(rows, numbers, np.float64)


def actions_for(
    tables: Tables | Records,
    size: int,
    quotes: Records,
    charges: Floats,
    discharges: Floats,
    *,
    margins: Floats | None = None,
    prices: Floats | None = None,
) -> Actions:
    """The actions, of shape (rows, size), that take these discharges.

    Margins (or curtailments) default to the best for each discharge, and prices to its marginal
    cost. For sites that differ from row to row, `tables` may be their models instead.
    """
    models, knots = (
        (tables.model, tables.knots) if isinstance(tables, Tables) else (tables, np.empty((0, 3)))
    )
    actions = np.empty((len(quotes), size))
    unset = np.full(len(quotes), np.nan)
    margins, prices = (unset if given is None else given for given in (margins, prices))
    _encode_all(models, knots, quotes, charges, discharges, margins, prices, actions)
    return actions.astype(np.float32)


def decisions_for(
    models: Records, knots: Floats, quotes: Records, charges: Floats, actions: Floats
) -> Floats:
    """The entries of each action's `Decision`, (3, rows). There is one model, or one a row."""
    decisions = np.empty((3, len(quotes)))
    _decode_all(models, knots, quotes, charges, actions, decisions)
    return decisions


@scalar_kernel
def _encode_all(
    models: Records,
    knots: Floats,
    quotes: Records,
    charges: Floats,
    discharges: Floats,
    margins: Floats,
    prices: Floats,
    actions: Floats,
) -> None:
    for row in range(len(quotes)):
        model = models[row % len(models)]
        feasible = feasible_discharge(model, quotes[row], charges[row], discharges[row])
        margin, discharge, price = decision_at(model, knots, quotes[row], feasible)
        if actions.shape[1] == 1:
            price = price if np.isnan(prices[row]) else prices[row]
            actions[row, 0] = encode_bid(model, knots, quotes[row], charges[row], discharge, price)
        else:
            margin = margin if np.isnan(margins[row]) else margins[row]
            actions[row, 0], actions[row, 1] = encode_full(model, quotes[row], margin, discharge)


@scalar_kernel
def _decode_all(
    models: Records, knots: Floats, quotes: Records, charges: Floats, actions: Floats, out: Floats
) -> None:
    for row in range(len(quotes)):
        decision = decode(models[row % len(models)], knots, quotes[row], charges[row], actions[row])
        out[0, row], out[1, row], out[2, row] = decision


@scalar_kernel
def _discharges_at_prices(
    models: Records, knots: Floats, quotes: Records, charges: Floats, prices: Floats, out: Floats
) -> None:
    for row in range(len(quotes)):
        out[row] = discharge_at_price(models[0], knots, quotes[row], charges[row], prices[row])
