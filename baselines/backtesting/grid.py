"""The recursion on an even grid of charges, for paths whose prices are all given.

A year of hourly plans takes millions of steps of the recursion. The solver fits its cells and
measures its error at each one, which a plan on a forecast does not need. This takes the same costs
through one compiled pass, and assumes no convexity.
"""

import numpy as np

from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import MAX_CORNERS, Floats, Record, Records
from bess_env.model.step import convex_piece, convex_piece_count, least_cost
from bess_env.model.storage import battery_range, discharge_for, energy_drawn, next_charge
from bess_env.model.tables import Tables

CELLS = 60
CURVED_PIECES = 6  # straight pieces on each side of idling, where trades move the price
TIE = 1e-7  # a move that gains less than this share of the money it turns over is not made
_MOST_ROWS = max(2 * CURVED_PIECES + 1, MAX_CORNERS)


class Grid:
    """Costs are tabulated at `charges`, which rise evenly from the lowest to the capacity."""

    def __init__(self, tables: Tables, cells: int = CELLS) -> None:
        self._tables, model, battery = tables, tables.model[0], tables.scenario.battery
        self.charges: Floats = np.linspace(battery.min_charge, battery.capacity, cells + 1)
        self.width = float(self.charges[1] - self.charges[0])
        self._holding = np.array(
            [deep_discharge_cost(model, tables.penalty, charge) for charge in self.charges]
        )

    def worth(self, price: float | Floats) -> Floats:
        """The costs of an end at which a stored MWh is worth `price`, (..., cells + 1)."""
        return np.asarray(np.multiply.outer(-np.asarray(price), self.charges - self.charges[0]))

    def from_worths(self, worths: Floats) -> Floats:
        """The costs at which a MWh in each cell has these worths, (..., cells + 1)."""
        costs = np.zeros((*worths.shape[:-1], len(self.charges)))
        np.cumsum(-self.width * worths.astype(np.float64), axis=-1, out=costs[..., 1:])
        return costs

    def costs(
        self, quotes: Records, final: Floats, keep: int | None = None, mixing: float = 0.0
    ) -> Floats:
        """The least cost from each step on, (steps + 1, paths, cells + 1), or its first `keep`.

        `quotes` is (steps, paths), and `final` the costs after the last step, for each path or
        for all. Only differences between charges count: idling costs nothing. `mixing` is the
        chance at each step that the future goes on along any of the paths, drawn evenly.
        """
        tables, (steps, paths) = self._tables, quotes.shape
        costs = np.empty((min(keep or steps + 1, steps + 1), paths, len(self.charges)))
        ends = np.broadcast_to(final, costs.shape[1:]).copy()
        grid = (self.charges, self._holding)
        _sweep(tables.model, tables.knots, np.ascontiguousarray(quotes), *grid, mixing, ends, costs)
        return costs

    def follow(self, quotes: Records, futures: Floats, charge: float) -> tuple[Floats, float]:
        """Each step's best discharge, and the charge at the end. Of equal moves it takes the least.

        `futures` is (steps, cells + 1): the costs from the start of the step after on.
        """
        tables, discharges = self._tables, np.empty(len(quotes))
        quotes, futures = np.ascontiguousarray(quotes), np.ascontiguousarray(futures)
        charge = _follow(
            tables.model, tables.knots, quotes, self.width, futures, charge, discharges
        )
        return discharges, charge

    def break_evens(self, future: Floats, charge: float) -> tuple[float, float]:
        """The meter prices below which `follow` charges and above which it discharges, or NaN."""
        model, charges = self._tables.model[0], self.charges
        ends = [charge - energy_drawn(model, limit) for limit in battery_range(model, charge)]
        reached = np.append(charges.clip(ends[1], ends[0]), charge)
        costs = np.interp(charges[0] + (reached - charges[0]) * model["retention"], charges, future)
        stored, gains, least = reached - charge, costs[-1] - costs, 1e-6 * self.width
        up, down = (gains[side] / stored[side] for side in (stored > least, stored < -least))
        below = up.max() * model["charge_efficiency"] if len(up) else np.nan
        above = down.min() / model["discharge_efficiency"] if len(down) else np.nan
        return float(below), float(above + model["wear_cost"])

    def costs_of_following(self, quotes: Records, futures: Floats, final: Floats) -> Floats:
        """What `follow` goes on to pay from each step and charge, (steps + 1, cells + 1)."""
        tables, costs = self._tables, np.empty((len(quotes) + 1, len(self.charges)))
        costs[-1] = final
        quotes, futures = np.ascontiguousarray(quotes), np.ascontiguousarray(futures)
        grid = (self.charges, self._holding)
        _sweep_following(tables.model, tables.knots, quotes, *grid, futures, costs)
        return costs


