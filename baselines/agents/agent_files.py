"""An agent on disk: Stable-Baselines3's own archive, with more entries that describe it."""

import copy
import json
import pickle
import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from baselines.agents.marginal import Marginal, load_marginal
from baselines.agents.marginal.agent import FORMAT as MARGINAL_FORMAT
from baselines.agents.sb3_algorithms import algorithm_class, identify_algorithm
from baselines.scoring.origin import (
    NO_STATISTICS,
    ORIGIN,
    Origin,
    action_mode_of,
    origin_of,
    was_normalised,
)
from baselines.scoring.suite_source import saved_suite
from bess_env import suite
from bess_env.envs.conversion import action_space
from bess_env.envs.observations import OBSERVATION_NAMES, SITE_OBSERVATION_NAMES, observation_space
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format, naming, reading_archive
from bess_env.scenarios import Scenario

FORMAT = 2
_DESCRIPTION = "bess-env.json"
_SCENARIO = "scenario.json"
_STATISTICS = "vec_normalize.pkl"

# A schedule is pickled code, which another version of Python may not load. So it is tabulated.
_SCHEDULES = ("learning_rate", "clip_range", "clip_range_vf")
_REMAINING = np.linspace(0, 1, 101)
_OBSERVED = [
    observation_space(names)
    for names in (
        OBSERVATION_NAMES,
        (*OBSERVATION_NAMES, "throughput_left"),
        SITE_OBSERVATION_NAMES,
        (*SITE_OBSERVATION_NAMES, "peak"),  # The same space as with a throughput limit.
        (*SITE_OBSERVATION_NAMES, "peak", "throughput_left"),
        suite.OBSERVATION_NAMES,
        suite.v1.observation_names(context=True),
        suite.v1.observation_names(context=False),
    )
]


