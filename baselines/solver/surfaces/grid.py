"""Functions of the level and the second state, kept at the nodes of an uneven grid.

An array of *nodes* has the shape (seconds, levels, entries). The first two entries are the slopes,
and those after them are values. With a first axis for the chain's states, it holds a whole step.
"""

from typing import NamedTuple

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

LEVEL_PRICE, SECOND_PRICE = 0, 1
# During a pass a node has two values: an upper one, and that of its cut.
UPPER, LOWER = 2, 3
# A solution keeps their mean alone.
ESTIMATE = 2


class Grid(NamedTuple):
    levels: Floats  # rising from 0 to the span
    seconds: Floats  # rising from 0 to the second state's top

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.seconds), len(self.levels)

    @property
    def size(self) -> int:
        return len(self.seconds) * len(self.levels)


class Place(NamedTuple):
    """A point as the first corner of its cell, and the share of the cell that lies before it."""

    level_cell: int
    level_share: float
    second_cell: int
    second_share: float


@scalar_kernel
def first_place() -> Place:
    return Place(0, 0.0, 0, 0.0)


@scalar_kernel
def _walk_to(axis: Floats, point: float, cell: int) -> tuple[int, float]:
    while cell > 0 and point < axis[np.uintp(cell)]:
        cell -= 1
    while cell < len(axis) - 2 and point >= axis[np.uintp(cell + 1)]:
        cell += 1
    start, end = axis[np.uintp(cell)], axis[np.uintp(cell + 1)]
    return cell, min(max((point - start) / (end - start), 0.0), 1.0)


@scalar_kernel
def locate(grid: Grid, level: float, second: float, near: Place) -> Place:
    """Walk to a point from a place near it, which is quicker than a bisection."""
    level_cell, level_share = _walk_to(grid.levels, level, near.level_cell)
    second_cell, second_share = _walk_to(grid.seconds, second, near.second_cell)
    return Place(level_cell, level_share, second_cell, second_share)


@scalar_kernel
def mix(nodes: Floats, entry: int, place: Place) -> float:
    """An entry's bilinear mix over the four corners."""
    left, right = np.uintp(place.level_cell), np.uintp(place.level_cell + 1)
    low, high = np.uintp(place.second_cell), np.uintp(place.second_cell + 1)
    share = place.level_share
    below = (1 - share) * nodes[low, left, entry] + share * nodes[low, right, entry]
    above = (1 - share) * nodes[high, left, entry] + share * nodes[high, right, entry]
    return float((1 - place.second_share) * below + place.second_share * above)


@scalar_kernel
def sag(grid: Grid, nodes: Floats, place: Place) -> tuple[float, float]:
    """How far the mix of the corners' cuts lies below the mix of their values at the corners.

    It is the sum of the two parts that are returned: one from the change of the level's price
    across the cell, and one from that of the second state's. Each is 0 on a line of the grid.
    """
    column, across, row, up = place
    level_bend = mix(nodes, LEVEL_PRICE, Place(column, 1.0, row, up))
    level_bend -= mix(nodes, LEVEL_PRICE, Place(column, 0.0, row, up))
    second_bend = mix(nodes, SECOND_PRICE, Place(column, across, row, 1.0))
    second_bend -= mix(nodes, SECOND_PRICE, Place(column, across, row, 0.0))
    width = grid.levels[column + 1] - grid.levels[column]
    height = grid.seconds[row + 1] - grid.seconds[row]
    return across * (1 - across) * width * level_bend, up * (1 - up) * height * second_bend


class ValueSurface(NamedTuple):
    """One step's value for each state of the chain, halfway between its two bounds."""

    grid: Grid
    nodes: Floats  # (states, seconds, levels, 3)

    def expectation(self, probabilities: Floats) -> "ValueSurface":
        """Equation (15), with one state in the result for each row of probabilities."""
        return ValueSurface(self.grid, expected_nodes(probabilities, self.nodes))

    def at(self, states: Integers, levels: Floats, seconds: Floats) -> Floats:
        """The three entries at some points, on a last axis. The arguments have one shape."""
        entries = np.empty((states.size, 3))
        _interpolate(*self, states.flatten(), levels.flatten(), seconds.flatten(), entries)
        return entries.reshape(*states.shape, 3)


def expected_nodes(probabilities: Floats, nodes: Floats) -> Floats:
    """A mean of upper values is one, and a mean of cuts is a cut. So all entries are averaged."""
    return (probabilities @ nodes.reshape(len(nodes), -1)).reshape(-1, *nodes.shape[1:])


@scalar_kernel
def _interpolate(
    grid: Grid, nodes: Floats, states: Integers, levels: Floats, seconds: Floats, entries: Floats
) -> None:
    place = first_place()
    for row in range(len(states)):
        own = nodes[states[row]]
        place = locate(grid, levels[row], seconds[row], place)
        for entry in range(3):
            entries[row, entry] = mix(own, entry, place)
        level_sag, second_sag = sag(grid, own, place)
        entries[row, ESTIMATE] -= (level_sag + second_sag) / 2
