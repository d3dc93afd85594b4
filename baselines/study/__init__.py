"""Studies: many runs, each saved as it ends, on local cores or on a cluster."""

from typing import TYPE_CHECKING

from bess_env.lazy import lazy_exports

if TYPE_CHECKING:
    from baselines.runs.record import Run
    from baselines.study.examination import examine
    from baselines.study.planning import run_study
    from baselines.study.results import Results, load_results
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "examination": ["examine"],
            "results": ["Results", "Run", "load_results"],
            "planning": ["run_study"],
        },
    )

__all__ = ["Results", "Run", "examine", "load_results", "run_study"]
