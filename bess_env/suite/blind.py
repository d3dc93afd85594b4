"""The blind observation of `-v1`: what a real controller knows, with entries in [-1, 1].

Its units are the controller's too. Energy is in capacities, and prices are in the *price unit*: the
mean size of the tariff's coming import prices. `observe` makes an observation from any data, and
`read` turns one back into the battery and the step's cost.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bess_env.arrays import Singles
from bess_env.compiled import scalar_kernel
from bess_env.envs.conversion import (
    Actions,
    Decision,
    actions_for,
    checked_actions,
    decisions_for,
)
from bess_env.envs.observations import Observations
from bess_env.errors import InputError
from bess_env.model.constants import BID_SPAN
from bess_env.model.records import (
    MODEL,
    SECOND_STATE,
    SITE_QUOTE,
    Floats,
    Integers,
    Record,
    Records,
)
from bess_env.model.second_state import apply_second_state
from bess_env.model.step import complete_quote
from bess_env.model.storage import throughput_left
from bess_env.suite.families import HORIZON
from bess_env.suite.observations import CLOCK

# The tariff is shown for this many steps from now on, and the meter for as many before now.
WINDOW = 24
# Where each series begins in a reading's `series`. They lie end to end, in single precision, so
# that one vectorised loop can show them all.
IMPORT_TARIFF, EXPORT_TARIFF, RECENT_PRICES, RECENT_NET_LOAD = range(0, 4 * WINDOW, WINDOW)
_NUMBERS = ("hour", "steps_left", "final_price", "warning", "idle_peak")

# What a controller knows beside its battery and the step's quote, in MWh and money. Each series
# runs forward in time.
READING = np.dtype(
    [(name, np.float64) for name in _NUMBERS] + [("series", np.float32, (4 * WINDOW,))]
)

_RULES = (
    *("grid_charging", "battery_export", "no_discharge_while_exporting"),
    *("no_charge_while_importing", "no_curtailment", "hard_import_limit"),
)
_SINGLE_NAMES = (
    *("charge", "time_left", "end_is_near", "day_sin", "day_cos", "half_day_sin", "half_day_cos"),
    *("import_price", "export_price", "final_price", "load", "solar", "net_load"),
    *("import_limit", "export_limit", "excess_price", "warning", "warning_is_near"),
    *("peak_price", "peak_window", "peak", "idle_peak", "throughput_left"),
    *("charge_power", "discharge_power", "charge_loss", "discharge_loss", "wear_cost", "leak"),
    *("min_charge", "penalty_weight", "penalty_threshold", "penalty_exponent", "step_hours"),
    *_RULES,
)
_SINGLES = len(_SINGLE_NAMES)

BLIND_NAMES = (
    *_SINGLE_NAMES,
    *(f"{side}_tariff_{ahead}" for side in ("import", "export") for ahead in range(WINDOW)),
    *(f"{of}_{ago}_ago" for of in ("import_price", "net_load") for ago in range(WINDOW, 0, -1)),
)
BLIND_SIZE = len(BLIND_NAMES)

# The sizes that show as 0.5.
_FLOW = 0.15  # capacities an hour
_POWER = 0.5  # capacities an hour
_LOSS = 0.1  # the share of the energy that is lost one way
_LEAK = 0.03  # the share of the charge that is lost in a step
_WEAR = 0.2  # price units
_SURCHARGE = 5.0  # price units

# An entry of 1 stands for infinity, which only a limit may be.
_FINITE = (
    *("import_price", "export_price", "final_price", "excess_price", "peak_price", "wear_cost"),
    *("load", "solar", "peak", "charge_power", "discharge_power", "penalty_weight", "step_hours"),
)
_NO_KNOTS = np.empty((0, 3))


@scalar_kernel
def _squash(value: float, usual: float) -> float:
    return value / (usual + abs(value))


@scalar_kernel
def _squash_limit(limit: float, usual: float) -> float:
    return 1.0 if limit == math.inf else _squash(limit, usual)


def _unsquash(entry: Floats, usual: float) -> Floats:
    """The inverse of `_squash`. An entry of 1 gives infinity."""
    with np.errstate(divide="ignore"):
        return np.asarray(usual * entry / (1 - np.abs(entry)))


@scalar_kernel
def _mean_size(series: Singles, first: int) -> float:
    total = 0.0
    for at in range(first, first + WINDOW, 4):  # Sums of four need not wait for one another.
        pair = abs(series[at]) + abs(series[at + 1])
        total += pair + (abs(series[at + 2]) + abs(series[at + 3]))
    return total / WINDOW


@scalar_kernel
def _price_unit(series: Singles) -> float:
    """If imports are free, the unit comes from the exports, and if both are it is 1."""
    return _mean_size(series, IMPORT_TARIFF) or _mean_size(series, EXPORT_TARIFF) or 1.0


@scalar_kernel
def lay_out_bids(model: Record, unit: float) -> None:
    """Make the scalar action depend on the price unit, in place of the chain's typical price."""
    swing = model.charge_limit + model.discharge_limit or model.capacity - model.min_charge
    model.typical_price = unit
    model.bid_slope = BID_SPAN * unit / swing


