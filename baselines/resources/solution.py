"""Solving a `ResourceProblem`, and what the solution can tell."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from baselines.progress import Progress
from baselines.resources.adapter import ResourceAdapter
from baselines.resources.decisions import Continuation
from baselines.resources.policy import ResourcePolicy
from baselines.solver.refinement import is_worthless, refine, with_idling
from baselines.solver.value_function import ValueFunction
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, require_count
from bess_env.model.records import Floats, Integers
from bess_env.resources.assumptions import Audit
from bess_env.resources.calls import Place
from bess_env.resources.curve import Curve, Point
from bess_env.resources.curve_store import CurveStore
from bess_env.resources.model import ResourceModel
from bess_env.resources.problem import ResourceProblem

# Bounds from points alone close with the square of their spacing, so 1e-6 takes ten times as long.
DEFAULT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class ResourceSolution:
    """A problem's optimum. Costs are expectations over the whole horizon.

    Under the assumptions (20)-(24), the true optimum is in [lower, upper]. `certified` says that
    they held wherever they were checked; otherwise `note` names each failure and its point.
    `converged` says that the bounds met the tolerance. States and levels broadcast in every method.
    """

    cost: float
    idle_cost: float
    lower: float
    upper: float
    certified: bool
    note: str
    converged: bool = field(kw_only=True)
    _curves: CurveStore = field(repr=False)
    _values: Sequence[ValueFunction] = field(repr=False)

    @property
    def problem(self) -> ResourceProblem:
        return self._curves.model.problem

    def policy(self, action_mode: ActionMode = "virtual_price") -> ResourcePolicy:
        """The optimal policy, with `predict(observation)` like a Stable-Baselines3 model."""
        return ResourcePolicy(self._curves, self._decide, action_mode)

    def value(self, step: int, state: ArrayLike, level: ArrayLike) -> Floats:
        """The least expected cost from this step on."""
        states, levels = self._locate(step, state, level, self.problem.horizon)
        return self._values[step].value(states, levels)[()]

    def virtual_price(self, step: int, state: ArrayLike, level: ArrayLike) -> Floats:
        """The optimal A of (27). Where several prices give the optimal activity, one of them."""
        points, shape = self._optima(step, state, level)
        return np.reshape([point.price for point in points], shape)[()]

    def activity(self, step: int, state: ArrayLike, level: ArrayLike) -> Floats:
        """The optimal activity, along the last axis."""
        points, shape = self._optima(step, state, level)
        return np.reshape([point.activity for point in points], (*shape, len(self.problem.bounds)))

    def _optima(
        self, step: int, state: ArrayLike, level: ArrayLike
    ) -> tuple[list[Point], tuple[int, ...]]:
        states, levels = self._locate(step, state, level, self.problem.horizon - 1)
        pairs = zip(states.ravel().tolist(), levels.ravel().tolist(), strict=True)
        places = (Place(int(step), *pair) for pair in pairs)
        return [point for _, point in self._decide(places)], states.shape

    def _decide(self, places: Iterable[Place]) -> Iterator[tuple[Curve, Point]]:
        futures: dict[tuple[int, int], Continuation] = {}
        for place in places:
            step, state, level = place
            if (step, state) not in futures:
                expected = self._expected(step, np.array([state]))
                futures[step, state] = Continuation(expected, 0, self._curves.model.cost_scale)
            curve = self._curves.at(place)
            future = futures[step, state]
            if not curve.points:
                curve.at(future.price(level))
            yield curve, future.best(curve)[0]

    def _expected(self, step: int, states: Integers) -> ValueFunction:
        return self._values[step + 1].expectation(self._curves.model.transitions[step, states])

    def _locate(
        self, step: int, state: ArrayLike, level: ArrayLike, last_step: int
    ) -> tuple[Integers, Floats]:
        require_count("step", step, 0, last_step)
        low, high = self.problem.levels
        count = self.problem.states
        states, levels = np.broadcast_arrays(state, np.asarray(level, dtype=np.float64))
        if states.dtype.kind not in "iu" or ((states < 0) | (states >= count)).any():
            raise InputError(f"state: must be a whole number from 0 to {count - 1}.")
        # A level that the caller has summed from consumptions may be outside by rounding.
        inside = levels.clip(low, high)
        if not (np.abs(levels - inside) <= 1e-9 * (high - low)).all():
            raise InputError(f"level: must be from {low:g} to {high:g}.")
        return states, np.asarray(inside)


def solve_resource(
    problem: ResourceProblem,
    tolerance: float = DEFAULT_TOLERANCE,
    *,
    progress: Progress | None = None,
) -> ResourceSolution:
    """Check the assumptions on samples, solve, and warn if one failed then or on the way."""
    curves = CurveStore(ResourceModel(problem))
    audit = Audit(curves)
    audit.check_samples()
    adapter = ResourceAdapter(curves, audit)
    sweep = refine(adapter, tolerance, progress)
    notes = audit.failures
    certified = not notes
    if not certified:
        notes.append("The result is not certified: the optimum may lie outside its bounds.")
        warnings.warn(" ".join(notes), stacklevel=3)
    if is_worthless(adapter, sweep):
        notes.append("The resource is worth nothing here: no policy does better than idling.")
    sweep = with_idling(adapter, sweep)
    return ResourceSolution(
        cost=sweep.cost,
        idle_cost=adapter.idle_cost,
        lower=sweep.lower,
        upper=sweep.upper,
        certified=certified,
        note=" ".join(notes),
        converged=sweep.converged,
        _curves=curves,
        _values=sweep.values,
    )