@scalar_kernel
def _trace(model: Record, knots: Floats, quote: Record, width: float, curve: Floats) -> int:
    """A step's cost over idling as rows of (cells stored, money), rising. Returns their number."""
    count, pieces = convex_piece_count(quote), CURVED_PIECES if model.elasticity > 0 else 1
    backwards = count > 1 and convex_piece(model, quote, 0) < convex_piece(model, quote, 1)
    rows = 0
    for index in range(count):
        low, high = convex_piece(model, quote, count - 1 - index if backwards else index)
        for piece in range(min(index, 1), pieces + 1):
            discharge = low + (high - low) * (pieces - piece) / pieces
            stored = -energy_drawn(model, discharge) / width
            if rows == 0 or stored > curve[rows - 1, 0] + 1e-9:
                cost = least_cost(model, knots, quote, discharge) if discharge else quote.idle_cost
                curve[rows, 0], curve[rows, 1] = stored, cost - quote.idle_cost
                rows += 1
    return rows


@scalar_kernel
def _between(costs: Floats, cell: float) -> float:
    below = min(max(int(cell), 0), len(costs) - 2)
    return float(costs[below] + (cell - below) * (costs[below + 1] - costs[below]))


@scalar_kernel
def _before_leakage(model: Record, later: Floats, future: Floats) -> None:
    if model.retention == 1:
        for level in range(len(later)):
            future[level] = later[level]
    else:
        for level in range(len(later)):
            future[level] = _between(later, level * model.retention)


@scalar_kernel
def _minimise(curve: Floats, future: Floats, best: Floats) -> None:
    """The least of `curve(move) + future(level + move)` at each level.

    Both are straight between their corners, so a best move ends at a corner of the curve, or at a
    level where the future's slope passes that of one of the curve's pieces.
    """
    size = len(best)
    for level in range(size):
        best[level] = future[level]
    for row in range(len(curve)):
        move, cost = curve[row, 0], curve[row, 1]
        if move != 0:
            whole = int(np.floor(move))
            part = move - whole
            first, stop = max(0, -whole), min(size, size - whole - 1)
            kept, below, above = best[first:], future[first + whole :], future[first + whole + 1 :]
            for at in range(stop - first):
                kept[at] = min(kept[at], cost + below[at] + part * (above[at] - below[at]))
    for row in range(len(curve) - 1):
        low, high, cost = curve[row, 0], curve[row + 1, 0], curve[row, 1]
        slope = (curve[row + 1, 1] - cost) / (high - low)
        flat = -slope - 1e-11 * (abs(slope) + abs(future[0]))
        shortest, longest = int(np.ceil(low - 1e-9)), int(np.floor(high + 1e-9))
        falling = True
        for end in range(size):
            rising = end == size - 1 or future[end + 1] - future[end] >= flat
            if falling and rising:
                first, stop = max(0, end - longest), min(size, end - shortest + 1)
                at_first, kept = cost + slope * (end - first - low) + future[end], best[first:]
                for at in range(stop - first):
                    kept[at] = min(kept[at], at_first - slope * at)
            falling = not rising


