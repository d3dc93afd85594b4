"""From a task's parameters to its site: the chain, each step's quote, and the battery.

Both a task's `Scenario` and the environment are built on these kernels, which know no family. A
task's numbers take only + - * /, which round alike on every machine.

A state is `phase * LEVELS + level`: the phase of the event, and the level of the noise. With a
hidden regime it is `2 * (MOST_EVIDENCE + evidence) + is_high`, where the evidence is the number of
high levels so far less the number of low ones.
"""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.constants import battery_record, compiled_fill_constants
from bess_env.model.randomness import uniform
from bess_env.model.records import Floats, Record, Records
from bess_env.model.tables import THROUGHPUT_MARK
from bess_env.scenarios import Battery
from bess_env.suite.families import HORIZON as HORIZON
from bess_env.suite.ranges import WHOLE, Parameters

TASK = np.dtype([(name, np.float64) for name in Parameters._fields])
_DEFAULT_BATTERY = battery_record(Battery(capacity=1))

LEVELS = 5
_LEVEL_PROBABILITIES = np.array([1, 4, 6, 4, 1]) / 16
_WIND_LEVELS = np.array([0.0, 0.15, 0.8, 1.9, 3.0])

# Further phases count the steps since a warning.
CALM, EVENT, WARNING = 0, 1, 2
# The probability that a warning comes true.
_TRUE_WARNING = 0.75
_WHOLE = np.array([Parameters._fields.index(name) for name in WHOLE])

# The evidence is counted up to this lead, at which the odds of the regimes are past 250 to 1.
MOST_EVIDENCE = 9
_LOW_LEVEL, _HIGH_LEVEL = 1, 3
MOST_STATES = LEVELS * (WARNING + 24)  # with a warning a day ahead

# By the hour of the day.
_TARIFF_SHAPE = np.array([-1.0] * 6 + [0.0] * 11 + [1.0] * 4 + [0.0] * 2 + [-1.0])
_LOAD_SHAPE = (
    np.array([7, 6, 6, 6, 6, 7, 10, 13, 12] + [9] * 7 + [11, 14, 16, 16, 14, 12, 11, 9]) / 10
)
_SOLAR_SHAPE = (
    np.array([0] * 6 + [4, 20, 43, 67, 86, 98, 100, 94, 79, 57, 33, 12, 2] + [0] * 5) / 100
)


@scalar_kernel
def draw_parameters(family: Record, index: int, values: Floats) -> None:
    """Fill `values` with a task's parameters, from a `FAMILY` record and its `Stream`."""
    first = family.start + (2 * index + family.turn) * family.stride
    for at in range(len(values)):
        share, low, high = family.shares[at], family.lows[at], family.highs[at]
        draw = uniform(family.key, first + at)
        values[at] = low + (high - low) * (draw / share) if draw < share else 0.0
    for whole in _WHOLE:
        values[whole] = math.floor(values[whole])


@scalar_kernel
def _phase_count(task: Record) -> int:
    return WARNING + int(task.delay) if task.event_rate else 1


@scalar_kernel
def state_count(task: Record) -> int:
    return 2 * (2 * MOST_EVIDENCE + 1) if task.regime else LEVELS * _phase_count(task)


@scalar_kernel
def level_of(task: Record, state: int) -> int:
    if task.regime:
        return _HIGH_LEVEL if state % 2 else _LOW_LEVEL
    return state % LEVELS


@scalar_kernel
def phase_of(task: Record, state: int) -> int:
    return CALM if task.regime else state // LEVELS


@scalar_kernel
def evidence_of(task: Record, state: int) -> int:
    return state // 2 - MOST_EVIDENCE if task.regime else 0


@scalar_kernel
def steps_until_due(task: Record, state: int) -> int:
    """The steps until the event that has been warned of, or 0 if there is no warning."""
    phase = phase_of(task, state)
    return _phase_count(task) - phase if phase >= WARNING else 0


@scalar_kernel
def _first_event_probability(task: Record) -> float:
    """The long-run share of events. With warnings it is 0, so that the start hides nothing."""
    if task.delay or not task.event_rate:
        return 0.0
    return float(task.event_rate / (task.event_rate + task.event_end))


@scalar_kernel
def _next_phases(task: Record, phase: int) -> tuple[int, int, float]:
    """The usual next phase, the other one, and the probability of the other."""
    if phase == CALM:
        return CALM, WARNING if task.delay else EVENT, task.event_rate
    if phase == EVENT:
        return EVENT, CALM, task.event_end
    if phase == _phase_count(task) - 1:
        return CALM, EVENT, task.reliability or _TRUE_WARNING
    return phase + 1, CALM, 0.0


