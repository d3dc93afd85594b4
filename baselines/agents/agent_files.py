"""An agent on disk: Stable-Baselines3's own archive, with one more entry that describes it."""

import json
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm

from baselines.agents.marginal.agent import MarginalAgent, load_marginal
from baselines.scoring.evaluation import action_mode_of
from bess_env.envs.conversion import action_space
from bess_env.envs.observations import observation_space
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format, naming

FORMAT = 1
_DESCRIPTION = "bess-env.json"


def save_agent(
    model: BaseAlgorithm | MarginalAgent, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write an archive. Stable-Baselines3's own `load` reads that of one of its models too."""
    if isinstance(model, MarginalAgent):
        return model.save(path, overwrite=overwrite)
    description = {"format": FORMAT, "algorithm": type(model).__name__}
    if _fits(model) and not _was_normalised(model):
        description["action_mode"] = action_mode_of(model)
    if (env := model.get_env()) is not None and env.has_attr("scenario"):
        description["scenario"] = env.get_attr("scenario", 0)[0].fingerprint()
    with atomic_path(path, overwrite=overwrite) as scratch:
        with scratch.open("wb") as file:
            # A schedule is pickled code, which another version of Python may not load.
            model.save(file, exclude=["lr_schedule", "learning_rate", "clip_range"])
        with zipfile.ZipFile(scratch, "a") as archive:
            archive.writestr(_DESCRIPTION, json.dumps(description))


def _fits(model: BaseAlgorithm) -> bool:
    spaces = (observation_space(), action_space(action_mode_of(model)))
    return (model.observation_space, model.action_space) == spaces


def _was_normalised(model: BaseAlgorithm) -> bool:
    return isinstance(last := model._last_obs, np.ndarray) and bool(np.abs(last).max() > 1)


def describe_agent(path: PathLike) -> dict[str, Any]:
    """The algorithm and, if recorded, the action mode and scenario's fingerprint. Runs no code."""
    with naming(path):
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:
                    raise zipfile.BadZipFile
                if _DESCRIPTION not in archive.namelist():
                    return {"algorithm": _guess_algorithm(json.loads(archive.read("data")))}
                description: dict[str, Any] = json.loads(archive.read(_DESCRIPTION))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        except (zipfile.BadZipFile, KeyError, ValueError, zlib.error):
            raise InputError("is not a saved agent, or is truncated or damaged.") from None
        check_format(description.get("format"), FORMAT)
        return description


def _guess_algorithm(data: dict[str, Any]) -> str:
    marks = {"clip_range": "PPO", "target_entropy": "SAC", "policy_delay": "TD3", "vf_coef": "A2C"}
    return next((name for mark, name in marks.items() if mark in data), "another algorithm")


def load_agent(path: PathLike) -> BaseAlgorithm | MarginalAgent:
    """Load an agent. One of Stable-Baselines3 runs pickled code: load only those that you trust."""
    description = describe_agent(path)
    if description["algorithm"] == "marginal":
        return load_marginal(path)
    algorithm, rebuilt = description["algorithm"], dict[str, Any]()
    with naming(path):
        if algorithm not in ("PPO", "SAC", "TD3", "DDPG", "A2C"):
            raise InputError(f"holds {algorithm}; load it yourself and pass it to evaluate().")
        if mode := description.get("action_mode"):
            # These are pickled arrays, which another version of NumPy may not load.
            rebuilt = dict.fromkeys(("_last_obs", "_last_original_obs", "_last_episode_starts"))
            rebuilt.update(observation_space=observation_space(), action_space=action_space(mode))
        try:
            kind: type[BaseAlgorithm] = getattr(sb3, algorithm)
            model = kind.load(str(path), device="cpu", custom_objects=rebuilt)
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(f"Stable-Baselines3 cannot load it: {error}") from None
        if not _fits(model):
            raise InputError(
                f"its spaces do not fit BatteryStorage-v0. It observes {model.observation_space} "
                f"and acts in {model.action_space}; the environment gives {observation_space()} "
                "and takes one or two numbers in [-1, 1]."
            )
        if _was_normalised(model):
            warnings.warn(
                f"{path} was trained on normalised observations, and the file does not hold the "
                "normaliser. Score the model in Python with its VecNormalize attached.",
                stacklevel=2,
            )
        return model
