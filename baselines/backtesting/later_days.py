"""Paths past the coming day: daily means by an autoregression, with earlier days' shapes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bess_env.model.records import Floats

FITTED_DAYS = 120
LAGS = 7
PRIOR_PERSISTENCE = 0.7  # a day, until there is history
PRIOR_DAYS = 3.5
SOURCE_DAYS = 28  # that lend their shocks and shapes
JOIN_HOURS = 8.0  # half-life of the gap between the coming day's last hour and the usual shape


def later_days(past: Floats, coming: Floats, count: int, *, own_shapes: bool) -> Floats:
    """Go on for `count` days from paths (slots of a day, paths), whose last is the forecast.

    `past` is (days, slots), and ends where the paths begin. Without `own_shapes` the paths differ
    in their daily means only.
    """
    past, (day, columns) = past[-FITTED_DAYS:], coming.shape
    means = past.mean(axis=1)
    centre = means.mean()
    departures = np.append(np.zeros(LAGS), means - centre)
    weights, shocks = _autoregression(departures)
    # Each path runs through consecutive earlier days, from a start of its own.
    ages = (np.arange(columns - 1) - np.arange(count)[:, None]) % min(len(shocks), SOURCE_DAYS)
    drawn = shocks[-1 - ages] - shocks[-1 - ages].mean(axis=1, keepdims=True)

    levels = np.empty((LAGS + count, columns))
    levels[: LAGS - 1] = departures[1 - LAGS :, None]
    levels[LAGS - 1] = coming.mean(axis=0) - centre
    for ahead in range(count):
        levels[LAGS + ahead] = weights @ levels[ahead : LAGS + ahead]
        levels[LAGS + ahead, :-1] += drawn[ahead]
    shapes = (past[-1 - ages] - means[-1 - ages, None]).transpose(0, 2, 1)
    usual = shapes.mean(axis=2, keepdims=True)
    shapes = np.concatenate([shapes, usual], axis=2) if own_shapes else usual
    later: Floats = centre + levels[LAGS:, None] + shapes

    hour = max(day // 24, 1)
    gap = (coming[-hour:] - later[0, -hour:]).mean(axis=0)
    later[0] += gap * 0.5 ** (np.arange(1, day + 1)[:, None] * 24 / day / JOIN_HOURS)
    return later.reshape(-1, columns)


def _autoregression(padded: Floats) -> tuple[Floats, Floats]:
    """The weights of the last days, oldest first, and what they left unexplained."""
    windows = sliding_window_view(padded, LAGS + 1)
    windows = windows[min(LAGS, len(windows) // 3) :]  # The first ones reach into the padding.
    before, after = windows[:, :-1], windows[:, -1]
    prior = np.append(np.zeros(LAGS - 1), PRIOR_PERSISTENCE)
    unexplained = after - before @ prior
    penalty = PRIOR_DAYS * np.mean(unexplained**2) + 1e-9 * np.mean(before**2) + 1e-300
    gram = before.T @ before + penalty * np.eye(LAGS)
    weights = prior + np.linalg.solve(gram, before.T @ unexplained)
    return weights, after - before @ weights
