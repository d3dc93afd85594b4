"""Repeating the pass on finer grids, until its bounds meet a tolerance."""

import heapq
import math
from dataclasses import replace

import numpy as np

from baselines.progress import Progress
from baselines.solver.error_budget import MAX_SOLUTION_BYTES
from baselines.solver.problem import TwoStateProblem
from baselines.solver.recursion import Sweep
from baselines.solver.refinement import (
    check_tolerance,
    is_worthless,
    pass_reporters,
    warn_unless_converged,
)
from baselines.solver.surfaces.gaps import cell_gaps
from baselines.solver.surfaces.grid import Grid, ValueSurface
from baselines.solver.surfaces.representation import BYTES_PER_NODE, Surfaces
from bess_env.errors import InputError
from bess_env.model.records import Floats, Integers

_FIRST_CELLS = 12  # on each axis
# A problem that has no room for this many nodes in each step and state is refused. Nor may a grid
# have more than the second figure, so that a short problem does not fill the memory either.
FEWEST_NODES, MOST_NODES = 2**10, 2**20
MOST_STAGES = MAX_SOLUTION_BYTES // (BYTES_PER_NODE * FEWEST_NODES)  # steps times states
# A pass over this many nodes, in all steps and states together, takes about a second.
_CHEAP_NODES = 2**23

# Each pass has from 1.5 to 4 times the nodes of the last. So the earlier passes together take at
# most twice as long as the last, and no grid is laid out from a far coarser one.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 4.0
# A grid aims for this share of the gap that is allowed, and the curves may take the next share.
_AIM = 0.65
_CURVE_SHARE = 0.1
# Refining has stalled if this many passes in a row have not halved the gap.
_PATIENCE = 4


def require_room(stages: int) -> None:
    """Refuse a problem with too many steps times states, before any work is spent on it."""
    if stages > MOST_STAGES:
        raise InputError(
            f"With a second state, the solver takes at most {MOST_STAGES:,} steps times states, "
            f"and this scenario has {stages:,}. Use a shorter horizon or fewer states."
        )


def refine_surfaces(
    problem: TwoStateProblem,
    tolerance: float,
    progress: Progress | None = None,
    *,
    wish: float | None = None,
    most_nodes: int = MOST_NODES,
) -> Sweep[ValueSurface]:
    """`refine` for a problem with a second state.

    `wish` is a finer tolerance, which is pursued only as long as the passes are cheap.
    `most_nodes` limits the size of the grid.
    """
    check_tolerance(tolerance)
    stages = problem.offsets.size
    most_nodes = min(MAX_SOLUTION_BYTES // (BYTES_PER_NODE * stages), most_nodes)
    reporters = pass_reporters(progress, len(problem.transitions))
    grid = even_grid(problem, _FIRST_CELLS)
    allowed = tolerance * problem.money_scale
    gaps: list[float] = []
    while True:
        surfaces = Surfaces(problem, grid, _CURVE_SHARE * allowed)
        sweep = surfaces.sweep(next(reporters))
        gaps.append(sweep.gap)
        sure_gain = problem.idle_cost - sweep.upper
        if is_worthless(problem, sweep) or sweep.gap <= (wish or tolerance) * sure_gain:
            return replace(sweep, converged=True)

        converged = sweep.gap <= tolerance * sure_gain
        room = min(_CHEAP_NODES // stages, most_nodes) if converged else most_nodes
        has_stalled = len(gaps) > _PATIENCE and sweep.gap > gaps[-1 - _PATIENCE] / 2
        if has_stalled or _LEAST_GROWTH * grid.size > room:
            sweep = replace(sweep, converged=converged)
            warn_unless_converged(problem, sweep, tolerance)
            return sweep

        # A sure gain that is small beside the gap says little of the true gain.
        share = wish if wish and converged else tolerance
        allowed = share * max(sure_gain, sweep.gap / 2)
        by_cell = cell_gaps(problem, sweep.values, surfaces.moves)
        grid = finer_grid(grid, by_cell, _AIM * allowed, room)
        del surfaces, sweep  # Two solutions may not fit in memory.


def even_grid(problem: TwoStateProblem, cells: int) -> Grid:
    """Even cells, and a node at the start."""
    levels = np.linspace(0, problem.span, cells + 1)
    seconds = np.linspace(0, problem.second.top, cells + 1)
    start = min(problem.initial_level, problem.span)
    return Grid(np.union1d(levels, [start]), np.union1d(seconds, [problem.second.initial]))


def finer_grid(grid: Grid, by_cell: tuple[Floats, Floats], wanted: float, room: int) -> Grid:
    """Split cells evenly, until the gap should be what is `wanted` or the grid has no more `room`.

    A cell in n parts should keep 1 / n² of its gap, as it does where the value is smooth. Each
    turn makes the one split that gains most for the nodes that it adds.
    """
    counts = [len(axis) for axis in grid]
    parts = [np.ones(len(gaps), np.int64) for gaps in by_cell]

    def next_split(axis: int, cell: int) -> tuple[float, int]:
        """Minus its gain, since a heap gives its least entry first."""
        now = int(parts[axis][cell])
        return float(by_cell[axis][cell]) * ((now + 1) ** -2 - now**-2), cell

    heaps = [sorted(next_split(axis, cell) for cell in range(counts[axis] - 1)) for axis in (0, 1)]
    expected = float(by_cell[0].sum() + by_cell[1].sum())
    most = min(room, _MOST_GROWTH * grid.size)
    while expected > wanted or math.prod(counts) < _LEAST_GROWTH * grid.size:
        # A split adds as many nodes as the other axis has.
        axis = min((0, 1), key=lambda each: heaps[each][0][0] / counts[1 - each])
        if math.prod(counts) + counts[1 - axis] > most:
            break
        change, cell = heaps[axis][0]
        expected += change
        counts[axis] += 1
        parts[axis][cell] += 1
        heapq.heapreplace(heaps[axis], next_split(axis, cell))
    return Grid(*map(_split, grid, parts))


def _split(axis: Floats, parts: Integers) -> Floats:
    places = np.append(0, parts.cumsum())
    return np.unique(np.interp(np.arange(places[-1] + 1), places, axis))