@scalar_kernel
def _regime_probabilities(task: Record, evidence: int, probabilities: Floats) -> None:
    """The next level follows the posterior predictive, from an even prior over the regimes."""
    odds = 1.0  # of the regime that the evidence favours
    for _ in range(abs(evidence)):
        odds *= task.regime / (1 - task.regime)
    again = (odds * task.regime + 1 - task.regime) / (odds + 1)
    high = again if evidence >= 0 else 1 - again
    probabilities[2 * (MOST_EVIDENCE + min(evidence + 1, MOST_EVIDENCE)) + 1] = high
    probabilities[2 * (MOST_EVIDENCE + max(evidence - 1, -MOST_EVIDENCE))] = 1 - high


@scalar_kernel
def state_probabilities(task: Record, state: int, probabilities: Floats) -> None:
    """Fill in the distribution of the state after `state`, or of the first one if that is -1.

    The event's phase and the noise's level move independently.
    """
    for at in range(len(probabilities)):
        probabilities[at] = 0.0
    if task.regime:
        _regime_probabilities(task, evidence_of(task, state) if state >= 0 else 0, probabilities)
        return
    surprise = task.surprise_rate if task.delay and task.event_rate and 0 <= state < LEVELS else 0.0
    if state >= 0:
        usual, other, switch = _next_phases(task, state // LEVELS)
        stay = task.persistence
    else:
        usual, other, switch = CALM, EVENT, _first_event_probability(task)
        stay = 0.0
    for level in range(LEVELS):
        of_level = (1 - stay) * _LEVEL_PROBABILITIES[level] + stay * (level == state % LEVELS)
        probabilities[usual * LEVELS + level] = (1 - switch - surprise) * of_level
        if switch:
            probabilities[other * LEVELS + level] = switch * of_level
        if surprise:
            probabilities[EVENT * LEVELS + level] = surprise * of_level


@scalar_kernel
def hour_of(task: Record, step: int) -> int:
    return (int(task.start_hour) + step * int(task.step_hours)) % 24


@scalar_kernel
def _tariff(task: Record, hour: int) -> float:
    """The import price before any noise or event, as a share of the price level."""
    price = 1 + task.tariff_swing * _TARIFF_SHAPE[hour]
    if task.dear_hours and (hour - int(task.dear_start)) % 24 < task.dear_hours:
        return float(price + task.dear_premium)
    if task.cheap_hours and (hour - int(task.cheap_start)) % 24 < task.cheap_hours:
        return float(price - task.cheap_discount)
    return float(price)


@scalar_kernel
def _both_prices(task: Record, price: float) -> tuple[float, float]:
    """The import and the export price in money, from the first as a share of the price level."""
    return task.price_level * price, task.price_level * (task.export_share * price + task.feed_in)


@scalar_kernel
def published_prices(task: Record, step: int) -> tuple[float, float]:
    return _both_prices(task, _tariff(task, hour_of(task, step)))


@scalar_kernel
def _load_shape(task: Record, hour: int) -> float:
    usual = _LOAD_SHAPE[(hour - int(task.load_shift)) % 24]
    return float(usual + task.load_swing * (usual - 1))


@scalar_kernel
def _solar_shape(task: Record, hour: int) -> float:
    if not task.daylight:
        return float(_SOLAR_SHAPE[hour])
    from_noon = abs(hour - 12 - task.noon_shift)
    from_noon = min(from_noon, abs(24 - from_noon))
    # A bell that is 1 at noon and reaches 0 at sunrise and at sunset.
    square = min(4 * from_noon * from_noon / (task.daylight * task.daylight), 1.0)
    return float((1 - square) * (1 - square / 2))


@scalar_kernel
def _noise_factor(noise: float, level: int) -> float:
    """(1 + noise) to the power of the level's distance from the middle one."""
    rise = 1 + noise
    fall = 1 / rise
    return (fall * fall, fall, 1.0, rise, rise * rise)[level]


@scalar_kernel
def fill_quote(task: Record, step: int, state: int, quote: Record) -> None:
    """The site's own quantities. `complete_quote` adds the rest."""
    hour = hour_of(task, step)
    level = level_of(task, state)
    event = phase_of(task, state) == EVENT
    price = _tariff(task, hour) * _noise_factor(task.price_noise, level)
    price += task.price_jump * event
    quote.import_price, quote.export_price = _both_prices(task, price)
    energy = task.capacity * task.step_hours
    load = energy * task.load * _load_shape(task, hour) * _noise_factor(task.load_noise, level)
    quote.load = load + energy * task.load_jump * event
    generation = task.solar * _solar_shape(task, hour) + task.wind * _WIND_LEVELS[level]
    quote.solar = energy * generation * (1 - task.dimming * event)
    quote.import_limit = quote.export_limit = 0.0 if event and task.lost_load else math.inf
    quote.peak_surcharge = task.peak_price * task.price_level / task.step_hours
    quote.peak_flow = math.inf
    # Throughout the episode, stored energy is valued at what it fetches in the final sale.
    quote.mark = quote.next_mark = task.price_level * task.final_price * task.efficiency


@scalar_kernel
def _price_scales(task: Record, left_calm: Floats) -> tuple[float, float]:
    """Over steps and states: the larger root mean square of the import and the export price, and
    the standard deviation of both as one population.

    `tabulate` finds the same from a scenario's tables, which an episode here never builds. Regimes
    and surprises are left out: `-v0` has none, and `-v1` uses these numbers only to shape rewards.
    `left_calm` is room for the probability of leaving the calm phase at each step.
    """
    noise = noise_squared = 0.0  # The noise factor's first two moments, the same at every step.
    for level in range(LEVELS):
        factor = _noise_factor(task.price_noise, level)
        noise += _LEVEL_PROBABILITIES[level] * factor
        noise_squared += _LEVEL_PROBABILITIES[level] * factor * factor

    # The import price is `base * factor + jump * [in an event]`. Sum its moments over the steps,
    # while carrying forward the probabilities of an event and of calm.
    delay = int(task.delay)
    jump = task.price_jump
    event = _first_event_probability(task)
    calm = 1 - event
    total = squares = 0.0
    for step in range(HORIZON):
        base = _tariff(task, hour_of(task, step))
        total += base * noise + jump * event
        squares += base * base * noise_squared + jump * event * (2 * base * noise + jump)
        left_calm[step] = calm * task.event_rate
        ended = event * task.event_end
        due = left_calm[step - delay] if step >= delay else 0.0
        begun = due * (task.reliability or _TRUE_WARNING) if delay else due
        calm = calm - left_calm[step] + ended + due - begun
        event = event - ended + begun

    share, fixed = task.export_share, task.feed_in
    export_squares = share * share * squares + 2 * share * fixed * total + HORIZON * fixed * fixed
    typical = task.price_level * math.sqrt(max(squares, export_squares) / HORIZON)
    mean = ((1 + share) * total / HORIZON + fixed) / 2
    variance = max((squares + export_squares) / (2 * HORIZON) - mean * mean, 0.0)
    return typical, task.price_level * math.sqrt(variance)


def default_battery() -> Records:
    """An array of one `BATTERY` for `fill_battery`, which leaves the other defaults as they are."""
    return _DEFAULT_BATTERY.copy()


@scalar_kernel
def fill_battery(task: Record, battery: Record) -> None:
    battery.capacity = task.capacity
    battery.initial_charge = task.start * task.capacity
    battery.charge_power = task.charge_rate * task.capacity
    battery.discharge_power = task.discharge_rate * task.capacity
    battery.charge_efficiency = battery.discharge_efficiency = task.efficiency
    battery.wear_cost = task.wear * task.price_level
    battery.self_discharge = task.leak
    battery.throughput_limit = task.throughput * task.capacity if task.throughput else math.inf


@scalar_kernel
def fill_model(task: Record, battery: Record, model: Record, scratch: Floats) -> None:
    """Fill in a `default_battery`, and a `MODEL` of zeros. `scratch` holds `HORIZON` numbers."""
    fill_battery(task, battery)
    typical_price, deviation = _price_scales(task, scratch)
    compiled_fill_constants(model, battery, task.step_hours, typical_price)
    model.throughput_mark = THROUGHPUT_MARK * deviation
    model.peak_price = task.peak_price * task.price_level
    # Roughly the mean net load: a day's sun comes to a quarter of its noon's, and the wind's
    # levels have a mean of 1.
    net_load = task.load - task.solar / 4 - task.wind
    model.peak_mark = net_load * task.capacity if task.peak_price else 0.0
    model.excess_price = task.lost_load * task.price_level
    model.grid_charging = model.battery_export = 1.0