@scalar_kernel
def _show_series(series: Singles, unit: float, flow: float, entries: Observations) -> None:
    for at in range(len(entries)):
        is_price = at < RECENT_NET_LOAD
        value = series[at] - np.float32(unit if is_price else 0.0)
        entries[at] = value / (np.float32(unit if is_price else flow) + abs(value))


@scalar_kernel
def show_reading(
    model: Record,
    quote: Record,
    charge: float,
    second: Record,
    reading: Record,
    entries: Observations,
) -> float:
    """Fill in the entries of `BLIND_NAMES`, and return the price unit."""
    unit = _price_unit(reading.series)
    capacity = model.capacity
    flow = _FLOW * capacity * model.step_hours
    power = _POWER * capacity * model.step_hours
    hour = int(reading.hour)
    if hour == reading.hour:  # A table is quicker, and gives the same bits on every machine.
        sine, cosine = CLOCK[hour % 24, 0], CLOCK[hour % 24, 1]
    else:
        sine, cosine = math.sin(reading.hour * math.pi / 12), math.cos(reading.hour * math.pi / 12)
    of_the_step = (
        2 * charge / capacity - 1,
        2 * min(reading.steps_left / HORIZON, 1.0) - 1,
        1 / max(reading.steps_left, 1.0),
        sine,
        cosine,
        2 * sine * cosine,
        cosine * cosine - sine * sine,
        _squash(quote.import_price - unit, unit),
        _squash(quote.export_price - unit, unit),
        _squash(reading.final_price - unit, unit),
        _squash(quote.load, flow),
        _squash(quote.solar, flow),
        _squash(quote.load - quote.solar, flow),
        _squash_limit(quote.import_limit, flow),
        _squash_limit(quote.export_limit, flow),
        _squash(model.excess_price, _SURCHARGE * unit),
        1.0 * (reading.warning > 0),
        1 / reading.warning if reading.warning else 0.0,
        _squash(model.peak_price, _SURCHARGE * unit),
        1.0 * (quote.peak_surcharge > 0),
        _squash(second.peak * model.step_hours, flow),
        _squash(reading.idle_peak * model.step_hours, flow),
        _squash_limit(throughput_left(model, second.throughput), capacity),
    )
    of_the_battery = (
        _squash(model.charge_limit, power),
        _squash(model.discharge_limit, power),
        _squash(1 - model.charge_efficiency, _LOSS),
        _squash(1 - model.discharge_efficiency, _LOSS),
        _squash(model.wear_cost, _WEAR * unit),
        _squash(1 - model.retention, _LEAK),
        model.min_charge / capacity,
        _squash(model.penalty_weight, flow * unit),
        model.penalty_threshold if model.penalty_weight else 0.0,
        1 / model.penalty_exponent if model.penalty_weight else 0.0,
        _squash(model.step_hours - 1, 1.0),
        model.grid_charging,
        model.battery_export,
        model.no_discharge_while_exporting,
        model.no_charge_while_importing,
        model.no_curtailment,
        model.hard_import_limit,
    )
    for at in range(len(of_the_step)):
        entries[at] = of_the_step[at]
    for at in range(len(of_the_battery)):
        entries[len(of_the_step) + at] = of_the_battery[at]
    _show_series(reading.series, unit, flow, entries[_SINGLES:BLIND_SIZE])
    return unit


