"""Who acts in the battery's world and how well: the solver, policies, agents and scores."""

from typing import TYPE_CHECKING

from bess_env.lazy import lazy_exports

if TYPE_CHECKING:
    from baselines.backtesting.backtest import backtest
    from baselines.backtesting.plan import plan
    from baselines.backtesting.results import Backtest, Plan
    from baselines.battery.full_grid import solve_on_grid
    from baselines.battery.solution import Solution, load_solution
    from baselines.benchmarking.planning import benchmark
    from baselines.benchmarking.results import Benchmark, load_benchmark
    from baselines.datasets import write_dataset
    from baselines.dispatch import evaluate, solve
    from baselines.life.result import LifeSweep
    from baselines.life.sweep import sweep_life
    from baselines.policies.ladder import reference_policy
    from baselines.resources.solution import ResourceSolution
    from baselines.scoring.evaluation import Evaluation
    from baselines.scoring.foresight import perfect_foresight
    from baselines.scoring.record_regret import RecordRegret, VectorRecordRegret
    from baselines.scoring.score import Score
    from baselines.solver.refinement import ToleranceWarning
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "backtesting.backtest": ["backtest"],
            "backtesting.plan": ["plan"],
            "backtesting.results": ["Backtest", "Plan"],
            "benchmarking.planning": ["benchmark"],
            "benchmarking.results": ["Benchmark", "load_benchmark"],
            "datasets": ["write_dataset"],
            "dispatch": ["evaluate", "solve"],
            "life.result": ["LifeSweep"],
            "life.sweep": ["sweep_life"],
            "policies.ladder": ["reference_policy"],
            "resources.solution": ["ResourceSolution"],
            "scoring.evaluation": ["Evaluation"],
            "scoring.foresight": ["perfect_foresight"],
            "scoring.record_regret": ["RecordRegret", "VectorRecordRegret"],
            "scoring.score": ["Score"],
            "battery.full_grid": ["solve_on_grid"],
            "solver.refinement": ["ToleranceWarning"],
            "battery.solution": ["Solution", "load_solution"],
        },
    )

__all__ = [
    "Backtest",
    "Benchmark",
    "Evaluation",
    "LifeSweep",
    "Plan",
    "RecordRegret",
    "ResourceSolution",
    "Score",
    "Solution",
    "ToleranceWarning",
    "VectorRecordRegret",
    "backtest",
    "benchmark",
    "evaluate",
    "load_benchmark",
    "load_solution",
    "perfect_foresight",
    "plan",
    "reference_policy",
    "solve",
    "solve_on_grid",
    "sweep_life",
    "write_dataset",
]
