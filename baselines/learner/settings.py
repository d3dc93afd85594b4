"""What can be set when a network is trained."""

from dataclasses import dataclass
from numbers import Real

from baselines.learner.network import Activation
from bess_env.errors import InputError, require_count


@dataclass(frozen=True)
class Settings:
    """The defaults are those for the suite. `recorded_path.settings_for` has a backtest's."""

    cells: int = 32
    """Even cells of charge. A network has one output for each."""
    width: int = 128
    """Units in each hidden layer."""
    depth: int = 3
    """Hidden layers."""
    activation: Activation = "relu"
    members: int = 1
    """Networks that are trained side by side, and whose outputs are averaged."""

    passes: int = 1
    """How often each episode of a suite is used."""
    batch_size: int = 1024
    with_replacement: bool = False
    """Whether minibatches are drawn independently. Otherwise a round uses each row once."""
    learning_rate: float = 3e-3
    """It rises during the warm-up, and falls linearly to 0 at the last update."""
    warm_up: int = 5
    """In updates."""
    weight_decay: float = 0.0
    """Decoupled from the gradient, as in AdamW."""
    beta2: float = 0.99
    """Adam's decay of the mean squared gradient."""
    precondition: bool = True
    """Whether the optimiser is SOAP. Otherwise it is AdamW."""

    def __post_init__(self) -> None:
        limits = {"cells": 512, "width": 1024, "depth": 8, "batch_size": 2**16, "warm_up": 10**6}
        for name, most in (limits | {"passes": 1000}).items():
            require_count(f"settings: {name}", getattr(self, name), 1, most)
        for name, top in {"learning_rate": 1, "weight_decay": 100}.items():
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 <= float(value) <= top):
                raise InputError(
                    f"settings: {name}: must be a number from 0 to {top}, not {value!r}."
                )
