"""In which cells the bounds drift apart.

A node's gap between its bounds is the mix of the gaps at the corners around its move's end, plus
the `sag` there. Read the mix as a random jump to one of those corners. The gap at the start is then
the expected sum of the sags along the way. So one forward pass, which carries the probability of
each node, splits that gap among the cells of both axes.
"""

from collections.abc import Sequence

import numpy as np

from baselines.solver.problem import TwoStateProblem
from baselines.solver.surfaces.grid import (
    Grid,
    ValueSurface,
    expected_nodes,
    first_place,
    locate,
    sag,
)
from baselines.solver.surfaces.moves import Dynamics, dynamics_of, next_states
from bess_env.arrays import Singles
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats

# A node that is reached with a smaller probability is not followed.
_NEGLIGIBLE = 1e-12


def cell_gaps(
    problem: TwoStateProblem, values: Sequence[ValueSurface], moves: Singles
) -> tuple[Floats, Floats]:
    """The money that each cell of the level adds to a pass's gap, and each of the second state."""
    grid = values[0].grid
    gaps = np.zeros(len(grid.levels) - 1), np.zeros(len(grid.seconds) - 1)
    occupancy = np.zeros(moves.shape[1:])
    row = grid.seconds.searchsorted(problem.second.initial)
    occupancy[:, row, grid.levels.searchsorted(problem.initial_level)] = problem.probabilities[0]
    dynamics = dynamics_of(problem)
    for step, transition in enumerate(problem.transitions):
        futures = values[step + 1].expectation(transition).nodes
        arrivals = np.zeros_like(occupancy)
        offsets = problem.offsets[step]
        _advance(dynamics, offsets, grid, futures, moves[step], occupancy, arrivals, gaps)
        occupancy = expected_nodes(transition.T, arrivals)
    return gaps[0].clip(min=0), gaps[1].clip(min=0)


@scalar_kernel
def _advance(
    dynamics: Dynamics,
    offsets: Floats,
    grid: Grid,
    futures: Floats,
    moves: Singles,
    occupancy: Floats,
    arrivals: Floats,
    gaps: tuple[Floats, Floats],
) -> None:
    """Move each node's probability to the corners around its move's end, and add up the sags."""
    level_gaps, second_gaps = gaps
    place = first_place()
    for state, offset in enumerate(offsets):
        for row, second in enumerate(grid.seconds):
            for column, level in enumerate(grid.levels):
                probability = occupancy[state, row, column]
                if probability < _NEGLIGIBLE:
                    continue
                amount = float(moves[state, row, column])
                next_level, next_second = next_states(dynamics, offset, level, second, amount)
                place = locate(grid, next_level, next_second, place)
                left, across, low, up = place
                level_sag, second_sag = sag(grid, futures[state], place)
                level_gaps[left] += probability * level_sag
                second_gaps[low] += probability * second_sag
                arrivals[state, low, left] += probability * (1 - up) * (1 - across)
                arrivals[state, low, left + 1] += probability * (1 - up) * across
                arrivals[state, low + 1, left] += probability * up * (1 - across)
                arrivals[state, low + 1, left + 1] += probability * up * across
