"""The parameters of the generator, their ranges, and which ranges make sense."""

import math
from numbers import Real
from typing import NamedTuple

from bess_env.errors import InputError


class Sometimes(NamedTuple):
    """A range for this `share` of the tasks. In the others the parameter is 0."""

    share: float
    low: float
    high: float


# One value for all tasks, the two ends of a uniform distribution, or a `Sometimes`.
Range = float | tuple[float, float] | Sometimes


class Parameters(NamedTuple):
    """The range of every parameter of the generator.

    Energies and powers are shares of the capacity an hour, prices are shares of `price_level`, and
    probabilities are per step. Those in `WHOLE` are rounded down, so (3, 7) gives 3 to 6.

    A parameter's place picks its random number, so a new one goes last, with a default of 0 that
    changes nothing.
    """

    capacity: Range  # MWh
    price_level: Range  # money per MWh
    start: Range  # the first charge
    charge_rate: Range
    discharge_rate: Range
    efficiency: Range  # one way
    wear: Range = 0
    leak: Range = 0
    step_hours: Range = 1
    tariff_swing: Range = 0  # Nights are this much cheaper, and evenings this much dearer.
    export_share: Range = 0  # Exports earn this share of the import price, plus `feed_in`.
    feed_in: Range = 0
    final_price: Range = 0
    load: Range = 0
    solar: Range = 0  # at a clear noon
    wind: Range = 0
    # The noise has five levels, which set the wind. Each level up multiplies the price by
    # 1 + `price_noise`, and the load by 1 + `load_noise`.
    price_noise: Range = 0
    load_noise: Range = 0
    persistence: Range = 0  # The level stays with this probability, and is else drawn afresh.
    # An event begins and ends with these probabilities, and has any of the effects below.
    event_rate: Range = 0
    event_end: Range = 0
    price_jump: Range = 0
    dimming: Range = 0  # the share of solar and wind that is lost
    lost_load: Range = 0  # If given, the grid is down, and load that is not met costs this more.
    delay: Range = 0  # If given, an event needs a warning this many whole steps before.
    start_hour: Range = 0  # the hour of the day at the first step
    # The tariff has a dear and a cheap block each day. Where they overlap, the dear one holds.
    dear_start: Range = 0  # the hour of the day; 25 is 1
    dear_hours: Range = 0
    dear_premium: Range = 0
    cheap_start: Range = 0
    cheap_hours: Range = 0
    cheap_discount: Range = 0
    load_shift: Range = 0  # The load's humps, at 7 and at 19, come this many hours later.
    load_swing: Range = 0  # They are this much taller: -1 is a flat load, and 1 twice the swing.
    load_jump: Range = 0  # An event adds this load.
    daylight: Range = 0  # If given, the sun is up for this many hours.
    noon_shift: Range = 0  # With `daylight`, it is highest this many hours after 12.
    peak_price: Range = 0  # A demand charge: a MW of peak costs as much as this many MWh.
    initial_peak: Range = 0
    throughput: Range = 0  # If given, the battery may deliver only this many capacities.
    # If given, the noise has only a low and a high level, and one of two hidden regimes holds.
    # Each makes its own level come up with this probability.
    regime: Range = 0
    reliability: Range = 0  # If given, the probability that a warning comes true, in place of 0.75.
    surprise_rate: Range = 0  # With `delay`, the probability of an event without a warning.


WHOLE = (
    *("step_hours", "delay", "start_hour", "load_shift"),
    *("dear_start", "dear_hours", "cheap_start", "cheap_hours"),
)

_LARGE = 1e6
# The least and the largest value of each parameter that is not simply 0 or more.
_LIMITS = {
    **dict.fromkeys(("capacity", "price_level"), (1e-6, 1e9)),
    **dict.fromkeys(("start", "persistence", "event_rate", "event_end", "dimming"), (0, 1)),
    **dict.fromkeys(("tariff_swing", "reliability", "surprise_rate"), (0, 1)),
    **dict.fromkeys(("export_share", "feed_in", "final_price", "price_jump"), (-_LARGE, _LARGE)),
    **dict.fromkeys(("price_noise", "load_noise"), (-0.9, 10)),
    **dict.fromkeys(("delay", "dear_hours", "cheap_hours", "daylight"), (0, 24)),
    **dict.fromkeys(("load_shift", "noon_shift"), (-24, 24)),
    "efficiency": (0.01, 1),
    "leak": (0, 0.99),
    "step_hours": (1, 24),
    "load_swing": (-1, 1.5),
    "regime": (0, 0.99),
}
# Below this, the chain's count of the evidence would stop while the regime is still in doubt.
_LEAST_REGIME = 0.65


