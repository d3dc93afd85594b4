"""From a task's parameters to its site: the chain, each step's quote, and the battery.

Both `task` and the environment are built on these kernels. A task's numbers take only + - * /,
which round alike on every machine.

A state is `phase * LEVELS + level`: the phase of the event, and the level of the noise.
"""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.randomness import uniform
from bess_env.model.records import Floats, Record
from bess_env.model.tables import BID_SPAN
from bess_env.suite.families import FAMILIES, HIGHS, LOWS, Parameters

HORIZON = 48
MAX_INDEX = 10**15
TASK = np.dtype([(name, np.float64) for name in Parameters._fields])

LEVELS = 5
_LEVEL_CHANCES = np.array([1, 4, 6, 4, 1]) / 16
_GUSTS = np.array([0.0, 0.15, 0.8, 1.9, 3.0])

# The phases after WARNING count the steps since, and look calm.
CALM, EVENT, WARNING = 0, 1, 2
# The chance that a warning comes true.
_FOLLOWED = 0.75
_DELAY = Parameters._fields.index("delay")
MAX_STATES = LEVELS * (WARNING + int(HIGHS[:, _DELAY].max()))

# By the hour of the day.
_TARIFF = np.array([-1.0] * 6 + [0.0] * 11 + [1.0] * 4 + [0.0] * 2 + [-1.0])
_ROUTINE = np.array([7, 6, 6, 6, 6, 7, 10, 13, 12] + [9] * 7 + [11, 14, 16, 16, 14, 12, 11, 9]) / 10
_SUN = np.array([0] * 6 + [4, 20, 43, 67, 86, 98, 100, 94, 79, 57, 33, 12, 2] + [0] * 5) / 100

_SEED = 2020
_FAMILY_COUNT = len(FAMILIES)


@scalar_kernel
def draw_parameters(family: int, index: int, split: int, values: Floats) -> None:
    """Each task takes its own stretch of one random stream, so no two share their numbers."""
    first = ((index * 2 + split) * _FAMILY_COUNT + family) * len(values)
    for at in range(len(values)):
        low, high = LOWS[family, at], HIGHS[family, at]
        values[at] = low + (high - low) * uniform(_SEED, first + at)
    values[_DELAY] = math.floor(values[_DELAY])


@scalar_kernel
def phase_count(task: Record) -> int:
    return WARNING + int(task.delay) if task.event_rate else 1


@scalar_kernel
def _first_event_chance(task: Record) -> float:
    """The long-run share of events. With warnings it is 0, so that the start hides nothing."""
    if task.delay or not task.event_rate:
        return 0.0
    return float(task.event_rate / (task.event_rate + task.event_end))


@scalar_kernel
def _next_phases(task: Record, phase: int) -> tuple[int, int, float]:
    """The usual next phase, the other one, and the chance of the other."""
    if phase == CALM:
        return CALM, WARNING if task.delay else EVENT, task.event_rate
    if phase == EVENT:
        return EVENT, CALM, task.event_end
    if phase == phase_count(task) - 1:
        return CALM, EVENT, _FOLLOWED
    return phase + 1, CALM, 0.0


@scalar_kernel
def state_chances(task: Record, state: int, chances: Floats) -> None:
    """The distribution of the state after `state`, or of the first one if that is -1."""
    usual, other, chance, stay = CALM, EVENT, _first_event_chance(task), 0.0
    if state >= 0:
        (usual, other, chance), stay = _next_phases(task, state // LEVELS), task.persistence
    for at in range(len(chances)):
        chances[at] = 0.0
    for level in range(LEVELS):
        share = (1 - stay) * _LEVEL_CHANCES[level] + stay * (level == state % LEVELS)
        chances[usual * LEVELS + level] = (1 - chance) * share
        if chance:
            chances[other * LEVELS + level] = chance * share


@scalar_kernel
def hour_of(task: Record, step: int) -> int:
    return step * int(task.step_hours) % 24


@scalar_kernel
def _scaled(noise: float, level: int) -> float:
    """(1 + noise) to the power of the level's distance from the middle one."""
    rise = 1 + noise
    fall = 1 / rise
    return (fall * fall, fall, 1.0, rise, rise * rise)[level]


@scalar_kernel
def fill_quote(task: Record, step: int, state: int, quote: Record) -> None:
    """The site's own quantities. `complete_quote` adds the rest."""
    hour, level, event = hour_of(task, step), state % LEVELS, state // LEVELS == EVENT
    price = (1 + task.tariff_swing * _TARIFF[hour]) * _scaled(task.price_noise, level)
    price += task.price_jump * event
    quote.import_price = task.price_level * price
    quote.export_price = task.price_level * (task.export_share * price + task.feed_in)
    energy = task.capacity * task.step_hours
    quote.load = energy * task.load * _ROUTINE[hour] * _scaled(task.load_noise, level)
    made = task.solar * _SUN[hour] + task.wind * _GUSTS[level]
    quote.solar = energy * made * (1 - task.dimming * event)
    quote.import_limit = quote.export_limit = 0.0 if event and task.lost_load else math.inf
    # One mark for the whole episode, which is the price of the final sale.
    quote.mark = quote.next_mark = task.price_level * task.final_price * task.efficiency


@scalar_kernel
def _typical_price(task: Record, entered: Floats) -> float:
    """The larger root mean square of the two prices, as `tabulate` finds it from the tables."""
    noise = noise_squared = 0.0
    for level in range(LEVELS):
        scale = _scaled(task.price_noise, level)
        noise += _LEVEL_CHANCES[level] * scale
        noise_squared += _LEVEL_CHANCES[level] * scale * scale
    event, delay = _first_event_chance(task), int(task.delay)
    calm, mean, square = 1 - event, 0.0, 0.0
    for step in range(HORIZON):
        base, jump = 1 + task.tariff_swing * _TARIFF[hour_of(task, step)], task.price_jump
        mean += base * noise + jump * event
        square += base * base * noise_squared + jump * event * (2 * base * noise + jump)
        entered[step], ended = calm * task.event_rate, event * task.event_end
        due = entered[step - delay] if step >= delay else 0.0
        begun = due * _FOLLOWED if delay else due
        calm, event = calm - entered[step] + ended + due - begun, event - ended + begun
    share, fixed = task.export_share, task.feed_in
    exported = share * share * square + 2 * share * fixed * mean + HORIZON * fixed * fixed
    return float(task.price_level * math.sqrt(max(square, exported) / HORIZON))


@scalar_kernel
def fill_model(task: Record, model: Record, scratch: Floats) -> None:
    """Into a record of zeros. `scratch` has room for `HORIZON` numbers."""
    capacity, efficiency = task.capacity, task.efficiency
    model.capacity, model.wear_cost = capacity, task.wear * task.price_level
    model.charge_efficiency = model.discharge_efficiency = efficiency
    model.charge_limit = min(task.charge_rate * capacity * task.step_hours, capacity / efficiency)
    model.discharge_limit = min(
        task.discharge_rate * capacity * task.step_hours, capacity * efficiency
    )
    model.retention = (1 - task.leak) ** task.step_hours
    model.excess_price = task.lost_load * task.price_level
    model.grid_charging = model.battery_export = 1.0
    model.typical_price = _typical_price(task, scratch)
    model.bid_slope = BID_SPAN * model.typical_price / (model.charge_limit + model.discharge_limit)