def save_agent(model: BaseAlgorithm | Marginal, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an archive with the agent's scenario, and the statistics of its `VecNormalize`.

    If the agent is a model of Stable-Baselines3, that library's own `load` reads the archive too.
    """
    if isinstance(model, Marginal):
        return model.save(path, overwrite=overwrite)
    plain, schedules = _without_schedules(model)
    description: dict[str, Any] = {"format": FORMAT, "algorithm": type(model).__name__}
    origin = origin_of(model)
    entries: dict[str, str | bytes] = {}
    description |= {"wrappers": origin.wrappers, "schedules": schedules}
    if (statistics := model.get_vec_normalize_env()) is not None:
        entries[_STATISTICS] = pickle.dumps(statistics)
    if _fits(model) and (statistics is not None or not was_normalised(model)):
        description["action_mode"] = action_mode_of(model)
        description["observations"] = int(np.prod(model.observation_space.shape or ()))
    fingerprints = " ".join(scenario.fingerprint() for scenario in origin.scenarios)
    if fingerprints or origin.fingerprint:
        description["scenario"] = fingerprints or origin.fingerprint
    if origin.suite:
        description["trained_on"] = origin.suite.to_document()
    if len(origin.scenarios) == 1:
        entries[_SCENARIO] = json.dumps(origin.scenarios[0].to_document())
    with atomic_path(path, overwrite=overwrite) as scratch:
        with scratch.open("wb") as file:
            plain.save(file, exclude=["lr_schedule", "exploration_schedule", ORIGIN])
        with zipfile.ZipFile(scratch, "a", zipfile.ZIP_DEFLATED) as archive:
            for name, contents in {_DESCRIPTION: json.dumps(description), **entries}.items():
                archive.writestr(name, contents)


def _without_schedules(model: BaseAlgorithm) -> tuple[BaseAlgorithm, dict[str, list[float]]]:
    """A copy with each schedule's first value in its place, and the tables of those that vary."""
    plain = copy.copy(model)
    tables = {}
    for name in _SCHEDULES:
        if callable(schedule := getattr(model, name, None)):
            values = [float(schedule(remaining)) for remaining in _REMAINING.tolist()]
            setattr(plain, name, values[-1])
            if len(set(values)) > 1:
                tables[name] = values
    return plain, tables


def _fits(model: BaseAlgorithm) -> bool:
    """Whether its spaces are those of one of our environments, without wrappers."""
    actions = action_space(action_mode_of(model))
    return model.observation_space in _OBSERVED and model.action_space == actions


def describe_agent(path: PathLike) -> dict[str, Any]:
    """What `save_agent` recorded, which for a plain archive is nothing. Runs no pickled code."""
    with reading_archive(path, "a saved agent"):
        with zipfile.ZipFile(path) as archive:
            if _DESCRIPTION not in archive.namelist():
                json.loads(archive.read("data"))  # Every archive of Stable-Baselines3 has this.
                return {}
            description: dict[str, Any] = dict(json.loads(archive.read(_DESCRIPTION)))
        is_marginal = description.get("algorithm") == "marginal"
        check_format(description.get("format"), MARGINAL_FORMAT if is_marginal else FORMAT)
        return description


def load_agent(
    path: PathLike, *, vec_normalize: PathLike | None = None, wrapped: bool = False
) -> BaseAlgorithm | Marginal:
    """Load an agent. One of Stable-Baselines3 runs pickled code: load only those that you trust.

    `vec_normalize` is a file of `VecNormalize.save`, for an archive that lacks the statistics.
    `wrapped` says that a plain archive was trained under wrappers, and will be scored with `env=`.
    """
    description = describe_agent(path)
    if description.get("algorithm") == "marginal":
        if vec_normalize is not None:
            raise InputError("vec_normalize: a marginal agent takes observations as they are.")
        return load_marginal(path)
    with naming(path), zipfile.ZipFile(path) as archive:
        entries = {n: archive.read(n) for n in (_SCENARIO, _STATISTICS) if n in archive.namelist()}
        try:
            algorithm = description.get("algorithm") or identify_algorithm(archive.read("data"))
            model = _load_model(path, algorithm_class(algorithm), description)
            scenarios = [Scenario(**json.loads(entries[_SCENARIO]))] if _SCENARIO in entries else []
        except InputError:
            raise
        except ModuleNotFoundError as error:
            if str(error.name).startswith("sb3_contrib"):
                raise InputError("holds an agent of sb3-contrib: pip install sb3-contrib") from None
            raise InputError(f"needs the module {error.name}, which cannot be found.") from None
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(f"Stable-Baselines3 cannot load it: {error}") from None
        wrappers = tuple(description.get("wrappers", ()))
        origin = Origin(tuple(scenarios), wrappers, description.get("scenario"), saved_suite(path))
        setattr(model, ORIGIN, origin)
        if not (wrapped or wrappers or _fits(model) or "scenario" in description):
            raise InputError(
                f"its spaces do not fit BatteryStorage-v0. It observes {model.observation_space} "
                f"and acts in {model.action_space}. If it was trained under wrappers, load it with "
                "wrapped=True and pass them to evaluate as env= (or use --env)."
            )
        if _STATISTICS in entries:
            _attach_statistics(model, entries[_STATISTICS])
    if vec_normalize is not None:
        with naming(vec_normalize):
            try:
                _attach_statistics(model, Path(vec_normalize).read_bytes())
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}.") from None
    if was_normalised(model) and not (wrapped or wrappers or model.get_vec_normalize_env()):
        warnings.warn(f"{path}: {NO_STATISTICS}", stacklevel=2)
    return model


def _load_model(
    path: PathLike, kind: type[BaseAlgorithm], description: dict[str, Any]
) -> BaseAlgorithm:
    rebuilt: dict[str, Any] = {
        name: partial(np.interp, xp=_REMAINING, fp=values)
        for name, values in description.get("schedules", {}).items()
    }
    if mode := description.get("action_mode"):
        # These are pickled arrays, which another version of NumPy may not load.
        rebuilt |= dict.fromkeys(("_last_obs", "_last_original_obs", "_last_episode_starts"))
        size = description.get("observations", len(OBSERVATION_NAMES))
        rebuilt.update(observation_space=Box(-1.0, 1.0, (size,)), action_space=action_space(mode))
    return kind.load(str(path), device="cpu", custom_objects=rebuilt)


def _attach_statistics(model: BaseAlgorithm, pickled: bytes) -> None:
    try:
        statistics = pickle.loads(pickled)
    except Exception:  # Unpickling can raise anything.
        statistics = None
    if not isinstance(statistics, VecNormalize):
        raise InputError(
            "holds no VecNormalize, or is truncated or damaged, or comes from a newer NumPy."
        )
    # It has no environment until `set_venv`, and needs these to be saved again.
    statistics.class_attributes = {}
    statistics.returns = np.zeros(0)
    model._vec_normalize_env = statistics
