"""Solving a scenario, and what the solution can tell."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.optimal_values import ChargeValues, OptimalValues, Points, TwoStateValues
from baselines.battery.problem import BatteryProblem
from baselines.battery.solution_files import FIGURES, read_solution, write_solution
from baselines.battery.two_state_problem import TwoStateBatteryProblem, shown_second_state
from baselines.progress import Progress
from baselines.solver.recursion import Sweep
from baselines.solver.refinement import is_worthless, refine, with_idling
from baselines.solver.surfaces.refinement import refine_surfaces
from bess_env.envs.conversion import ActionMode
from bess_env.envs.second_states import second_state_tops
from bess_env.errors import InputError, require_count
from bess_env.files import PathLike
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.second_state import initial_second_states
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

DEFAULT_TOLERANCE = 1e-6
# With a second state, a tenth of the gap takes 10 to 100 times the work. So the default is the
# first of these, and the second where that takes no more than a second or two.
TWO_STATE_TOLERANCE, TWO_STATE_WISH = 1e-3, 1e-4

_ROUNDING = 1e-12  # An episode's peak may pass the highest possible by this share.
_WORTHLESS = "The battery is worth nothing here: no policy does better than idling."


@dataclass(frozen=True, eq=False)
class Solution:
    """A scenario's optimum. Costs are expectations in money over the whole horizon.

    The true optimum is in [lower, upper]. `converged` says that these bounds met the tolerance.
    `certified` says that they are proven, however far apart. Only a file saved by release 0.1.0
    may not be: its bounds are then an estimate, and `note` says why.

    Under a demand charge or a throughput limit, values depend on a `second_state` too: the `peak`
    in MW or the `throughput_left` in MWh, as `info` has it. By default it is as episodes begin.
    """

    cost: float
    idle_cost: float
    lower: float
    upper: float
    certified: bool
    note: str
    converged: bool = field(kw_only=True)
    _values: OptimalValues = field(repr=False)

    @property
    def scenario(self) -> Scenario:
        return self.tables.scenario

    @property
    def tables(self) -> Tables:
        """The scenario as kernels read it. For the package's own use."""
        return self._values.tables

    @property
    def battery_value(self) -> float:
        """What the battery saves at best: `idle_cost - cost`."""
        return self.idle_cost - self.cost

    def policy(self, action_mode: ActionMode = "virtual_price") -> DischargePolicy:
        """The optimal policy, with `predict(observation)` like a Stable-Baselines3 model."""
        return OptimalPolicy(self, action_mode)

    def value(
        self, step: int, state: ArrayLike, charge: ArrayLike, second_state: ArrayLike | None = None
    ) -> Floats:
        """The least expected cost from this step on. The arguments after the step broadcast."""
        return self._values.value(step, self._locate(step, state, charge, second_state))[()]

    def marginal_value(
        self, step: int, state: ArrayLike, charge: ArrayLike, second_state: ArrayLike | None = None
    ) -> Floats:
        """What one more stored MWh saves, in money per MWh."""
        return self._values.prices(step, self._locate(step, state, charge, second_state))[0][()]

    def second_marginal_value(
        self, step: int, state: ArrayLike, charge: ArrayLike, second_state: ArrayLike | None = None
    ) -> Floats:
        """What one more MW of peak that is paid for saves, or one more MWh of throughput left.

        It is 0 in a scenario that has neither.
        """
        return self._values.prices(step, self._locate(step, state, charge, second_state))[1][()]

    def continuation(
        self,
        step: int,
        state: ArrayLike,
        next_charge: ArrayLike,
        next_second_state: ArrayLike | None = None,
    ) -> Floats:
        """The expectation (15) of the next step's value, seen from this step's state."""
        require_count("step", step, 0, self.scenario.horizon - 1)
        points = self._locate(step, state, next_charge, next_second_state)
        return self._values.continuation(step, points)[()]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the solution and its scenario to one NumPy archive, without pickle."""
        figures = {name: getattr(self, name) for name in FIGURES}
        write_solution(path, figures, self._values, overwrite=overwrite)

    def _locate(
        self, step: int, state: ArrayLike, charge: ArrayLike, second_state: ArrayLike | None
    ) -> Points:
        """Check a user's arguments, and bring them into one shape."""
        require_count("step", step, 0, self.scenario.horizon)
        battery = self.scenario.battery
        count = self.scenario.exogenous.states
        least, capacity = battery.min_charge, battery.capacity
        states, charges, second_states = np.broadcast_arrays(
            state, np.asarray(charge, dtype=np.float64), self._checked_second_state(second_state)
        )
        if states.dtype.kind not in "iu" or ((states < 0) | (states >= count)).any():
            raise InputError(f"state: must be a whole number from 0 to {count - 1}.")
        if not ((charges >= least) & (charges <= capacity)).all():
            raise InputError(f"charge: must be from {least:g} to the capacity, {capacity:g}.")
        return Points(states, capacity - charges, second_states)

    def _checked_second_state(self, given: ArrayLike | None) -> Floats:
        scenario = self.scenario
        if not scenario.second_state:
            if given is not None:
                raise InputError("second_state: this scenario has none. Leave it out.")
            return np.zeros(())
        if given is None:
            return np.squeeze(
                np.asarray(shown_second_state(scenario, initial_second_states(scenario, 1)))
            )
        [(name, top)] = second_state_tops(scenario).items()
        numbers = np.asarray(given, dtype=np.float64)
        if not ((numbers >= 0) & (numbers <= top * (1 + _ROUNDING))).all():
            raise InputError(f"second_state: the {name} must be from 0 to {top:g}.")
        return numbers