def observe(
    models: Records,
    quotes: Records,
    charges: ArrayLike,
    *,
    hour: ArrayLike,
    import_tariff: ArrayLike,
    export_tariff: ArrayLike,
    recent_net_load: ArrayLike,
    recent_prices: ArrayLike,
    final_price: ArrayLike,
    steps_left: ArrayLike = HORIZON,
    second_states: Records | None = None,
    idle_peak: ArrayLike = 0.0,
    warning: ArrayLike = 0,
) -> Observations:
    """Blind observations of a site's `quotes` (n,), from data in MWh, MW and money.

    Every other argument is given for each quote, or once for all. `models` is as in `tabulate`.
    The tariffs hold the 24 steps from this one on, and the recent net loads and import prices the
    24 before it, oldest first. `final_price` is paid for what is left after `steps_left` steps.
    `idle_peak` is the peak that the site would have had without a battery. `warning` is the steps
    until an event that has been warned of, or 0.
    """
    if getattr(quotes, "dtype", None) != SITE_QUOTE or quotes.ndim != 1:
        raise InputError("quotes: must be a row of a site's quotes; a market cannot be shown.")
    count = len(quotes)
    if second_states is None:
        second_states = np.zeros(1, SECOND_STATE)
    for name, records in (("models", models), ("second_states", second_states)):
        if len(records) not in (1, count):
            raise InputError(f"{name}: give 1 or {count}, not {len(records)}.")
    readings = np.empty(count, READING)
    numbers = hour, steps_left, final_price, warning, idle_peak
    for name, values in zip(_NUMBERS, numbers, strict=True):
        readings[name] = _checked(name, values, (count,))
    for name, first, values in (
        ("import_tariff", IMPORT_TARIFF, import_tariff),
        ("export_tariff", EXPORT_TARIFF, export_tariff),
        ("recent_prices", RECENT_PRICES, recent_prices),
        ("recent_net_load", RECENT_NET_LOAD, recent_net_load),
    ):
        readings["series"][:, first : first + WINDOW] = _checked(name, values, (count, WINDOW))
    for name in ("steps_left", "warning"):
        if (readings[name] < 0).any() or (readings[name] % 1).any():
            raise InputError(f"{name}: must be a whole number of steps, 0 or more.")
    for name in ("import_price", "export_price", "load", "solar"):
        _checked(f"quotes.{name}", quotes[name], (count,))
    stored = _checked("charges", charges, (count,))
    if (np.abs(stored / models["capacity"] - 0.5) > 0.5 + 1e-9).any():
        raise InputError("charges: must be from 0 to the capacity, in MWh.")
    observations = np.empty((count, BLIND_SIZE), np.float32)
    quotes = np.ascontiguousarray(quotes)
    _show_all(models, quotes, stored, second_states, readings, observations)
    return observations


