"""Handing a backtest's earlier days to the learner."""

import numpy as np

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.policy import LearnedPolicy, features_for
from baselines.backtesting.settling.ledger import Ledger
from baselines.extras import require_extra
from baselines.learner.recorded_path import PathExperience, settings_for
from baselines.solver.recursion import Progress
from bess_env.errors import InputError


def train_policy(
    ledger: Ledger, *, seed: int = 0, progress: Progress | None = None
) -> LearnedPolicy:
    """Fit a policy to the steps before the ledger's first. Needs the `rl` extra."""
    conditions = Conditions.of(ledger)
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"seed: must be a whole number, 0 or more, not {seed!r}.")
    require_extra("rl")
    from baselines.learner.loop import train_network  # It imports torch.

    settings = settings_for(ledger.first, ledger.history.step_hours)
    quotes = ledger.quotes[: ledger.first]
    prices = ledger.history.table["forward_price"].to_numpy()[: ledger.first]
    experience = PathExperience(
        ledger.tables, quotes, prices, features_for(conditions, ledger), settings.cells
    )
    network = train_network(experience, settings, int(seed), progress)
    network = network.standardising(experience.centre, experience.scale)
    return LearnedPolicy(conditions, network.layers)