def spelled_out(given: Range) -> Sometimes:
    """Any range in its most general form."""
    if isinstance(given, Sometimes):
        return given
    return Sometimes(1, *given) if isinstance(given, tuple) else Sometimes(1, given, given)


def check_ranges(field: str, ranges: Parameters) -> None:
    """Refuse ranges that could give a task with no meaning, or with no proven optimum."""
    if not isinstance(ranges, Parameters):
        raise InputError(f"{field}: must be Parameters(...), not {type(ranges).__name__}.")
    low: dict[str, float] = {}
    high: dict[str, float] = {}
    for name, given in zip(ranges._fields, ranges, strict=True):
        low[name], high[name] = _checked_ends(f"{field}.{name}", name, given)
    if fault := _chain_fault(ranges, low, high) or _second_state_fault(low, high):
        raise InputError(f"{field}.{fault}")


def _checked_ends(field: str, name: str, given: Range) -> tuple[float, float]:
    """The least and the largest value that a task can have."""
    numbers = given if isinstance(given, tuple) else (given, given)
    is_numeric = all(isinstance(each, Real) and not isinstance(each, bool) for each in numbers)
    if not is_numeric or (len(numbers) != 2 and not isinstance(given, Sometimes)):
        raise InputError(
            f"{field}: must be a number, a tuple (low, high) or a Sometimes, not {given!r}."
        )
    share, low, high = spelled_out(given)
    if not 0 < share <= 1:
        raise InputError(f"{field}: the share must be above 0 and at most 1, not {share!r}.")
    if low > high:
        raise InputError(f"{field}: the low end must come first, not {given!r}.")
    ends = (low, high) if share == 1 else (low, high, 0)
    least, most = _LIMITS.get(name, (0, _LARGE))
    if not all(least <= end <= most for end in ends):
        raise InputError(f"{field}: must be from {least:g} to {most:g}, not {given!r}.")
    if name in WHOLE and not all(end == math.floor(end) for end in ends):
        raise InputError(f"{field}: must be whole numbers, not {given!r}.")
    return min(ends), max(ends)


def _chain_fault(ranges: Parameters, low: dict[str, float], high: dict[str, float]) -> str | None:
    needs = {
        "event_rate": ("event_end", "price_jump", "dimming", "lost_load", "load_jump", "delay"),
        "delay": ("reliability", "surprise_rate"),
        "dear_hours": ("dear_premium",),
        "cheap_hours": ("cheap_discount",),
        "daylight": ("noon_shift",),
        "peak_price": ("initial_peak",),
    }
    for needed, names in needs.items():
        for name in names:
            if (low[name] or high[name]) and not high[needed]:
                return f"{name}: has no effect without {needed}; give that too."
    if high["event_rate"] + high["surprise_rate"] > 1:
        return "surprise_rate: with event_rate it must add up to at most 1."
    if high["regime"]:
        if spelled_out(ranges.regime).low < _LEAST_REGIME:
            return f"regime: must be 0, or {_LEAST_REGIME} or more, not {ranges.regime!r}."
        for name in ("event_rate", "persistence"):
            if high[name]:
                return f"{name}: must be 0 with a regime, which alone moves the noise."
    return None


def _second_state_fault(low: dict[str, float], high: dict[str, float]) -> str | None:
    """The solver takes one second state, and then only a convex cost."""
    given = [name for name in ("peak_price", "throughput") if high[name]]
    if len(given) == 2:
        return "throughput: must be 0 with a peak_price; the solver takes only one of them."
    if not given:
        return None
    noise = max(1 + high["price_noise"], 1 / (1 + low["price_noise"]))
    tariff = 1 - high["tariff_swing"] - high["cheap_discount"]
    cheapest = tariff / noise**2 + min(low["price_jump"], 0)
    margin = cheapest * (1 - high["export_share"]) - high["feed_in"]
    if min(cheapest, margin, 1 - high["export_share"], low["export_share"], low["feed_in"]) < 0:
        return (
            f"{given[0]}: needs import price >= export price >= 0 in every task. Narrow "
            "export_share, feed_in, cheap_discount or price_jump."
        )
    return None
