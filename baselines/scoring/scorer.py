"""The scorer: from the steps that a policy took to its `Score`, for a problem of any kind."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.scoring.optimum import Optimum, Rollout, Transition
from baselines.scoring.score import Disagreement, Score, mean_and_error, summarise
from bess_env.model.records import Floats, Integers

# The model's variance of an episode's luck is averaged over this many episodes.
_SAMPLED_EPISODES = 50

Observer = Callable[[slice, Transition, Floats], None]
"""Is shown each step of a rollout, with its regrets."""


class _Totals(NamedTuple):
    regrets: Floats  # (episodes,)
    costs: Floats  # (episodes,)
    sample: list[Transition]  # Every step of the first few episodes.


def score_rollout(
    rollout: Rollout, optimum: Optimum, keys: Integers, observer: Observer | None = None
) -> Score:
    """Compare a policy's steps in the episodes `keys`, of shape (episodes,), with the optimum.

    With `gain = idle_cost - optimal_cost`, and means over the episodes:

        score        = 1 - mean(sum over the steps of Q(s, a) - V(s)) / gain
        paired_score = 1 - mean(realised cost - the optimal policy's realised cost) / gain

    Both have the same expectation, unless the policy knows more of the future than the state
    tells. The first is far less noisy, and the second is right in either case.
    """
    played = _add_up(rollout, optimum, len(keys), observer)
    score = summarise(played.regrets, played.costs, optimum.solution)
    if score.score is None:
        return score
    optimal = _optimal_totals(optimum, tuple(keys.tolist()))
    gain = score.idle_cost - score.optimal_cost
    paired_gap, paired_error = mean_and_error(played.costs - optimal.costs)
    return replace(
        score,
        paired_score=1 - paired_gap / gain,
        paired_score_error=paired_error / gain,
        _disagreement=_disagreement(optimum, played, optimal, gain),
    )


def unpaired_score(rollout: Rollout, optimum: Optimum, count: int) -> Score:
    """The score of `count` episodes without the paired score, so the optimum need not play."""
    played = _add_up(rollout, optimum, count)
    return summarise(played.regrets, played.costs, optimum.solution)


def regret(optimum: Optimum, transition: Transition) -> Floats:
    """What each episode's action is expected to lose against the best one: Q(s, a) - V(s)."""
    return optimum.action_value(transition) - optimum.value(transition.before)


def _add_up(
    rollout: Rollout, optimum: Optimum, count: int, observer: Observer | None = None
) -> _Totals:
    totals = _Totals(np.zeros(count), np.zeros(count), [])
    for rows, transition in rollout:
        regrets = regret(optimum, transition)
        totals.regrets[rows] += regrets
        totals.costs[rows] += transition.info["cost"]
        if rows.start == 0:
            totals.sample.append(transition.take(np.arange(min(len(regrets), _SAMPLED_EPISODES))))
        if observer:
            observer(rows, transition, regrets)
    return totals


@lru_cache(maxsize=1)
def _optimal_totals(optimum: Optimum, keys: tuple[int, ...]) -> _Totals:
    """A learning curve or a comparison of policies asks for the same episodes many times."""
    return _add_up(optimum.play(np.array(keys)), optimum, len(keys))


def _disagreement(optimum: Optimum, played: _Totals, optimal: _Totals, gain: float) -> Disagreement:
    """The mean and the standard error of each episode's paired score less its score.

    That difference is the policy's luck less the optimum's, and has a mean of 0 for a policy that
    cannot see ahead. A sample that holds none of the rare spikes understates its variance, often
    by orders of magnitude. So the variance is the sample's or the model's, whichever is larger.
    """
    differences = (played.regrets - played.costs) - (optimal.regrets - optimal.costs)
    count = len(differences)
    seen = differences.var(ddof=1) if count > 1 else differences[0] ** 2
    steps = zip(played.sample, optimal.sample, strict=True)
    expected = sum(_variance_of_luck(optimum, own, best) for own, best in steps)
    error = np.sqrt(max(seen, expected) / count)
    return Disagreement(float(differences.mean() / gain), float(error / gain))


def _variance_of_luck(optimum: Optimum, own: Transition, best: Transition) -> float:
    """What one step adds to the variance: that of V(s') - V(the optimum's s') over every state
    that the chain could have moved to, and that of the step's own costs."""
    best = best.take(np.arange(len(own.info)))
    probabilities = optimum.probabilities(own.before)
    rows, reachable = np.nonzero(probabilities)
    own_values = optimum.value(own.after.take(rows)._replace(exogenous=reachable))
    best_values = optimum.value(best.after.take(rows)._replace(exogenous=reachable))
    differences = own_values - best_values
    weights = probabilities[rows, reachable]
    deviations = differences - np.bincount(rows, weights * differences)[rows]
    from_chain = weights @ deviations**2 / len(own.info)
    return float(from_chain + optimum.noise_variance(own, best).mean())