def _checked(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    values = np.asarray(given)
    if values.dtype.kind not in "iuf" or values.shape not in (shape, shape[1:]):
        raise InputError(
            f"{name}: must be numbers of shape {shape} or {shape[1:]}, not {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name}: must be finite; fill any gaps first.")
    return np.full(shape, values, np.float64)


@scalar_kernel
def _show_all(
    models: Records,
    quotes: Records,
    charges: Floats,
    second_states: Records,
    readings: Records,
    observations: Observations,
) -> None:
    for row in range(len(quotes)):
        model, second = models[row % len(models)], second_states[row % len(second_states)]
        show_reading(model, quotes[row], charges[row], second, readings[row], observations[row])


class Seen(NamedTuple):
    """What some observations show, with a row for each. The capacity and the price unit are 1.

    A model's `throughput_limit` is what is left of it, so a second state's throughput is 0.
    """

    models: Records
    quotes: Records  # completed, with no second state applied
    charges: Floats
    second_states: Records
    steps_left: Integers  # 0 after the last step
    sale_prices: Floats  # what a stored unit of energy fetches at the end

    def applied_quotes(self) -> Records:
        """The quotes on which the environment acts: with their second states applied."""
        quotes = self.quotes.copy()
        _complete(self.models, quotes, self.second_states, _NO_KNOTS, True)
        return quotes

    def actions(self, discharges: Floats, size: int) -> Actions:
        """The actions (rows, size) that take these discharges. The scalar action's size is 1."""
        return actions_for(self.models, size, self.applied_quotes(), self.charges, discharges)

    def decisions(self, actions: ArrayLike) -> Decision:
        """What the environment does with actions of either mode, (rows, 1) or (rows, 2)."""
        size = 2 if np.shape(actions)[-1:] == (2,) else 1
        checked = checked_actions(actions, (len(self.charges), size))
        quotes = self.applied_quotes()
        return Decision(*decisions_for(self.models, _NO_KNOTS, quotes, self.charges, checked))


def read_blind(rows: Floats) -> Seen:
    """Undo checked observations, of which only the first entries are used."""
    entry = dict(zip(_SINGLE_NAMES, rows.T, strict=False))
    for name in _FINITE:
        if (np.abs(entry[name]) == 1).any():
            raise InputError(f"observation: {name} is too far from its usual size to be read.")
    models = np.zeros(len(rows), MODEL)
    models["capacity"] = models["reward_scale"] = 1
    models["step_hours"] = hours = 1 + _unsquash(entry["step_hours"], 1)
    for name in ("min_charge", "penalty_threshold", *_RULES):
        models[name] = entry[name]
    for way in ("charge", "discharge"):
        models[f"{way}_limit"] = _unsquash(entry[f"{way}_power"], _POWER) * hours
        models[f"{way}_efficiency"] = 1 - _unsquash(entry[f"{way}_loss"], _LOSS)
    models["wear_cost"] = _unsquash(entry["wear_cost"], _WEAR)
    models["retention"] = 1 - _unsquash(entry["leak"], _LEAK)
    models["throughput_limit"] = _unsquash(entry["throughput_left"], 1)
    models["penalty_weight"] = _unsquash(entry["penalty_weight"], _FLOW) * hours
    models["penalty_exponent"] = 1 / np.where(entry["penalty_weight"], entry["penalty_exponent"], 1)
    for name in ("excess_price", "peak_price"):
        models[name] = _unsquash(entry[name], _SURCHARGE)

    quotes = np.zeros(len(rows), SITE_QUOTE)
    for name in ("import_price", "export_price"):
        quotes[name] = 1 + _unsquash(entry[name], 1)
    for name in ("load", "solar", "import_limit", "export_limit"):
        quotes[name] = _unsquash(entry[name], _FLOW) * hours
    quotes["peak_surcharge"] = entry["peak_window"] * models["peak_price"] / hours
    quotes["peak_flow"] = np.inf
    sale_prices = (1 + _unsquash(entry["final_price"], 1)) * models["discharge_efficiency"]
    quotes["mark"] = quotes["next_mark"] = sale_prices

    second_states = np.zeros(len(rows), SECOND_STATE)
    second_states["peak"] = _unsquash(entry["peak"], _FLOW)
    _complete(models, quotes, second_states, _NO_KNOTS, False)
    charges = np.maximum((entry["charge"] + 1) / 2, models["min_charge"])
    steps_left = np.where(entry["time_left"] > -1, np.rint(1 / entry["end_is_near"]), 0)
    return Seen(models, quotes, charges, second_states, steps_left.astype(np.int64), sale_prices)


@scalar_kernel
def _complete(
    models: Records, quotes: Records, second_states: Records, knots: Floats, apply: bool
) -> None:
    """Complete each row's model and quote, or else apply its second state."""
    for row in range(len(quotes)):
        if apply:
            apply_second_state(models[row], knots, quotes[row], second_states[row])
        else:
            lay_out_bids(models[row], 1.0)
            complete_quote(models[row], knots, quotes[row])
