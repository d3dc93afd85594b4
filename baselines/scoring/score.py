"""A policy's distance from the optimum, for a problem of any kind."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bess_env.model.records import Floats


@dataclass(frozen=True, eq=False)
class Score:
    """`score = 1 - gap / (idle_cost - optimal_cost)`: 0 is idle and 1 is optimal.

    `gap` is the mean summed regret and `cost` the plain mean cost, in money per episode. Errors
    are standard errors over episodes; NaN for a single one. Where nothing can be gained over
    idling, `score` and `score_error` are None, and `note` says so.

    `skill = 1 - gap / (timetable_cost - optimal_cost)`: 0 is the best schedule that is fixed in
    advance and 1 is optimal. It is None where that schedule is optimal, and for a general problem.

    `regrets` and `costs` hold each episode's own. One `seed` gives every policy the same episodes.
    """

    score: float | None
    score_error: float | None
    gap: float
    gap_error: float
    cost: float
    cost_error: float
    optimal_cost: float
    idle_cost: float
    episodes: int
    note: str
    skill: float | None = field(default=None, kw_only=True)
    skill_error: float | None = field(default=None, kw_only=True)
    timetable_cost: float | None = field(default=None, kw_only=True)
    regrets: Floats = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False)
    costs: Floats = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False)

    @property
    def scores(self) -> Floats | None:
        """Each episode's score. Their mean is `score`."""
        if self.score is None:
            return None
        return 1 - self.regrets / (self.idle_cost - self.optimal_cost)

    def to_dict(self) -> dict[str, Any]:
        """The figures, without any array."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: v for name, v in values.items() if not isinstance(v, np.ndarray)}


def summarise(regrets: Floats, costs: Floats, optimal_cost: float, idle_cost: float) -> Score:
    """The score from each episode's summed regret and realised cost."""
    gap, gap_error = _mean_and_error(regrets)
    gain = idle_cost - optimal_cost
    cost, cost_error = _mean_and_error(costs)
    figures = (gap, gap_error, cost, cost_error, optimal_cost, idle_cost, len(costs))
    if gain > 0:
        return Score(1 - gap / gain, gap_error / gain, *figures, "", regrets=regrets, costs=costs)
    note = "No policy does better than idling here, so there is no score; see gap."
    return Score(None, None, *figures, note, regrets=regrets, costs=costs)


def _mean_and_error(sample: Floats) -> tuple[float, float]:
    error = sample.std(ddof=1) / math.sqrt(len(sample)) if len(sample) > 1 else math.nan
    return float(sample.mean()), float(error)
