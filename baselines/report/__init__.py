"""The report of a study, and its figures as functions that return a Matplotlib `Figure`."""

from baselines.report.benchmark_page import plot_benchmark
from baselines.report.comparison_figures import (
    plot_effort,
    plot_headline,
    plot_learning,
    plot_regret_split,
    plot_scores,
)
from baselines.report.policy_figures import (
    plot_episode,
    plot_learned_price,
    plot_regret_map,
    plot_virtual_prices,
)
from baselines.report.writing import write_benchmark_report, write_report

__all__ = [
    "plot_benchmark",
    "plot_effort",
    "plot_episode",
    "plot_headline",
    "plot_learned_price",
    "plot_learning",
    "plot_regret_map",
    "plot_regret_split",
    "plot_scores",
    "plot_virtual_prices",
    "write_benchmark_report",
    "write_report",
]
