"""Recorded markets and sites: joining series on time, and fitting a scenario to them.

`joining` makes a `History`, and `fitting` turns one into a scenario. `market/` and `site/` each
implement the `Kind` that `kind.py` declares, and all else is written on that.
"""

from bess_env.history.fitting import Fit, fit_scenario
from bess_env.history.joining import join_history
from bess_env.history.record import History

__all__ = ["Fit", "History", "fit_scenario", "join_history"]
