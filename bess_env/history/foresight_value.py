"""What perfect foresight saves on a path: the statistic by which a fit is tuned and judged.

It counts a battery's size, power, losses and wear, and nothing else, on a coarse grid of charge.
That is enough to compare paths, and quick enough for thousands of weeks. The exact foresight of
the backtest is the solver's.
"""

from dataclasses import dataclass

import numpy as np

from bess_env.compiled import kernel
from bess_env.scenarios import Battery
from bess_env.scenarios.chain import Floats

CELLS = 32


@dataclass(frozen=True)
class Paths:
    """Arrays of (paths, steps). A market buys and sells at one price, and has no net load."""

    buy: Floats
    sell: Floats
    net_load: Floats
    sells_rest: bool  # at the last price; otherwise what is left is worth nothing

    def weeks(self, week: int) -> list["Paths"]:
        """One long path as its whole weeks, and as the rest."""
        whole = self.buy.size // week * week
        arrays = self.buy[0], self.sell[0], self.net_load[0]
        cuts = [a[:whole].reshape(-1, week) for a in arrays], [a[None, whole:] for a in arrays]
        return [Paths(buy, sell, net, self.sells_rest) for buy, sell, net in cuts if buy.size]


def weekly_foresight(paths: Paths, battery: Battery, step_hours: float) -> Floats:
    """The savings in each week, from empty, scaled so that their mean is that of a whole week."""
    week = round(168 / step_hours)
    usable = battery.usable_capacity
    into, out = battery.charge_efficiency, battery.discharge_efficiency
    most_in, most_out = (
        whole if power is None else min(power * step_hours, whole)
        for power, whole in (
            (battery.charge_power, usable / into),
            (battery.discharge_power, usable * out),
        )
    )
    terms = np.array([usable / CELLS, into, out, most_in, most_out, battery.wear_cost])
    parts = []
    for part in paths.weeks(week) if len(paths.buy) == 1 else [paths]:
        buy, sell, net = (np.array(a, order="C") for a in (part.buy, part.sell, part.net_load))
        parts.append(_savings(buy, sell, net, terms, part.sells_rest))
    savings = np.concatenate(parts)
    return savings * (len(savings) * week / paths.buy.size)


@kernel
def _savings(
    buy: Floats, sell: Floats, net_load: Floats, terms: Floats, sells_rest: bool
) -> Floats:
    width, into, out, most_in, most_out, wear = terms
    savings, now, later = np.empty(len(buy)), np.empty(CELLS + 1), np.empty(CELLS + 1)
    for path in range(len(buy)):
        later[:] = np.arange(CELLS + 1) * (width * out * buy[path, -1] * sells_rest)
        for step in range(buy.shape[1] - 1, -1, -1):
            now[:] = later
            paid, earned, net = buy[path, step], sell[path, step], net_load[path, step]
            # Each way has two prices: one until the meter stands still, and one beyond.
            spare, need = min(max(-net, 0.0), most_in), min(max(net, 0.0), most_out)
            up, down = into / width, -1 / (out * width)
            lost = max(earned, 0.0)  # A surplus that would cost money is curtailed.
            _try_moves(now, later, 0.0, spare * up, 0.0, -lost / up)
            _try_moves(now, later, spare * up, most_in * up, -lost * spare, -paid / up)
            _try_moves(now, later, 0.0, need * down, 0.0, (paid - wear) / down)
            gain = (paid - wear) * need
            _try_moves(now, later, need * down, most_out * down, gain, (earned - wear) / down)
            now, later = later, now
        savings[path] = later[0]
    return savings


@kernel
def _try_moves(
    now: Floats, later: Floats, near: float, far: float, gain: float, slope: float
) -> None:
    """Raise `now` by moves of `near` to `far` cells, which earn `gain`, and `slope` a cell more."""
    if near == far:
        return
    target = 0
    for node in range(1, CELLS + 1):
        if later[node] + slope * node > later[target] + slope * target:
            target = node
    low, high = min(near, far), max(near, far)
    for node in range(CELLS + 1):
        move = min(max(target - node, low), high)
        place = node + move
        if 0 <= place <= CELLS:
            cell = min(int(place), CELLS - 1)
            value = later[cell] + (place - cell) * (later[cell + 1] - later[cell])
            now[node] = max(now[node], value + gain + slope * (move - near))
