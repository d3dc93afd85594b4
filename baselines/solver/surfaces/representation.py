"""Value functions as upper values and cuts on a grid, for the recursion."""

from collections.abc import Callable

import numpy as np

from baselines.solver.error_budget import Accuracy, ErrorBudget, StepError
from baselines.solver.polylines import EPSILON
from baselines.solver.problem import TwoStateProblem
from baselines.solver.recursion import ErrorBounds, Sweep, backward_induction
from baselines.solver.surfaces.bellman import step_back
from baselines.solver.surfaces.curves import convex_curves, sample
from baselines.solver.surfaces.grid import (
    ENTRIES,
    LEVEL_PRICE,
    LOWER,
    SECOND_PRICE,
    UPPER,
    Grid,
    ValueSurface,
    expected_nodes,
)
from baselines.solver.surfaces.moves import dynamics_of
from bess_env.arrays import Singles
from bess_env.model.records import Floats

# Each node of each step and state keeps its entries, and its move in single precision.
BYTES_PER_NODE = 8 * ENTRIES + 4
# A node's own arithmetic rounds by less than this many epsilons of the largest terms, both in its
# step and in the next. The expectation adds one for each state.
_EPSILONS = 128


class Surfaces:
    """The upper values and the cuts enclose the value of the problem whose costs are the curves.
    The curves' own errors move both bounds outwards by a constant, as with `Parabolas`.

    Attributes:
        moves: Each node's best move, (horizon, states, seconds, levels).
    """

    def __init__(
        self, problem: TwoStateProblem, grid: Grid, allowance: float, final: Floats | None = None
    ) -> None:
        """`allowance` is the error that all curves together may have, in money. `final` replaces
        the terminal cost by a `ValueSurface`'s nodes, and the bounds then prove nothing."""
        horizon, states = problem.offsets.shape
        self.grid = grid
        self.budget = ErrorBudget(problem, allowance)
        self.moves: Singles = np.empty((horizon, states, *grid.shape), np.float32)
        self._problem = problem
        self._nodes = np.empty((horizon + 1, states, *grid.shape, ENTRIES))

        holding = convex_curves(problem.holding(self.budget.step_budget))
        terminal = convex_curves(problem.terminal(self.budget.step_budget))
        costs, prices = sample(holding, grid.levels)
        self._holding = costs[0], prices[0]
        last = problem.probabilities[-1]
        self._over = horizon * float(holding.over[0]) + float(last @ terminal.over)
        self._under = horizon * float(holding.under[0]) + float(last @ terminal.under)
        self._rounding = 0.0

        if final is None:
            costs, prices = sample(terminal, grid.levels)
            rule = problem.second
            second_costs = rule.final_price * (grid.seconds - rule.initial)
            self._nodes[-1, ..., LEVEL_PRICE] = prices[:, None]
            self._nodes[-1, ..., SECOND_PRICE] = rule.final_price
            self._nodes[-1, ..., UPPER] = costs[:, None] + second_costs[:, None]
            self._nodes[-1, ..., LOWER] = self._nodes[-1, ..., UPPER]
        else:
            self._nodes[-1] = final

    def sweep(self, on_step: Callable[[int], None] | None = None) -> Sweep[ValueSurface]:
        """Run the one pass that this object serves."""
        return backward_induction(self._problem, lambda *_: self, self.budget, on_step)

    def step_back(self, step: int, accuracy: Accuracy) -> StepError:
        """One Bellman step: take the expectation (15), and then the minimum (16) at each node.

        The error is that of the curves alone, since the grid's depends on no budget.
        """
        problem = self._problem
        if step == len(problem.transitions):
            return StepError(approximation=0.0, rounding=0.0)
        futures = expected_nodes(problem.transitions[step], self._nodes[step + 1])
        curves = convex_curves(problem.curves(step, accuracy.budget))
        results = self._nodes[step], self.moves[step]
        terms = dynamics_of(problem), problem.offsets[step], curves, self._holding
        largest = step_back(*terms, self.grid, futures, results)

        over = float(problem.probabilities[step] @ curves.over)
        under = float(problem.probabilities[step] @ curves.under)
        rounding = (_EPSILONS + len(futures)) * EPSILON * largest
        self._over += over
        self._under += under
        self._rounding += rounding
        return StepError(approximation=over + under, rounding=2 * rounding)

    def expected_value(self, step: int, level: float) -> float:
        node = self._expected_node(step, level)
        return float(node[UPPER] + node[LOWER]) / 2

    def error_bounds(self, level: float) -> ErrorBounds:
        node = self._expected_node(0, level)
        margin = max(float(node[UPPER] - node[LOWER]) / 2, 0.0) + self._rounding
        return ErrorBounds(margin + self._over, margin + self._under, 2 * self._rounding)

    def value_error(self) -> None:
        """The grid is coarse where the optimal policy never goes, so no useful bound is known."""

    def value_functions(self) -> list[ValueSurface]:
        return [ValueSurface(self.grid, nodes) for nodes in self._nodes]

    def _expected_node(self, step: int, level: float) -> Floats:
        """The mean over a step's states, at the initial second state. Both must lie on the grid."""
        row = self.grid.seconds.searchsorted(self._problem.second.initial)
        column = self.grid.levels.searchsorted(level)
        return np.asarray(self._problem.probabilities[step] @ self._nodes[step, :, row, column])
