"""The set of feasible activities: a box, cut by linear constraints.

SciPy is imported where it is used, because solving a battery loads this module too.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bess_env.errors import InputError
from bess_env.model.records import Floats

# An activity may lie outside the set by rounding: this share of a frame's width, and the second
# share of its own size.
_ROUNDING = 1e-9
_OWN_ROUNDING = 1e-14
# One descent goes this many widths at most. Limits much further off would blur SLSQP's steps.
_REACH = 1e4


class LinearConstraints(NamedTuple):
    """Either `rows @ x == limits` or `rows @ x >= limits`."""

    rows: Floats
    limits: Floats


class Frame:
    """The feasible set in scaled coordinates, so that the user's units do not matter to SciPy.

    An activity's coordinates are its *shares*, `(activity - origin) / widths`. In those, the bounds
    are `bottoms` and `tops`, and the `equalities` and `inequalities` have rows of length one.
    """

    def __init__(
        self,
        bounds: Floats,
        equalities: LinearConstraints,
        inequalities: LinearConstraints,
        origin: Floats,
        widths: Floats,
    ):
        self._given = bounds, equalities, inequalities
        self.origin = origin
        self.widths = np.where(widths > 0, widths, 1.0)
        self.bottoms, self.tops = self.shares(bounds.T)
        self.equalities = self._scaled(equalities)
        self.inequalities = self._scaled(inequalities)
        self.constrained = bool(len(equalities.limits) or len(inequalities.limits))

    def around(self, activity: Floats, widths: Floats) -> "Frame":
        return Frame(*self._given, activity, widths)

    def shares(self, activity: Floats) -> Floats:
        return (activity - self.origin) / self.widths

    def activity(self, shares: Floats) -> Floats:
        return self.within_bounds(self.origin + shares * self.widths)

    def within_bounds(self, activity: Floats) -> Floats:
        inside: Floats = activity.clip(*self._given[0].T)
        inside.flags.writeable = False
        return inside

    def contains(self, activity: Floats) -> bool:
        shares = self.shares(activity)
        rounding = _ROUNDING + _OWN_ROUNDING * np.abs(activity) / self.widths
        if (np.maximum(self.bottoms - shares, shares - self.tops) > rounding).any():
            return False
        if not self.constrained:
            return True
        residuals = self.equalities.rows @ shares - self.equalities.limits
        slack = self.inequalities.rows @ shares - self.inequalities.limits
        return bool(
            (np.abs(residuals) <= rounding.max()).all() and (slack >= -rounding.max()).all()
        )

    def descend(
        self, objective: Callable[[Floats], tuple[float, Floats]], start: Floats
    ) -> Floats | None:
        """Where SLSQP ends, if that is feasible. `objective` maps shares to (value, gradient)."""
        from scipy.optimize import minimize

        shares = self.shares(start)
        box = np.column_stack(
            [np.maximum(self.bottoms, shares - _REACH), np.minimum(self.tops, shares + _REACH)]
        )
        rows, limits = self.inequalities
        near = rows @ shares - limits <= _REACH * len(shares)
        constraints = [
            {"type": kind, "fun": lambda s, a=a, b=b: a @ s - b, "jac": lambda s, a=a: a}
            for kind, (a, b) in (("eq", self.equalities), ("ineq", (rows[near], limits[near])))
            if len(b)
        ]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                objective,
                shares,
                jac=True,
                method="SLSQP",
                bounds=box,
                constraints=constraints,
                options={"ftol": 1e-14, "maxiter": 40 + 4 * len(shares)},
            )
        # At this precision SLSQP often ends by reporting no progress, so its status says little.
        found = self.activity(result.x)
        return found if np.isfinite(found).all() and self.contains(found) else None

    def _scaled(self, constraints: LinearConstraints) -> LinearConstraints:
        rows = constraints.rows * self.widths
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1
        return LinearConstraints(
            rows / lengths[:, None], (constraints.limits - constraints.rows @ self.origin) / lengths
        )


class Activities:
    """The feasible set. `focus` is the box within the bounds in which useful activities lie.

    That box sets the scale of the `frame`, and is where samples are drawn.
    """

    def __init__(
        self, bounds: Floats, constraints: Sequence[Any], focus: Floats | None = None
    ) -> None:
        self.low, self.high = bounds.T
        self.size = len(bounds)
        origin, top = (bounds if focus is None else focus).T
        self._spans = top - origin
        self.frame = Frame(bounds, *_read_constraints(constraints, self.size), origin, self._spans)
        self.contains = self.frame.contains
        self._inside = self._find_any() if self.frame.constrained else origin
        self.centre = self.within_focus(0.5)

    def nearest(self, activity: Floats) -> Floats:
        """The feasible activity nearest to one within the bounds."""
        if self.contains(activity):
            return activity
        aim = self.frame.shares(activity)
        # From far off, the direction is what counts.
        size = max(float(np.abs(aim).max()) / _REACH, 1.0)
        found = self.frame.descend(
            lambda s: (float((s - aim) @ (s - aim)) / 2 / size, (s - aim) / size), self._inside
        )
        return self._inside if found is None else found

    def within_focus(self, shares: Floats | float) -> Floats:
        return self.nearest(self.frame.origin + shares * self._spans)

    def sample(self, generator: np.random.Generator) -> Floats:
        return self.within_focus(generator.random(self.size))

    def _find_any(self) -> Floats:
        from scipy.optimize import linprog

        frame = self.frame
        whole = np.column_stack([frame.bottoms, frame.tops])
        rows, limits = frame.inequalities
        for box in (whole.clip(0, 1), whole):
            result = linprog(np.zeros(self.size), -rows, -limits, *frame.equalities, box)
            if result.success:
                return frame.activity(result.x)
        raise InputError("constraints: no activity within the bounds meets them all.")


def _read_constraints(
    constraints: Sequence[Any], size: int
) -> tuple[LinearConstraints, LinearConstraints]:
    """The equalities and the inequalities."""
    from scipy.optimize import LinearConstraint
    from scipy.sparse import issparse

    parts: list[Any] = [(np.empty((0, size)), [], [])]
    for each in constraints:
        if not isinstance(each, LinearConstraint):
            raise InputError(
                "constraints: must be a scipy.optimize.LinearConstraint, or a list of them."
            )
        rows = each.A.toarray() if issparse(each.A) else np.asarray(each.A)
        if rows.shape[1] != size:
            raise InputError(
                f"constraints: a matrix needs one column for each of the {size} bounds, "
                f"not {rows.shape[1]}."
            )
        if not (np.isfinite(rows).all() and (each.lb <= each.ub).all()):
            raise InputError("constraints: a matrix must be finite, and lb at most ub.")
        parts.append((rows, each.lb, each.ub))
    rows, least, most = (np.concatenate(part) for part in zip(*parts, strict=True))
    equal = least == most
    above, below = np.isfinite(least) & ~equal, np.isfinite(most) & ~equal
    return (
        LinearConstraints(rows[equal], most[equal]),
        LinearConstraints(
            np.vstack([rows[above], -rows[below]]), np.r_[least[above], -most[below]]
        ),
    )
