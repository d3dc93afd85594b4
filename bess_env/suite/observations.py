"""The suite's observation: the step, and then every parameter of the task, all in [-1, 1]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bess_env.compiled import scalar_kernel
from bess_env.envs.observations import Observations, checked_observations
from bess_env.model.records import MODEL, SITE_QUOTE, Floats, Integers, Record, Records
from bess_env.model.step import complete_quote
from bess_env.suite.families import FAMILIES, HIGHS, LOWS, Parameters
from bess_env.suite.generator import (
    EVENT,
    HORIZON,
    LEVELS,
    TASK,
    WARNING,
    fill_model,
    fill_quote,
    hour_of,
)

_OF_THE_STEP = (
    *("charge", "time_left", "end_is_near", "day_sin", "day_cos", "half_day_sin", "half_day_cos"),
    *("import_price", "export_price", "load", "solar", "net_load", "noise", "event", "warning"),
)
OBSERVATION_NAMES = (
    *_OF_THE_STEP,
    *(f"task_{name}" for name in Parameters._fields),
    *(f"family_{name}" for name in FAMILIES),
)
"""The entries of `BatterySuite-v0`'s observation, in order."""

STEP_ENTRIES, _PARAMETERS = len(_OF_THE_STEP), len(Parameters._fields)
_NOISE, _EVENT = _OF_THE_STEP.index("noise"), _OF_THE_STEP.index("event")
# A flow of this share of the capacity an hour shows as 0.5.
_USUAL_FLOW = 0.15
_ANGLES = 2 * np.pi * np.arange(24) / 24
_CLOCK = np.column_stack([wave(n * _ANGLES) for n in (1, 2) for wave in (np.sin, np.cos)])
# A parameter shows as its share of the largest that any family gives it.
_LARGEST = np.maximum(np.abs(LOWS), np.abs(HIGHS)).max(axis=0)


@scalar_kernel
def observe_task(values: Floats, family: int, entries: Observations) -> None:
    """The entries after `STEP_ENTRIES`, which an episode never changes."""
    for at in range(len(entries)):
        entries[at] = values[at] / _LARGEST[at] if at < _PARAMETERS else at - _PARAMETERS == family


@scalar_kernel
def _squash(value: float, usual: float) -> float:
    return value / (usual + abs(value))


@scalar_kernel
def observe_step(
    task: Record, step: int, state: int, charge: float, quote: Record, entries: Observations
) -> None:
    """The steps since a warning are left out: they follow from earlier observations."""
    level, flow = task.price_level, _USUAL_FLOW * task.capacity * task.step_hours
    hour, left = hour_of(task, step), HORIZON - step
    values = (
        2 * charge / task.capacity - 1,
        2 * left / HORIZON - 1,
        1 / max(left, 1),
        _CLOCK[hour, 0],
        _CLOCK[hour, 1],
        _CLOCK[hour, 2],
        _CLOCK[hour, 3],
        _squash(quote.import_price - level, level),
        _squash(quote.export_price - level, level),
        _squash(quote.load, flow),
        _squash(quote.solar, flow),
        _squash(quote.load - quote.solar, flow),
        2 * (state % LEVELS) / (LEVELS - 1) - 1,
        1.0 * (state // LEVELS == EVENT),
        1.0 * (state // LEVELS == WARNING),
    )
    for at in range(len(values)):
        entries[at] = values[at]


class Seen(NamedTuple):
    """The battery and the step's cost that each observation shows, as kernels read them.
    A quote's `mark` is what a stored MWh is sold for at the end."""

    models: Records
    quotes: Records
    steps: Integers
    charges: Floats


def read(observation: ArrayLike) -> Seen:
    """For one observation or a batch, of any tasks."""
    rows = checked_observations(observation, len(OBSERVATION_NAMES))
    values = rows[:, STEP_ENTRIES : STEP_ENTRIES + _PARAMETERS] * _LARGEST
    tasks = np.ascontiguousarray(values).view(TASK)[:, 0]
    for whole in ("step_hours", "delay"):
        tasks[whole] = tasks[whole].round()
    steps = np.rint((1 - rows[:, 1]) / 2 * HORIZON).astype(np.int64)
    levels = (rows[:, _NOISE] + 1) / 2 * (LEVELS - 1)
    states = np.rint(levels + rows[:, _EVENT] * EVENT * LEVELS).astype(np.int64).clip(0)
    charges = (rows[:, 0] + 1) / 2 * tasks["capacity"]
    seen = Seen(np.zeros(len(rows), MODEL), np.zeros(len(rows), SITE_QUOTE), steps, charges)
    _fill(tasks, steps, states, seen.models, seen.quotes, np.empty((1, HORIZON)))
    return seen


@scalar_kernel
def _fill(
    tasks: Records,
    steps: Integers,
    states: Integers,
    models: Records,
    quotes: Records,
    spare: Floats,
) -> None:
    for row in range(len(tasks)):
        fill_model(tasks[row], models[row], spare[0])
        fill_quote(tasks[row], steps[row], states[row], quotes[row])
        complete_quote(models[row], spare, quotes[row])
