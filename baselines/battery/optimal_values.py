"""The optimal values of all steps, with a second state or without, in the scenario's own terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.battery.decisions import best_discharges
from baselines.battery.two_state_problem import TwoStateBatteryProblem
from baselines.solver.surfaces.grid import ValueSurface
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables


class Points(NamedTuple):
    """Arrays of one shape."""

    states: Integers
    levels: Floats
    second_states: Floats  # the peak or the throughput left, as `info` has it


class ChargeValues(NamedTuple):
    """Of a scenario without a second state."""

    tables: Tables
    functions: Sequence[ValueFunction]

    def value(self, step: int, at: Points) -> Floats:
        return self.functions[step].value(at.states, at.levels)

    def prices(self, step: int, at: Points) -> tuple[Floats, Floats]:
        """What one more unit saves: of the charge, and of the second state."""
        return self.functions[step].price(at.states, at.levels), np.zeros(at.levels.shape)

    def continuation(self, step: int, at: Points) -> Floats:
        transition, rows = _distinct_rows(self.tables, step, at.states)
        return self.functions[step + 1].expectation(transition).value(rows, at.levels)

    def decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        """The best discharges, and the marginal value of stored energy after each."""
        transition, rows = _distinct_rows(self.tables, step, states)
        future = self.functions[step + 1].expectation(transition)
        return best_discharges(self.tables, self.tables.quotes[step, states], charges, future, rows)


class TwoStateValues(NamedTuple):
    """The same for a scenario with a second state."""

    tables: Tables
    problem: TwoStateBatteryProblem
    surfaces: Sequence[ValueSurface]

    def value(self, step: int, at: Points) -> Floats:
        return self._cost_to_come(self.surfaces[step], at)

    def prices(self, step: int, at: Points) -> tuple[Floats, Floats]:
        seconds = self.problem.seconds(at.second_states)
        reading = self.surfaces[step].at(at.states, at.levels, seconds)
        # The cost to come falls as the peak rises, and rises as throughput is used up.
        slopes = reading.second_price - self.problem.second.final_price
        return reading.level_price, abs(slopes)

    def continuation(self, step: int, at: Points) -> Floats:
        transition, rows = _distinct_rows(self.tables, step, at.states)
        future = self.surfaces[step + 1].expectation(transition)
        return self._cost_to_come(future, at._replace(states=rows))

    def decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        transition, rows = _distinct_rows(self.tables, step, states)
        future = self.surfaces[step + 1].expectation(transition)
        return self.problem.decide(step, states, charges, second_states, future, rows)

    def _cost_to_come(self, surface: ValueSurface, at: Points) -> Floats:
        """The surface includes the price of the peak so far, which the environment has charged."""
        rule = self.problem.second
        seconds = self.problem.seconds(at.second_states)
        paid = rule.final_price * (seconds - rule.initial)
        return np.asarray(surface.at(at.states, at.levels, seconds).value - paid)


OptimalValues = ChargeValues | TwoStateValues


def _distinct_rows(tables: Tables, step: int, states: Integers) -> tuple[Floats, Integers]:
    """The transitions out of each distinct state, and which of those goes with each state."""
    distinct, rows = np.unique(states, return_inverse=True)
    return tables.scenario.transitions[step, distinct], rows.reshape(states.shape)
