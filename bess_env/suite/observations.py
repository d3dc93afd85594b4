"""The observation of `-v0`: the step, the task's parameters and its family, all in [-1, 1]."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bess_env.compiled import scalar_kernel
from bess_env.envs.episodes import Batch
from bess_env.envs.observations import Observations, checked_observations
from bess_env.model.records import MODEL, SITE_QUOTE, Floats, Integers, Record, Records
from bess_env.model.step import complete_quote
from bess_env.suite.batch import Tasks
from bess_env.suite.families import Suite
from bess_env.suite.generator import (
    EVENT,
    HORIZON,
    LEVELS,
    TASK,
    WARNING,
    default_battery,
    fill_model,
    fill_quote,
    hour_of,
)
from bess_env.suite.ranges import Parameters

_OF_THE_STEP = (
    *("charge", "time_left", "end_is_near", "day_sin", "day_cos", "half_day_sin", "half_day_cos"),
    *("import_price", "export_price", "load", "solar", "net_load", "noise", "event", "warning"),
)
STEP_ENTRIES = len(_OF_THE_STEP)
# A flow of this share of the capacity an hour shows as 0.5.
_USUAL_FLOW = 0.15
_ANGLES = 2 * np.pi * np.arange(24) / 24
CLOCK = np.column_stack([wave(n * _ANGLES) for n in (1, 2) for wave in (np.sin, np.cos)])


def observation_names(suite: Suite) -> tuple[str, ...]:
    return (
        *_OF_THE_STEP,
        *(f"task_{name}" for name in suite.scales),
        *(f"family_{name}" for name in suite.names),
    )


def shown_parameters(suite: Suite) -> tuple[Integers, Floats]:
    """The places in `Parameters` of those that the observation shows, and their scales."""
    places = [Parameters._fields.index(name) for name in suite.scales]
    return np.array(places, np.int64), np.array(list(suite.scales.values()), np.float64)


@scalar_kernel
def _squash(value: float, usual: float) -> float:
    return value / (usual + abs(value))


@scalar_kernel
def _observe_step(
    task: Record, step: int, state: int, charge: float, quote: Record, entries: Observations
) -> None:
    """The steps since a warning are left out: they follow from earlier observations."""
    level = task.price_level
    flow = _USUAL_FLOW * task.capacity * task.step_hours
    hour = hour_of(task, step)
    left = HORIZON - step
    values = (
        2 * charge / task.capacity - 1,
        2 * left / HORIZON - 1,
        1 / max(left, 1),
        CLOCK[hour, 0],
        CLOCK[hour, 1],
        CLOCK[hour, 2],
        CLOCK[hour, 3],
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


@scalar_kernel
def _show(
    parameters: Records,
    quotes: Records,
    step: int,
    batch: Any,
    of_tasks: Observations,
    observations: Observations,
) -> None:
    _, states, charges, _ = batch
    for row in range(len(states)):
        entries = observations[row]
        _observe_step(parameters[row], step, states[row], charges[row], quotes[row], entries)
        for at in range(of_tasks.shape[1]):
            entries[STEP_ENTRIES + at] = of_tasks[row, at]


class ParameterView:
    """Shows every parameter that any family of the suite uses, and which family it is."""

    has_second_states = False

    def __init__(self, suite: Suite) -> None:
        self.names = observation_names(suite)
        self._places, self._scales = shown_parameters(suite)
        self._one_hot = np.eye(len(suite.families), dtype=np.float32)

    def start(self, tasks: Tasks, families: Integers, batch: Batch) -> None:
        values = tasks.parameters.view(np.float64).reshape(len(families), -1)
        parts = values[:, self._places] / self._scales, self._one_hot[families]
        self._of_tasks = np.ascontiguousarray(np.hstack(parts), np.float32)

    def show(self, tasks: Tasks, step: int, batch: Batch, observations: Observations) -> None:
        _show(tasks.parameters, tasks.quotes, step, batch[:], self._of_tasks, observations)


class Seen(NamedTuple):
    """The battery and the step's cost that each observation shows, as kernels read them.
    A quote's `mark` is what a stored MWh is sold for at the end."""

    models: Records
    quotes: Records
    steps: Integers
    charges: Floats


def read(suite: Suite, observation: ArrayLike) -> Seen:
    """Undo one observation or a batch."""
    rows = checked_observations(observation, len(observation_names(suite)))
    places, scales = shown_parameters(suite)
    values = np.zeros((len(rows), len(Parameters._fields)))
    values[:, places] = rows[:, STEP_ENTRIES : STEP_ENTRIES + len(places)] * scales
    tasks = values.view(TASK)[:, 0]
    for whole in ("step_hours", "delay"):
        tasks[whole] = tasks[whole].round()

    entry = dict(zip(_OF_THE_STEP, rows.T, strict=False))
    steps = np.rint((1 - entry["time_left"]) / 2 * HORIZON).astype(np.int64)
    levels = (entry["noise"] + 1) / 2 * (LEVELS - 1)
    states = np.rint(levels + entry["event"] * EVENT * LEVELS).astype(np.int64).clip(0)
    charges = (entry["charge"] + 1) / 2 * tasks["capacity"]
    seen = Seen(np.zeros(len(rows), MODEL), np.zeros(len(rows), SITE_QUOTE), steps, charges)
    _fill(tasks, steps, states, default_battery(), seen.models, seen.quotes, np.empty((1, HORIZON)))
    return seen


@scalar_kernel
def _fill(
    tasks: Records,
    steps: Integers,
    states: Integers,
    battery: Records,
    models: Records,
    quotes: Records,
    spare: Floats,
) -> None:
    for row in range(len(tasks)):
        fill_model(tasks[row], battery[0], models[row], spare[0])
        fill_quote(tasks[row], steps[row], states[row], quotes[row])
        complete_quote(models[row], spare, quotes[row])
