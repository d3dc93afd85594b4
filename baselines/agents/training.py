"""One way in to every algorithm."""

from collections.abc import Sequence
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.sb3_training import train_sb3
from baselines.solver.recursion import Progress
from baselines.tuned import Algorithm
from bess_env.envs.conversion import ActionMode
from bess_env.scenarios import ScenarioSource


def train(
    algorithm: Algorithm = "ppo",
    scenario: ScenarioSource = "default",
    action_mode: ActionMode = "virtual_price",
    *,
    steps: int | None = None,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    callbacks: Sequence[BaseCallback] = (),
    progress: Progress | None = None,
) -> Any:
    """Train an agent and return it as it ends. `settings` replaces entries of the tuned ones."""
    return train_sb3(
        algorithm,
        scenario,
        action_mode,
        steps=steps,
        seed=seed,
        settings=settings,
        callbacks=callbacks,
        progress=progress,
    )