class OptimalPolicy(DischargePolicy):
    def __init__(self, solution: Solution, action_mode: ActionMode) -> None:
        super().__init__(solution.tables, action_mode)
        self._values = solution._values

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        return self._values.decide(step, states, charges, second_states)


def load_solution(path: PathLike) -> Solution:
    """Read a solution, with the scenario that it solves. No code in the file is run."""
    figures, values = read_solution(path)
    if "converged" not in figures:
        # Files of releases 0.1.0 and 0.2.0 do not say which tolerance was asked for.
        gap = figures["upper"] - figures["lower"]
        is_close = gap <= DEFAULT_TOLERANCE * (figures["idle_cost"] - figures["cost"])
        figures["converged"] = is_close or _WORTHLESS in figures["note"]
    return Solution(**figures, _values=values)


def solve(
    scenario: ScenarioSource = "default",
    tolerance: float | None = None,
    *,
    progress: Progress | None = None,
) -> Solution:
    """`baselines.solve` for a market or a site. `baselines.solver` says how it works."""
    tables = tabulate(load_scenario(scenario))
    if not tables.scenario.second_state:
        problem = BatteryProblem(tables)
        sweep = refine(problem, DEFAULT_TOLERANCE if tolerance is None else tolerance, progress)
        return _solution(problem, sweep, ChargeValues(tables, sweep.values))
    two_states = TwoStateBatteryProblem(tables)
    if tolerance is None:
        on_grid = refine_surfaces(two_states, TWO_STATE_TOLERANCE, progress, wish=TWO_STATE_WISH)
    else:
        on_grid = refine_surfaces(two_states, tolerance, progress)
    return _solution(two_states, on_grid, TwoStateValues(tables, two_states, on_grid.values))


def _solution(problem: BatteryProblem, sweep: Sweep[object], values: OptimalValues) -> Solution:
    note = _WORTHLESS if is_worthless(problem, sweep) else ""
    sweep = with_idling(problem, sweep)
    return Solution(
        cost=sweep.cost,
        idle_cost=problem.idle_cost,
        lower=sweep.lower,
        upper=sweep.upper,
        certified=True,
        note=note,
        converged=sweep.converged,
        _values=values,
    )


@lru_cache(maxsize=1)
def cached_solution(scenario: Scenario) -> Solution:
    """For scoring many policies on one scenario. Only the last is kept: solutions can be large."""
    return solve(scenario)


def task_solution(scenario: Scenario) -> Solution:
    """`cached_solution` for one of a suite's many tasks. With a second state it stops at the
    tolerance, where going on to the finer one would take most of a benchmark's time."""
    return _within_tolerance(scenario) if scenario.second_state else cached_solution(scenario)


@lru_cache(maxsize=1)
def _within_tolerance(scenario: Scenario) -> Solution:
    return solve(scenario, TWO_STATE_TOLERANCE)
