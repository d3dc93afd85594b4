"""Paths past the coming day: daily means by an autoregression, with earlier days' shapes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bess_env.model.records import Floats

FITTED_DAYS = 120
LAGS = 7  # days
PRIOR_PERSISTENCE = 0.7  # the share of a departure that is left a day later, until there is history
PRIOR_DAYS = 3.5  # That prior weighs about as much as so many days of observations.
SOURCE_DAYS = 28  # the recent days from which shocks and shapes are drawn
JOIN_HOURS = 8.0  # half-life of the gap between the coming day's last hour and the usual shape


def later_days(past: Floats, coming: Floats, days: int, *, own_shapes: bool) -> Floats:
    """Continue paths for more days. A day's *shape* is its values less their mean.

    Args:
        past: (days, slots of a day) the record, which ends where the paths begin.
        coming: (slots of a day, paths) the paths' first day. The last path is the forecast, which
            goes on without shocks and in the mean shape.
        days: How many days to add.
        own_shapes: Whether each path takes the shapes of its own earlier days, or all the mean one.

    Returns:
        (days * slots of a day, paths).
    """
    past = past[-FITTED_DAYS:]
    day, paths = coming.shape
    means = past.mean(axis=1)
    centre = means.mean()
    departures = np.append(np.zeros(LAGS), means - centre)
    weights, residuals = _autoregression(departures)

    # Each path runs through consecutive earlier days, from a start of its own.
    sources = min(len(residuals), SOURCE_DAYS)
    drawn = -1 - (np.arange(paths - 1) - np.arange(days)[:, None]) % sources  # (days, paths - 1)
    shocks = residuals[drawn] - residuals[drawn].mean(axis=1, keepdims=True)

    levels = np.empty((LAGS + days, paths))
    levels[: LAGS - 1] = departures[1 - LAGS :, None]
    levels[LAGS - 1] = coming.mean(axis=0) - centre
    for ahead in range(days):
        levels[LAGS + ahead] = weights @ levels[ahead : LAGS + ahead]
        levels[LAGS + ahead, :-1] += shocks[ahead]

    shapes = (past[drawn] - means[drawn, None]).transpose(0, 2, 1)
    mean_shape = shapes.mean(axis=2, keepdims=True)
    shapes = np.concatenate([shapes, mean_shape], axis=2) if own_shapes else mean_shape
    later: Floats = centre + levels[LAGS:, None] + shapes

    # A jump from the coming day to the next would look like a chance to trade.
    hour = max(day // 24, 1)
    gap = (coming[-hour:] - later[0, -hour:]).mean(axis=0)
    later[0] += gap * 0.5 ** (np.arange(1, day + 1)[:, None] * 24 / day / JOIN_HOURS)
    return later.reshape(-1, paths)


def _autoregression(padded: Floats) -> tuple[Floats, Floats]:
    """The weights of the lags, oldest first, and the residuals of a series led by LAGS zeros."""
    windows = sliding_window_view(padded, LAGS + 1)
    # The first windows reach into the padding, and only a short record cannot do without them.
    windows = windows[min(LAGS, len(windows) // 3) :]
    lagged, outcomes = windows[:, :-1], windows[:, -1]
    prior = np.append(np.zeros(LAGS - 1), PRIOR_PERSISTENCE)
    unexplained = outcomes - lagged @ prior
    # The small terms keep the equations solvable where the days repeat exactly.
    penalty = PRIOR_DAYS * np.mean(unexplained**2) + 1e-9 * np.mean(lagged**2) + 1e-300
    gram = lagged.T @ lagged + penalty * np.eye(LAGS)
    weights = prior + np.linalg.solve(gram, lagged.T @ unexplained)
    return weights, outcomes - lagged @ weights