@kernel
def _sweep(
    models: Records,
    knots: Floats,
    quotes: Records,
    charges: Floats,
    holding: Floats,
    mixing: float,
    ends: Floats,
    costs: Floats,
) -> None:
    model, steps, width = models[0], len(quotes), charges[1] - charges[0]
    curve, future = np.empty((_MOST_ROWS, 2)), np.empty(len(charges))
    mean = np.zeros(len(charges))
    for step in range(steps, -1, -1):
        mean[:] = 0.0
        for path in range(len(ends)):
            best = ends[path]
            if step < steps:
                rows = _trace(model, knots, quotes[step, path], width, curve)
                _before_leakage(model, best, future)
                _minimise(curve[:rows], future, best)
            for level in range(len(best)):
                best[level] += holding[level] if step < steps else 0.0
                mean[level] += best[level]
        for path in range(len(ends) if mixing else 0):
            best = ends[path]
            for level in range(len(best)):
                best[level] += mixing * (mean[level] / len(ends) - best[level])
        for path in range(len(ends) if step < len(costs) else 0):
            for level in range(len(mean)):
                costs[step, path, level] = ends[path, level]


@scalar_kernel
def _best_move(curve: Floats, future: Floats, level: float) -> float:
    top = len(future) - 1
    turnover = abs(future[top] - future[0]) / top
    for row in range(len(curve)):
        turnover = max(turnover, abs(curve[row, 1]) / max(abs(curve[row, 0]), 1e-9))
    friction = TIE * turnover
    best, best_move = _between(future, level) - 1e-6 * friction, 0.0
    for row in range(len(curve) - 1):
        low, high = max(curve[row, 0], -level), min(curve[row + 1, 0], top - level)
        slope = (curve[row + 1, 1] - curve[row, 1]) / (curve[row + 1, 0] - curve[row, 0])
        if low <= high:
            for end in range(int(level + low), int(level + high) + 2):
                move = min(max(end - level, low), high)
                cost = curve[row, 1] + slope * (move - curve[row, 0]) + friction * abs(move)
                cost += _between(future, level + move)
                if cost < best:
                    best, best_move = cost, move
    return best_move


@kernel
def _follow(
    models: Records,
    knots: Floats,
    quotes: Records,
    width: float,
    futures: Floats,
    charge: float,
    discharges: Floats,
) -> float:
    model = models[0]
    curve, future = np.empty((_MOST_ROWS, 2)), np.empty(futures.shape[1])
    for step in range(len(quotes)):
        rows = _trace(model, knots, quotes[step], width, curve)
        _before_leakage(model, futures[step], future)
        move = _best_move(curve[:rows], future, (charge - model.min_charge) / width)
        discharges[step] = discharge_for(model, -move * width)
        charge = next_charge(model, charge, discharges[step])
    return charge


@kernel
def _sweep_following(
    models: Records,
    knots: Floats,
    quotes: Records,
    charges: Floats,
    holding: Floats,
    futures: Floats,
    costs: Floats,
) -> None:
    model, width = models[0], charges[1] - charges[0]
    curve = np.empty((_MOST_ROWS, 2))
    believed, actual = np.empty(len(charges)), np.empty(len(charges))
    for step in range(len(quotes) - 1, -1, -1):
        traced = curve[: _trace(model, knots, quotes[step], width, curve)]
        _before_leakage(model, futures[step], believed)
        _before_leakage(model, costs[step + 1], actual)
        for level in range(len(charges)):
            move, paid = _best_move(traced, believed, float(level)), 0.0
            for row in range(len(traced) - 1):
                low, high = traced[row, 0], traced[row + 1, 0]
                if row == 0 or move > low:
                    part = (move - low) / (high - low)
                    paid = traced[row, 1] + part * (traced[row + 1, 1] - traced[row, 1])
            costs[step, level] = holding[level] + paid + _between(actual, level + move)
