"""How often the benchmark's 95% intervals hold the true value, in simulated benchmarks.

python experiments/interval_coverage.py

A simulated score is its family's level, plus the effects of its seed, of its seed on that family,
of its task, and of its seed on that task. Tasks are skewed towards failure, as real ones are, and
some families vary more than others. The true values come from one very large sample.
"""

from itertools import product

import numpy as np

from baselines.benchmarking.statistics import (
    Estimate,
    interquartile_mean,
    mean,
    probability_of_improvement,
)
from bess_env.model.records import Floats

LEVELS = np.array([0.3, 0.6, 0.7, 0.75, 0.8, 0.8, 0.85, 0.9, 0.9])[:, None]
TASK_DEVIATIONS = np.array([0.1, 0.08, 0.03, 0.05, 0.02, 0.05, 0.03, 0.02, 0.01])[:, None]
# Each ratio is the deviation between seeds over a typical deviation between tasks.
RATIOS = (0.0, 0.1, 0.3, 1.0, 3.0)
TYPICAL_DEVIATION = 0.05
LEAD = 0.03  # The agent is this much better than its rival.
MEASURES = ("mean", "interquartile mean", "probability of improvement")


def simulate(
    random: np.random.Generator, ratio: float, seeds: int, tasks: int, shared_tasks: bool = True
) -> tuple[Floats, Floats]:
    """The scores (seeds, families, tasks) of an agent, and of its rival on the same tasks."""
    families = len(LEVELS)

    def task_effects(rows: int) -> Floats:
        skewed = (4 - random.gamma(4, size=(rows, families, tasks))) / 2
        return np.asarray(TASK_DEVIATIONS * skewed)

    rows = 1 if shared_tasks else seeds
    difficulty = task_effects(rows)

    def agent() -> Floats:
        of_seed = random.normal(size=(seeds, 1, 1)) + random.normal(size=(seeds, families, 1))
        of_tasks = difficulty + task_effects(rows) / 2 + task_effects(seeds) / 2
        return np.asarray(LEVELS + ratio * TYPICAL_DEVIATION * of_seed + of_tasks)

    return agent() + LEAD, agent()


def true_values(ratio: float) -> tuple[float, float, float]:
    """The measures over 100,000 seeds, each with tasks of its own."""
    ours, theirs = simulate(np.random.default_rng(0), ratio, 100_000, 1, shared_tasks=False)
    low, high = np.quantile(ours, [0.25, 0.75])
    middle_half = ours[(low <= ours) & (ours <= high)]
    return float(ours.mean()), float(middle_half.mean()), float(np.mean(ours > theirs))


def coverage(
    truths: tuple[float, float, float], ratio: float, seeds: int, tasks: int, trials: int
) -> Floats:
    """For each measure, the share of the trials in which its interval holds its true value."""
    random = np.random.default_rng(1)
    hits = []
    for _ in range(trials):
        ours, theirs = simulate(random, ratio, seeds, tasks)
        found: list[Estimate] = [
            mean(ours),
            interquartile_mean(ours),
            probability_of_improvement(ours, theirs),
        ]
        hits.append([e.low <= truth <= e.high for e, truth in zip(found, truths, strict=True)])
    shares: Floats = np.mean(hits, axis=0)
    return shares


if __name__ == "__main__":
    truths = {ratio: true_values(ratio) for ratio in RATIOS}
    print(f"Coverage of the {', the '.join(MEASURES)}, at ratios of {RATIOS}")
    for seeds, tasks in product((1, 2, 3, 5, 10), (1, 2, 10)):
        found = np.array([coverage(truths[r], r, seeds, tasks, 2000) for r in RATIOS])
        shown = (" ".join(f"{share:.3f}" for share in shares) for shares in found.T)
        print(f"{seeds:2} seeds, {tasks:2} tasks", *shown, sep="  |  ")
