"""The second state: the peak under a demand charge, and the throughput under a warranty.

Each changes only the terms of a step. The peak adds a kink to its cost, and the throughput a limit
on its discharge. So a second state is *applied* to a copy of the step's quote, and every kernel of
`step.py` then works as it does without one. A scenario's own table of quotes has none applied: its
costs leave out the demand charge.
"""

import math
from typing import NamedTuple

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import SECOND_STATE, Floats, Record, Records
from bess_env.model.step import apply_peak, idle_at_peak, raise_peak
from bess_env.scenarios import Scenario


class SecondOutcome(NamedTuple):
    """In money. `settle` measures savings against an idle battery that has the agent's peak. Adding
    `idle_peak_cost - shared_peak_cost` measures them against one that has its own."""

    peak_cost: float
    idle_peak_cost: float  # what the demand charge adds to a step of idling from its own peak
    shared_peak_cost: float  # and from the agent's


def initial_second_states(scenario: Scenario, count: int) -> Records:
    """(count,) of `SECOND_STATE`, as episodes begin."""
    second_states = np.zeros(count, SECOND_STATE)
    if scenario.site is not None:
        second_states["peak"] = scenario.site.initial_peak
    return second_states


@scalar_kernel
def apply_second_state(model: Record, knots: Floats, quote: Record, second: Record) -> None:
    """Change a completed quote in place into the terms of its step in this second state."""
    quote.throughput = second.throughput
    apply_peak(model, knots, quote, second.peak)


@scalar_kernel
def settle_second_state(
    model: Record,
    knots: Floats,
    quote: Record,
    second: Record,
    idle: Record,
    recourse: float,
    discharge: float,
) -> SecondOutcome:
    """Move `second` on by a decision, and `idle` by a step of idling, both in place.

    `quote` has `second` applied. `idle` is the second state of a battery that has always idled.
    """
    second.throughput += max(discharge, 0.0)
    second.peak, paid = raise_peak(model, quote, second.peak, recourse, discharge)
    if not model.peak_price:
        return SecondOutcome(0.0, 0.0, 0.0)
    without_charge = idle_at_peak(model, knots, quote, math.inf)[1]
    idle.peak, idle_cost = idle_at_peak(model, knots, quote, idle.peak)
    return SecondOutcome(paid, idle_cost - without_charge, quote.idle_cost - without_charge)
