"""The tasks under way, and what kernels ask of one, whether it is generated or from a list."""

from typing import NamedTuple, Self

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.randomness import draw_state
from bess_env.model.records import (
    MODEL,
    SECOND_STATE,
    SITE_QUOTE,
    Floats,
    Integers,
    Record,
    Records,
)
from bess_env.suite import generator
from bess_env.suite.listed import Listed

# In place of an entry of `Listed`, this says that the generator makes the task.
GENERATED = -1


class Tasks(NamedTuple):
    """The first seven have a row for each episode."""

    parameters: Records  # all 0 for a listed task
    entry_numbers: Integers
    models: Records
    quotes: Records  # of the present step
    final_prices: Floats
    second_states: Records
    idle_second_states: Records  # of a battery that has idled from the start
    scratch: Floats
    empty_table: Floats  # A task has no table of forecast errors, and none of penalties.
    # The fields of `Listed`:
    entries: Records
    listed_models: Records
    listed_quotes: Records
    chains: Floats
    tariffs: Floats

    @classmethod
    def blank(cls, count: int, listed: Listed) -> Self:
        return cls(
            np.zeros(count, generator.TASK),
            np.full(count, GENERATED, np.int64),
            np.zeros(count, MODEL),
            np.zeros(count, SITE_QUOTE),
            np.zeros(count),
            np.zeros(count, SECOND_STATE),
            np.zeros(count, SECOND_STATE),
            np.empty(max(generator.MOST_STATES, generator.HORIZON)),
            np.empty((0, 2)),
            *listed,
        )


@scalar_kernel
def next_state(tasks: Tasks, row: int, step: int, state: int, key: int, turn: int) -> int:
    """The state that follows `state` at `step`, or the first one if `state` is -1.

    `turn` picks the key's random number. In an episode it is the number of the step that is drawn.
    """
    if tasks.entry_numbers[row] == GENERATED:
        task = tasks.parameters[row]
        cumulative = tasks.scratch[: generator.state_count(task)]
        generator.state_probabilities(task, state, cumulative)
        for at in range(1, len(cumulative)):
            cumulative[at] += cumulative[at - 1]
    else:
        entry = tasks.entries[tasks.entry_numbers[row]]
        rows_before = 1 + step % entry.matrices * entry.states + state if state >= 0 else 0
        first = entry.chains + rows_before * entry.states
        cumulative = tasks.chains[first : first + entry.states]
    return draw_state(cumulative, key, turn)


@scalar_kernel
def _scenario_step(entry: Record, step: int) -> int:
    """After its horizon, a scenario's last day repeats."""
    if step < entry.horizon:
        return step
    return int(entry.horizon - entry.day_steps + (step - entry.horizon) % entry.day_steps)


@scalar_kernel
def fill_quote(tasks: Tasks, row: int, step: int, state: int) -> None:
    """Put a step's prices and quantities into the task's quote, which must then be completed."""
    if tasks.entry_numbers[row] == GENERATED:
        generator.fill_quote(tasks.parameters[row], step, state, tasks.quotes[row])
    else:
        entry = tasks.entries[tasks.entry_numbers[row]]
        at = entry.quotes + _scenario_step(entry, step) * entry.states + state
        tasks.quotes[row] = tasks.listed_quotes[at]


@scalar_kernel
def published_prices(tasks: Tasks, row: int, step: int) -> tuple[float, float]:
    """The tariff's import and export price."""
    if tasks.entry_numbers[row] == GENERATED:
        return generator.published_prices(tasks.parameters[row], step)
    entry = tasks.entries[tasks.entry_numbers[row]]
    at = entry.tariffs + _scenario_step(entry, step)
    return tasks.tariffs[at, 0], tasks.tariffs[at, 1]
