"""Functions of the level and the second state, kept at the nodes of an uneven grid.

An array of *nodes* has the shape (seconds, levels, ENTRIES). With a first axis for the chain's
states, it holds a whole step.
"""

from typing import NamedTuple

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers

# A node's entries: the two slopes of its cut, its upper value, and its cut's value at the node.
ENTRIES = 4
LEVEL_PRICE, SECOND_PRICE, UPPER, LOWER = range(ENTRIES)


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
def highest_cut(grid: Grid, nodes: Floats, place: Place) -> Place:
    """The corner whose cut is highest at a point."""
    column, across, row, up = place
    width = grid.levels[column + 1] - grid.levels[column]
    height = grid.seconds[row + 1] - grid.seconds[row]
    highest, corner = -np.inf, place
    for above in range(2):
        for right in range(2):
            node = nodes[row + above, column + right]
            value = node[LOWER] + node[LEVEL_PRICE] * (across - right) * width
            value += node[SECOND_PRICE] * (up - above) * height
            if value > highest:
                highest, corner = value, Place(column, float(right), row, float(above))
    return corner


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


class Reading(NamedTuple):
    """A value and its two slopes. The value is halfway between its bounds."""

    value: Floats
    level_price: Floats
    second_price: Floats


class ValueSurface(NamedTuple):
    """One step's value for each state of the chain."""

    grid: Grid
    nodes: Floats  # (states, seconds, levels, ENTRIES)

    def expectation(self, probabilities: Floats) -> "ValueSurface":
        """Equation (15), with one state in the result for each row of probabilities."""
        return ValueSurface(self.grid, expected_nodes(probabilities, self.nodes))

    def at(self, states: Integers, levels: Floats, seconds: Floats) -> Reading:
        """The arguments have one shape, and so have the results."""
        found = np.empty((3, states.size))
        _interpolate(*self, states.flatten(), levels.flatten(), seconds.flatten(), found)
        return Reading(*found.reshape(3, *states.shape))


def expected_nodes(probabilities: Floats, nodes: Floats) -> Floats:
    """A mean of upper values is one, and a mean of cuts is a cut. So all entries are averaged."""
    return (probabilities @ nodes.reshape(len(nodes), -1)).reshape(-1, *nodes.shape[1:])


@scalar_kernel
def _interpolate(
    grid: Grid, nodes: Floats, states: Integers, levels: Floats, seconds: Floats, found: Floats
) -> None:
    place = first_place()
    for row in range(len(states)):
        own = nodes[states[row]]
        place = locate(grid, levels[row], seconds[row], place)
        level_sag, second_sag = sag(grid, own, place)
        lower = mix(own, LOWER, place) - level_sag - second_sag
        found[0, row] = (mix(own, UPPER, place) + lower) / 2
        found[1, row] = mix(own, LEVEL_PRICE, place)
        found[2, row] = mix(own, SECOND_PRICE, place)
