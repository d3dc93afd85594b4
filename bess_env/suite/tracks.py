"""The two tracks of `-v1`: a controller's readings through an episode, and the task's context."""

from typing import Any

import numpy as np

from bess_env.arrays import Singles
from bess_env.compiled import scalar_kernel
from bess_env.envs.episodes import Batch
from bess_env.envs.observations import Observations
from bess_env.model.records import Integers, Record, Records
from bess_env.suite import generator
from bess_env.suite.batch import GENERATED, Tasks, fill_quote, next_state, published_prices
from bess_env.suite.blind import (
    BLIND_NAMES,
    BLIND_SIZE,
    EXPORT_TARIFF,
    IMPORT_TARIFF,
    READING,
    RECENT_NET_LOAD,
    RECENT_PRICES,
    WINDOW,
    lay_out_bids,
    show_reading,
)
from bess_env.suite.ranges import Parameters

# The parameters that the context shows, each with the size that shows as 0.5. The others are units,
# or are in the blind observation already. Fixed sizes give every family the same layout.
_USUAL = {
    **dict.fromkeys(("tariff_swing", "export_share", "feed_in", "price_noise"), 0.3),
    **dict.fromkeys(("load", "solar", "wind", "load_jump"), 0.2),
    **dict.fromkeys(("load_noise", "load_swing", "persistence", "event_end", "dimming"), 0.5),
    **dict.fromkeys(("dear_premium", "cheap_discount", "regime", "reliability"), 0.5),
    **dict.fromkeys(("event_rate", "surprise_rate"), 0.05),
    **dict.fromkeys(("price_jump", "delay", "noon_shift"), 3.0),
    **dict.fromkeys(("daylight", "load_shift"), 12.0),
}
_PLACES = [Parameters._fields.index(name) for name in _USUAL]
_SIZES = np.array(list(_USUAL.values()))
_OF_THE_STATE = ("noise", "event", "evidence", "scenario")
_FIRST_PARAMETER = BLIND_SIZE + len(_OF_THE_STATE)

CONTEXT_NAMES = (*BLIND_NAMES, *_OF_THE_STATE, *(f"task_{name}" for name in _USUAL))

# The day before an episode takes its key's random numbers from this turn down.
_FIRST_PAST_TURN = -2


class TrackView:
    """Shows the blind observation, and with `context` also what makes it a Markov state.

    It also lays out each task's scalar action by the price unit that it shows.
    """

    has_second_states = True

    def __init__(self, context: bool, horizon: int) -> None:
        self.names = CONTEXT_NAMES if context else BLIND_NAMES
        self._context = context
        self._horizon = horizon

    def start(self, tasks: Tasks, families: Integers, batch: Batch) -> None:
        self._readings = np.zeros(len(families), READING)
        _begin(tasks[:], batch.keys, batch.states, self._readings)
        self._of_tasks = np.empty((len(families), 0), np.float32)
        if self._context:
            values = tasks.parameters.view(np.float64).reshape(len(families), -1)[:, _PLACES]
            self._of_tasks = np.ascontiguousarray(values / (_SIZES + np.abs(values)), np.float32)

    def show(self, tasks: Tasks, step: int, batch: Batch, observations: Observations) -> None:
        _show(tasks[:], self._horizon, step, batch[:], self._readings, self._of_tasks, observations)


@scalar_kernel
def _move_on(series: Singles, tariff: tuple[float, float], quote: Record) -> None:
    """Drop the first value of each series, and append the tariff's next step or this quote."""
    rest = series[1:]
    for at in range(len(rest)):
        series[at] = rest[at]
    last = WINDOW - 1
    series[IMPORT_TARIFF + last], series[EXPORT_TARIFF + last] = tariff
    series[RECENT_PRICES + last] = quote.import_price
    series[RECENT_NET_LOAD + last] = quote.load - quote.solar


@scalar_kernel
def _begin(fields: Any, keys: Integers, states: Integers, readings: Records) -> None:
    """Fill in the first tariffs, and simulate the steps before the first.

    Given the first state, that past is independent of the episode, so it gives nothing away. A
    generated task's chain runs back from that state. A listed task plays its first day afresh.
    """
    tasks = Tasks(*fields)
    for row in range(len(keys)):
        reading, quote = readings[row], tasks.quotes[row]
        reading.final_price = tasks.final_prices[row]
        for ahead in range(WINDOW):
            prices = published_prices(tasks, row, ahead)
            reading.series[IMPORT_TARIFF + ahead], reading.series[EXPORT_TARIFF + ahead] = prices

        number = tasks.entry_numbers[row]
        day = WINDOW if number == GENERATED else tasks.entries[number].day_steps
        count = -(-WINDOW // day) * day  # whole days that cover the window
        state = states[row]
        for drawn in range(count):
            if number == GENERATED:
                step, at = -1 - drawn, WINDOW - 1 - drawn
            else:
                step, at = drawn % day, WINDOW - count + drawn
            before = state if step else -1
            state = next_state(tasks, row, step - 1, before, keys[row], _FIRST_PAST_TURN - drawn)
            fill_quote(tasks, row, step, state)
            if at >= 0:
                reading.series[RECENT_NET_LOAD + at] = quote.load - quote.solar
                reading.series[RECENT_PRICES + at] = quote.import_price


@scalar_kernel
def _show_state(tasks: Tasks, row: int, state: int, entries: Observations) -> None:
    """A listed task has no parameters. It shows its chain's state, and a tag to know it by."""
    task: Record = tasks.parameters[row]
    number = tasks.entry_numbers[row]
    if number == GENERATED:
        entries[0] = 2 * generator.level_of(task, state) / (generator.LEVELS - 1) - 1
        entries[1] = generator.phase_of(task, state) == generator.EVENT
        entries[2] = generator.evidence_of(task, state) / generator.MOST_EVIDENCE
        entries[3] = 0.0
    else:
        entries[0] = (2 * state + 1) / tasks.entries[number].states - 1
        entries[1] = entries[2] = 0.0
        entries[3] = tasks.entries[number].tag


@scalar_kernel
def _show(
    fields: Any,
    horizon: int,
    step: int,
    batch: Any,
    readings: Records,
    of_tasks: Observations,
    observations: Observations,
) -> None:
    """Show a step, and then move the readings' series on to the next."""
    tasks = Tasks(*fields)
    _, states, charges, _ = batch
    for row in range(len(states)):
        task, model, quote = tasks.parameters[row], tasks.models[row], tasks.quotes[row]
        reading, entries = readings[row], observations[row]
        is_generated = tasks.entry_numbers[row] == GENERATED
        reading.hour = task.start_hour + step * model.step_hours
        reading.steps_left = horizon - step
        reading.warning = generator.steps_until_due(task, states[row]) if is_generated else 0
        reading.idle_peak = tasks.idle_second_states[row].peak
        unit = show_reading(model, quote, charges[row], tasks.second_states[row], reading, entries)
        lay_out_bids(model, unit)
        if len(entries) > BLIND_SIZE:
            _show_state(tasks, row, states[row], entries[BLIND_SIZE:])
            shown = entries[_FIRST_PARAMETER:]
            for at in range(len(shown)):
                shown[at] = of_tasks[row, at]

        _move_on(reading.series, published_prices(tasks, row, step + WINDOW), quote)
