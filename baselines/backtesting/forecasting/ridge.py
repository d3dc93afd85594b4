"""Ridge regressions that walk forward: each week is forecast from the outcomes known before it.

There is one regression for each time of day at which forecasts are made, and for each lead:

    forecast = baseline + features @ (prior + w)

The weights w minimise the squared errors of the past, each in units of its usual size, with a
penalty that holds w to 0 while there is little history.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bess_env.model.records import Floats

REFIT_DAYS = 7
MEMORY_DAYS = 365  # half-life of an observation's weight
WARM_UP_DAYS = 2  # Forecasts of these first days rest on next to nothing, and are not learned from.
RIDGE = 0.003  # the penalty, as a share of each feature's sum of squares
OUTLIER = 0.2  # Huber's threshold: errors beyond so many usual errors count by size, not squared.
NEIGHBOUR_WEIGHT = 0.7  # of the observations of the hour before and the hour after


class Regression(NamedTuple):
    """What is regressed on what, and how far the prior and other hours are trusted."""

    # For a slice of the origins: the baseline (origins, leads), and (origins, leads, features).
    design: Callable[[slice], tuple[Floats, Floats]]
    prior: Floats  # (leads, features)
    prior_days: float  # The prior weighs about as much as so many days of observations.
    pooling: float  # the weight of the observations of hours that are not neighbours


def walk_forward(
    regression: Regression, outcomes: Floats, usual_error: Floats, per_day: int
) -> Floats:
    """Forecast every outcome without having seen it or any later one.

    Args:
        regression: Observations in which any of its entries is NaN are left out.
        outcomes: (origins, leads). A row is known one day after its origin.
        usual_error: (origins,) the scale of each row's errors.
        per_day: The number of origins in a day.
    """
    prior = regression.prior
    equations = _NormalEquations(regression, per_day)
    forecasts = np.empty(outcomes.shape)
    pending = np.empty((0, len(prior), prior.shape[1] + 2))
    learned_until = WARM_UP_DAYS * per_day
    for start in range(0, len(forecasts), REFIT_DAYS * per_day):
        # The last day's forecasts are still waiting for their outcomes.
        ready = start - per_day - learned_until
        if ready > 0:
            equations.add(pending[-per_day - ready : -per_day])
            pending = pending[-per_day:]
            learned_until += ready

        week = slice(start, start + REFIT_DAYS * per_day)
        baseline, features = regression.design(week)
        by_day = features.reshape(-1, per_day, *prior.shape)
        fitted = np.einsum("dolf,olf->dol", by_day, equations.solve()).reshape(baseline.shape)
        forecasts[week] = baseline + fitted

        departure = outcomes[week] - baseline
        target = departure - np.einsum("nlf,lf->nl", features, prior)
        observations = np.dstack([features, target, departure - fitted])
        pending = np.concatenate([pending, observations / usual_error[week, None, None]])
    return forecasts


class _NormalEquations:
    """The running sums [X'X, X'y] of the regression for each origin of a day and each lead."""

    def __init__(self, regression: Regression, per_day: int) -> None:
        self._regression = regression
        leads, features = regression.prior.shape
        self._sums = np.zeros((per_day, leads, features, features + 1))
        self._across_origins = _pooling_weights(per_day, regression.pooling, circular=True)
        # With one origin a day there is no other to learn from, so the leads are pooled instead.
        self._across_leads = np.eye(leads)
        if per_day == 1:
            self._across_leads = _pooling_weights(leads, regression.pooling, circular=False)

    def add(self, observations: Floats) -> None:
        """Learn from whole days, (origins, leads, entries).

        The entries are the features, the target, and the error of the forecast that was made.
        """
        per_day, leads, features, _ = self._sums.shape
        rows = np.where(np.isnan(observations).any(axis=-1, keepdims=True), 0.0, observations)
        rows = rows.reshape(-1, per_day, leads, features + 2).transpose(1, 2, 0, 3)
        weights = OUTLIER / np.maximum(OUTLIER, np.abs(rows[..., -1:]))
        sums = (rows[..., :features] * weights).swapaxes(-1, -2) @ rows[..., :-1]
        sums = (self._across_origins @ sums.reshape(per_day, -1)).reshape(per_day, leads, -1)
        self._sums *= 0.5 ** (REFIT_DAYS / MEMORY_DAYS)
        self._sums += (self._across_leads @ sums).reshape(self._sums.shape)

    def solve(self) -> Floats:
        """The coefficients `prior + w`, (origins of a day, leads, features)."""
        gram, moments = self._sums[..., :-1], self._sums[..., -1:]
        penalty = np.eye(gram.shape[-1]) * (RIDGE * gram + self._regression.prior_days)
        return self._regression.prior + np.linalg.solve(gram + penalty, moments)[..., 0]


def _pooling_weights(count: int, pooling: float, *, circular: bool) -> Floats:
    """The weight that each of `count` hours gives to each one's observations, (count, count)."""
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    if circular:
        apart = np.minimum(apart, count - apart)
    return np.select([apart == 0, apart == 1], [1.0, NEIGHBOUR_WEIGHT], pooling)
