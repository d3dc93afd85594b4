"""Solving a scenario, and what the solution can tell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from baselines.battery.decisions import best_discharges
from baselines.battery.discharge_policy import DischargePolicy
from baselines.battery.problem import BatteryProblem
from baselines.battery.solution_files import FIGURES, read_solution, write_solution
from baselines.progress import Progress
from baselines.solver.refinement import is_worthless, refine, with_idling
from baselines.solver.value_function import ValueFunction
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, require_count
from bess_env.files import PathLike
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Scenario, ScenarioSource, load_scenario

DEFAULT_TOLERANCE = 1e-6

_WORTHLESS = "The battery is worth nothing here: no policy does better than idling."


@dataclass(frozen=True, eq=False)
class Solution:
    """A scenario's optimum. Costs are expectations in money over the whole horizon.

    The true optimum is in [lower, upper]. `converged` says that these bounds met the tolerance.
    `certified` says that they are proven, however far apart. Only a file saved by release 0.1.0
    may not be: its bounds are then an estimate, and `note` says why.
    """

    cost: float
    idle_cost: float
    lower: float
    upper: float
    certified: bool
    note: str
    converged: bool = field(kw_only=True)
    _tables: Tables = field(repr=False)
    _values: Sequence[ValueFunction] = field(repr=False)

    @property
    def scenario(self) -> Scenario:
        return self._tables.scenario

    @property
    def tables(self) -> Tables:
        """The scenario as kernels read it. For the package's own use."""
        return self._tables

    @property
    def battery_value(self) -> float:
        """What the battery saves at best: `idle_cost - cost`."""
        return self.idle_cost - self.cost

    def policy(self, action_mode: ActionMode = "virtual_price") -> DischargePolicy:
        """The optimal policy, with `predict(observation)` like a Stable-Baselines3 model."""
        return OptimalPolicy(self, action_mode)

    def value(self, step: int, state: ArrayLike, charge: ArrayLike) -> Floats:
        """The least expected cost from this step on. States and charges broadcast."""
        states, levels = self._locate(step, state, charge, self.scenario.horizon)
        return self._values[step].value(states, levels)[()]

    def marginal_value(self, step: int, state: ArrayLike, charge: ArrayLike) -> Floats:
        """What one more stored MWh saves, in money per MWh."""
        states, levels = self._locate(step, state, charge, self.scenario.horizon)
        return self._values[step].price(states, levels)[()]

    def continuation(self, step: int, state: ArrayLike, next_charge: ArrayLike) -> Floats:
        """The expectation (15) of the next step's value, seen from this step's state."""
        states, levels = self._locate(step, state, next_charge, self.scenario.horizon - 1)
        expected, rows = self._expected(step, states)
        return expected.value(rows, levels)[()]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the solution and its scenario to one NumPy archive, without pickle."""
        figures = {name: getattr(self, name) for name in FIGURES}
        write_solution(path, figures, self.scenario, self._values, overwrite=overwrite)

    def _expected(self, step: int, states: Integers) -> tuple[ValueFunction, Integers]:
        """The continuation of each distinct state, and which of those goes with each state."""
        distinct, rows = np.unique(states, return_inverse=True)
        transition = self.scenario.transitions[step, distinct]
        return self._values[step + 1].expectation(transition), rows.reshape(states.shape)

    def _locate(
        self, step: int, state: ArrayLike, charge: ArrayLike, last_step: int
    ) -> tuple[Integers, Floats]:
        """Check a user's arguments. Returns the states and the levels, in the same shape."""
        require_count("step", step, 0, last_step)
        battery = self.scenario.battery
        count = self.scenario.exogenous.states
        least, capacity = battery.min_charge, battery.capacity
        states, charges = np.broadcast_arrays(state, np.asarray(charge, dtype=np.float64))
        if states.dtype.kind not in "iu" or ((states < 0) | (states >= count)).any():
            raise InputError(f"state: must be a whole number from 0 to {count - 1}.")
        if not ((charges >= least) & (charges <= capacity)).all():
            raise InputError(f"charge: must be from {least:g} to the capacity, {capacity:g}.")
        return states, capacity - charges


class OptimalPolicy(DischargePolicy):
    def __init__(self, solution: Solution, action_mode: ActionMode) -> None:
        super().__init__(solution.tables, action_mode)
        self._solution = solution

    def _decide(
        self, step: int, states: Integers, charges: Floats, second_states: Records
    ) -> tuple[Floats, Floats]:
        quotes = self._tables.quotes[step, states]
        continuation, rows = self._solution._expected(step, states)
        return best_discharges(self._tables, quotes, charges, continuation, rows)


def load_solution(path: PathLike) -> Solution:
    """Read a solution, with the scenario that it solves. No code in the file is run."""
    figures, scenario, values = read_solution(path)
    if "converged" not in figures:
        # Files of releases 0.1.0 and 0.2.0 do not say which tolerance was asked for.
        gap = figures["upper"] - figures["lower"]
        is_close = gap <= DEFAULT_TOLERANCE * (figures["idle_cost"] - figures["cost"])
        figures["converged"] = is_close or _WORTHLESS in figures["note"]
    return Solution(**figures, _tables=tabulate(scenario), _values=values)


def solve(
    scenario: ScenarioSource = "default",
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    progress: Progress | None = None,
) -> Solution:
    """`baselines.solve` for a market or a site. `baselines.solver` says how it works."""
    tables = tabulate(load_scenario(scenario))
    problem = BatteryProblem(tables)
    sweep = refine(problem, tolerance, progress)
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
        _tables=tables,
        _values=sweep.values,
    )


@lru_cache(maxsize=1)
def cached_solution(scenario: Scenario) -> Solution:
    """For scoring many policies on one scenario. Only the last is kept: solutions can be large."""
    return solve(scenario)
