"""One way in to every algorithm."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.marginal import Marginal
from baselines.agents.marginal.training import train_marginal
from baselines.agents.sb3_training import train_sb3
from baselines.progress import Progress
from baselines.scoring.suite_source import SuiteSource, source_named
from baselines.tuned import Algorithm, TrainedMode
from bess_env.errors import InputError
from bess_env.scenarios import ScenarioSource
from bess_env.suite.v1 import FamilySource


def train(
    algorithm: Algorithm = "ppo",
    scenario: ScenarioSource | SuiteSource = "default",
    action_mode: TrainedMode = "virtual_price",
    *,
    steps: int | None = None,
    seed: int = 0,
    settings: dict[str, Any] | None = None,
    callbacks: Sequence[BaseCallback] = (),
    progress: Progress | None = None,
    context: bool = True,
    families: Sequence[FamilySource] | None = None,
    num_tasks: int | None = None,
) -> BaseAlgorithm | Marginal:
    """Train "ppo", "recurrent_ppo", "sac" or "marginal", and return the agent as it ends.

    The scenarios "suite" and "suite-v1" stand for the train splits of `BatterySuite-v0` and `-v1`.
    `context`, `families` and `num_tasks` are the arguments of the latter.

    `settings` replaces entries of the tuned ones. "marginal" learns the virtual price from the
    environment's observations; unlike the others, it knows the battery and the cost of a step.
    With `action_mode="discharge"`, PPO and SAC learn under `BestMargin`.
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings: must map names to values, not {settings!r}.")
    trainer = train_marginal if algorithm == "marginal" else partial(train_sb3, algorithm)
    return trainer(
        source_named(scenario, context, families, num_tasks) or scenario,
        action_mode,
        steps=steps,
        seed=seed,
        settings=settings,
        callbacks=callbacks,
        progress=progress,
    )
