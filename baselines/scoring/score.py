"""A policy's distance from the optimum, for a problem of any kind."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from baselines.scoring.optimum import OptimalCost
from bess_env.model.records import Floats

# A score and its paired score disagree if they are this many standard errors apart, which chance
# does less than once in 10,000 times.
_STANDARD_ERRORS = 4
# A smaller difference does not matter, and may be rounding.
_NEGLIGIBLE = 1e-3
# Among fewer episodes, a run of luck can look like knowledge.
_FEWEST_EPISODES = 10
_LEAST_SHOWN = 1e-5  # Tables show five decimals of a score at most.


class Disagreement(NamedTuple):
    """The paired score less the score, with the standard error of that difference."""

    mean: float
    error: float


@dataclass(frozen=True, eq=False)
class Score:
    """`score = 1 - gap / (idle_cost - optimal_cost)`: 0 is idle and 1 is optimal.

    `gap` is the mean summed regret and `cost` the plain mean cost, in money per episode. Errors
    are standard errors over episodes; NaN for a single one. Where nothing can be gained over
    idling, `score` and `score_error` are None, and `note` says so.

    `skill = 1 - gap / (timetable_cost - optimal_cost)`: 0 is the best schedule that is fixed in
    advance and 1 is optimal. It is None where that schedule is optimal, and for a general problem.

    `paired_score` takes its gap from realised costs instead, against the optimal policy's in the
    same episodes. It is noisier, but it is right for a policy that is given forecasts too.

    The optimum is known only within the solver's bounds. `score_solver_error` and
    `skill_solver_error` are the most by which that could move the score and the skill.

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
    paired_score: float | None = field(default=None, kw_only=True)
    paired_score_error: float | None = field(default=None, kw_only=True)
    skill: float | None = field(default=None, kw_only=True)
    skill_error: float | None = field(default=None, kw_only=True)
    timetable_cost: float | None = field(default=None, kw_only=True)
    score_solver_error: float | None = field(default=None, kw_only=True)
    skill_solver_error: float | None = field(default=None, kw_only=True)
    regrets: Floats = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False)
    costs: Floats = field(default_factory=lambda: np.empty(0), kw_only=True, repr=False)
    _disagreement: Disagreement | None = field(default=None, kw_only=True, repr=False)

    @property
    def scores(self) -> Floats | None:
        """Each episode's score. Their mean is `score`."""
        if self.score is None:
            return None
        return 1 - self.regrets / (self.idle_cost - self.optimal_cost)

    def to_dict(self) -> dict[str, Any]:
        """The figures, without any array."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}


def summarise(regrets: Floats, costs: Floats, solution: OptimalCost) -> Score:
    """The score from each episode's summed regret and realised cost."""
    gap, gap_error = mean_and_error(regrets)
    gain = solution.idle_cost - solution.cost
    cost, cost_error = mean_and_error(costs)
    figures = (gap, gap_error, cost, cost_error, solution.cost, solution.idle_cost, len(costs))
    if gain <= 0:
        note = "No policy does better than idling here, so there is no score; see gap."
        return Score(None, None, *figures, note, regrets=regrets, costs=costs)
    score = 1 - gap / gain
    return Score(
        score,
        gap_error / gain,
        *figures,
        note="",
        score_solver_error=solver_error(score, solution.idle_cost, solution),
        regrets=regrets,
        costs=costs,
    )


def solver_error(share: float, zero_cost: float, solution: OptimalCost) -> float:
    """The most that a score or a skill changes if the optimum lies elsewhere within its bounds.

    Both are `(zero_cost - the policy's cost) / (zero_cost - the optimum)`. Only the denominator is
    in doubt: the values between the steps cancel in a sum of regrets, however wrong they are, so
    the mean of that sum is exactly the policy's expected cost less `solution.cost`.
    """
    if solution.upper >= zero_cost:
        return math.inf
    ends = solution.lower, solution.upper
    return abs(share) * max(abs(end - solution.cost) / (zero_cost - end) for end in ends)


def solver_cautions(errors: Iterable[float | None]) -> list[str]:
    """A sentence on the largest `score_solver_error`, unless it is too small to show in a table."""
    most = max((error or 0.0 for error in errors), default=0.0)
    if most < _LEAST_SHOWN:
        return []
    if most == math.inf:
        return ["The solver's bounds allow that the battery is worth nothing, so no score is sure."]
    return [f"The width of the solver's bounds could move a score by up to {most:.2g}."]


def warn_if_scores_disagree(scores: Iterable[Score]) -> None:
    """Warn if the mean score and the mean paired score are further apart than luck explains.

    Pass one score, or a policy's scores on several tasks that have episodes of their own.
    """
    figures = [
        (each.score, each.paired_score, *each._disagreement, each.episodes)
        for each in scores
        if each._disagreement is not None
    ]
    if not figures:
        return
    by_regret, paired, differences, errors, episodes = np.array(figures).T
    error = np.linalg.norm(errors) / len(errors)
    allowed = _STANDARD_ERRORS * error + _NEGLIGIBLE
    if episodes.sum() >= _FEWEST_EPISODES and abs(differences.mean()) > allowed:
        warnings.warn(
            f"The score is {by_regret.mean():.3f} but the paired score is {paired.mean():.3f}, "
            "which luck does not explain. The policy seems to know more of the future than the "
            "state tells, as it would from forecasts. The score, the skill and the regrets are "
            "then wrong for it: use paired_score, which comes from realised costs.",
            stacklevel=4,
        )


def mean_and_error(sample: Floats) -> tuple[float, float]:
    """The mean and its standard error, which is NaN for a single value."""
    error = sample.std(ddof=1) / math.sqrt(len(sample)) if len(sample) > 1 else math.nan
    return float(sample.mean()), float(error)
