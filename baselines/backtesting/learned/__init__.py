"""A policy that learns stored energy's marginal value from earlier days. Training needs torch."""

from baselines.backtesting.learned.policy import (
    LearnedPolicy,
    learned_slopes,
    load_policy,
    train_policy,
)

__all__ = ["LearnedPolicy", "learned_slopes", "load_policy", "train_policy"]
