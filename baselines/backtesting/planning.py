"""Hourly plans on forecasts: `dp` on a chain of the forecast's errors, `mpc` on its mean."""

import math

import numpy as np

from baselines.backtesting.forecast import Forecasts
from baselines.backtesting.ledger import Ledger
from baselines.backtesting.lookahead import Lookahead
from baselines.battery.decisions import best_discharges
from baselines.solver.recursion import Progress
from bess_env.model.records import Floats, Records
from bess_env.model.storage import next_charge

STATES = 5
_PERSISTENCES = 100


def planned_discharges(
    ledger: Ledger, forecasts: Forecasts, progress: Progress | None = None
) -> dict[str, Floats]:
    """Plan a day ahead on each forecast, and follow that plan until the next."""
    tables, steps, lookahead = ledger.tables, len(ledger.history), Lookahead(ledger.tables)
    # The forecast's error in standard deviations: Rouwenhorst's states, then one that never errs.
    errors = np.append(np.linspace(-1, 1, STATES) * math.sqrt(STATES - 1), 0.0)
    matrices = error_transitions(np.arange(_PERSISTENCES) / _PERSISTENCES)
    day = forecasts.mean.shape[1] - 1
    ends = np.append(forecasts.steps[1:], steps)
    discharges = np.zeros((steps, 2))
    charges = np.full(2, tables.scenario.battery.initial_charge)
    model, both = tables.model[0], np.arange(2)
    for index in np.flatnonzero(ends > ledger.first):
        now = int(forecasts.steps[index])
        mean, spread = forecasts.mean[index], forecasts.spread[index]
        moves = matrices[np.rint(forecasts.persistence[index, 1:] * _PERSISTENCES).astype(int)]
        prices = mean[1:-1, None] + spread[1:-1, None] * errors
        # Demand and imbalance spreads are expected to be those of a day earlier.
        quotes = _at_prices(ledger.quotes[now + 1 - day : now], prices)
        costs = lookahead.costs(quotes, moves[1:], final_price=mean[1:].mean())
        for step in range(max(now, ledger.first), ends[index]):
            lead = step - now
            error = (ledger.quotes["forward"][step] - mean[lead]) / (spread[lead] or np.inf)
            future = lookahead.function(_beliefs(error) @ moves[lead] @ costs[lead])
            quote = ledger.quotes[step : step + 1].repeat(2)
            discharges[step] = best_discharges(tables, quote, charges, future, both)[0]
            for row in range(2):
                charges[row] = next_charge(model, charges[row], discharges[step, row])
        if progress:
            progress("Planning", int(ends[index]) - ledger.first, len(ledger.steps))
    return dict(zip(("dp", "mpc"), discharges[ledger.first :].T.copy(), strict=True))


def error_transitions(persistence: Floats) -> Floats:
    """Rouwenhorst's matrices, which keep the variance and the correlation exactly."""
    keep = (1 + persistence[:, None, None]) / 2
    matrix = np.ones_like(keep)
    for size in range(2, STATES + 1):
        kept, flipped = keep * matrix, (1 - keep) * matrix
        matrix = np.zeros((len(keep), size, size))
        matrix[:, :-1, :-1] += kept
        matrix[:, 1:, 1:] += kept
        matrix[:, :-1, 1:] += flipped
        matrix[:, 1:, :-1] += flipped
        matrix[:, 1:-1] /= 2
    moves = np.zeros((len(keep), STATES + 1, STATES + 1))
    moves[:, :-1, :-1], moves[:, -1, -1] = matrix, 1
    return moves


def _beliefs(error: float) -> Floats:
    """Weights on the states: for `dp` the two around the error seen, for `mpc` its own."""
    beliefs, top = np.zeros((2, STATES + 1)), STATES - 1
    below, part = divmod(min(max(top / 2 + error * math.sqrt(top) / 2, 0), top), 1)
    beliefs[0, int(below)], beliefs[0, int(below) + 1], beliefs[1, -1] = 1 - part, part, 1
    return beliefs


def _at_prices(known: Records, prices: Floats) -> Records:
    """The known quotes, moved to forward prices of shape (steps, states)."""
    quotes = known[:, None].repeat(prices.shape[1], axis=1)
    shift = prices - quotes["forward"]
    for name in ("forward", "surplus", "shortfall"):
        quotes[name] += shift
    return quotes
