"""Recorded markets: joining series on time, and fitting a scenario to them."""

from bess_env.history.fitting import Fit, fit_scenario
from bess_env.history.joining import join_history
from bess_env.history.record import History

__all__ = ["Fit", "History", "fit_scenario", "join_history"]
