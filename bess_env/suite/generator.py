"""From a task's parameters to its site: the chain, each step's quote, and the battery.

Both a task's `Scenario` and the environment are built on these kernels, which know no family. A
task's numbers take only + - * /, which round alike on every machine.

A state is `phase * LEVELS + level`: the phase of the event, and the level of the noise.
"""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.constants import battery_record, compiled_fill_constants
from bess_env.model.randomness import uniform
from bess_env.model.records import Floats, Record, Records
from bess_env.scenarios import Battery
from bess_env.suite.families import Parameters

HORIZON = 48
MAX_INDEX = 10**15
TASK = np.dtype([(name, np.float64) for name in Parameters._fields])
_DEFAULT_BATTERY = battery_record(Battery(capacity=1))

LEVELS = 5
_LEVEL_PROBABILITIES = np.array([1, 4, 6, 4, 1]) / 16
_WIND_LEVELS = np.array([0.0, 0.15, 0.8, 1.9, 3.0])

# Further phases count the steps since a warning. In the observation they look like CALM.
CALM, EVENT, WARNING = 0, 1, 2
# The probability that a warning comes true.
_TRUE_WARNING = 0.75
_DELAY = Parameters._fields.index("delay")

# By the hour of the day.
_TARIFF_SHAPE = np.array([-1.0] * 6 + [0.0] * 11 + [1.0] * 4 + [0.0] * 2 + [-1.0])
_LOAD_SHAPE = (
    np.array([7, 6, 6, 6, 6, 7, 10, 13, 12] + [9] * 7 + [11, 14, 16, 16, 14, 12, 11, 9]) / 10
)
_SOLAR_SHAPE = (
    np.array([0] * 6 + [4, 20, 43, 67, 86, 98, 100, 94, 79, 57, 33, 12, 2] + [0] * 5) / 100
)


@scalar_kernel
def draw_parameters(family: Record, index: int, split: int, values: Floats) -> None:
    """Fill `values` with a task's parameters, from a `FAMILY` record and its `Stream`."""
    first = family.start + (2 * index + split) * family.stride
    for at in range(len(values)):
        low, high = family.lows[at], family.highs[at]
        values[at] = low + (high - low) * uniform(family.key, first + at)
    values[_DELAY] = math.floor(values[_DELAY])


@scalar_kernel
def phase_count(task: Record) -> int:
    return WARNING + int(task.delay) if task.event_rate else 1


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
    if phase == phase_count(task) - 1:
        return CALM, EVENT, _TRUE_WARNING
    return phase + 1, CALM, 0.0


@scalar_kernel
def state_probabilities(task: Record, state: int, probabilities: Floats) -> None:
    """Fill in the distribution of the state after `state`, or of the first one if that is -1.

    The event's phase and the noise's level move independently.
    """
    if state >= 0:
        usual, other, switch = _next_phases(task, state // LEVELS)
        stay = task.persistence
    else:
        usual, other, switch = CALM, EVENT, _first_event_probability(task)
        stay = 0.0
    for at in range(len(probabilities)):
        probabilities[at] = 0.0
    for level in range(LEVELS):
        of_level = (1 - stay) * _LEVEL_PROBABILITIES[level] + stay * (level == state % LEVELS)
        probabilities[usual * LEVELS + level] = (1 - switch) * of_level
        if switch:
            probabilities[other * LEVELS + level] = switch * of_level


@scalar_kernel
def hour_of(task: Record, step: int) -> int:
    return step * int(task.step_hours) % 24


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
    level = state % LEVELS
    event = state // LEVELS == EVENT
    price = (1 + task.tariff_swing * _TARIFF_SHAPE[hour]) * _noise_factor(task.price_noise, level)
    price += task.price_jump * event
    quote.import_price = task.price_level * price
    quote.export_price = task.price_level * (task.export_share * price + task.feed_in)
    energy = task.capacity * task.step_hours
    quote.load = energy * task.load * _LOAD_SHAPE[hour] * _noise_factor(task.load_noise, level)
    generation = task.solar * _SOLAR_SHAPE[hour] + task.wind * _WIND_LEVELS[level]
    quote.solar = energy * generation * (1 - task.dimming * event)
    quote.import_limit = quote.export_limit = 0.0 if event and task.lost_load else math.inf
    # Throughout the episode, stored energy is valued at what it fetches in the final sale.
    quote.mark = quote.next_mark = task.price_level * task.final_price * task.efficiency


@scalar_kernel
def _typical_price(task: Record, left_calm: Floats) -> float:
    """The larger root mean square of the import and the export price, over steps and states.

    `tabulate` finds the same from a scenario's tables, which an episode here never builds.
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
        base = 1 + task.tariff_swing * _TARIFF_SHAPE[hour_of(task, step)]
        total += base * noise + jump * event
        squares += base * base * noise_squared + jump * event * (2 * base * noise + jump)
        left_calm[step] = calm * task.event_rate
        ended = event * task.event_end
        due = left_calm[step - delay] if step >= delay else 0.0
        begun = due * _TRUE_WARNING if delay else due
        calm = calm - left_calm[step] + ended + due - begun
        event = event - ended + begun

    share, fixed = task.export_share, task.feed_in
    export_squares = share * share * squares + 2 * share * fixed * total + HORIZON * fixed * fixed
    return float(task.price_level * math.sqrt(max(squares, export_squares) / HORIZON))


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


@scalar_kernel
def fill_model(task: Record, battery: Record, model: Record, scratch: Floats) -> None:
    """Fill in a `default_battery`, and a `MODEL` of zeros. `scratch` holds `HORIZON` numbers."""
    fill_battery(task, battery)
    compiled_fill_constants(model, battery, task.step_hours, _typical_price(task, scratch))
    model.excess_price = task.lost_load * task.price_level
    model.grid_charging = model.battery_export = 1.0
