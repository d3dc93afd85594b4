"""Studies: many runs, each saved as it ends, on local cores or on a cluster."""

from typing import TYPE_CHECKING

from bess_env.lazy import lazy_exports

if TYPE_CHECKING:
    from baselines.study.examination import examine
    from baselines.study.planning import run_study
    from baselines.study.results import Results, load_results
    from baselines.study.run_file import Run
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "examination": ["examine"],
            "results": ["Results", "load_results"],
            "run_file": ["Run"],
            "planning": ["run_study"],
        },
    )

__all__ = ["Results", "Run", "examine", "load_results", "run_study"]
