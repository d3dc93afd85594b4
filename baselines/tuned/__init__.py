"""The agents' tuned settings, which are data files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, get_args

from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import require_choice, require_count
from bess_env.files import read_toml

Algorithm = Literal["ppo", "sac", "marginal", "recurrent_ppo"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
SB3_ALGORITHMS: tuple[Algorithm, ...] = ("ppo", "sac")
MAX_STEPS = 10**10

# PPO and SAC can also learn the discharge alone, under `agents.BestMargin`.
TrainedMode = Literal["virtual_price", "full", "discharge"]
TRAINED_MODES: tuple[TrainedMode, ...] = get_args(TrainedMode)

_PPO_ROLLOUTS = 200
_PPO_ROLLOUT_STEPS = (48, 336)  # for each environment: two days to two weeks of hours
_PPO_ROLLOUT_SIZE = (512, 6144)
_PPO_LEAST_BATCH = 192
_SAC_UPDATES = 6250
_SAC_ENVS = (4, 16)
_MOST_PASSES = 8  # of `marginal` over its episodes, unless more are asked for


def tuned_settings(
    algorithm: Algorithm,
    action_mode: TrainedMode | ActionMode,
    changes: dict[str, Any] | None = None,
    horizon: int = 48,
    sections: Sequence[str] = (),
) -> dict[str, Any]:
    """`steps`, and for PPO and SAC `envs`, `bounds_weight` and arguments of the SB3 class.

    `changes` replace entries, and the rest suit the budget in `steps` and the episodes' length.
    `sections` are those of the file that apply beside the action mode's, the weakest first.
    """
    require_choice("algorithm", algorithm, ALGORITHMS)
    modes = TRAINED_MODES if algorithm in SB3_ALGORITHMS else ACTION_SIZES
    require_choice("action_mode", action_mode, modes)
    document = read_toml(Path(__file__).parent / f"{algorithm}.toml")
    changes = changes or {}
    settings = {**document["both"], **document[action_mode]}
    for section in sections:
        settings |= document.get(section, {})
    steps = changes.get("steps", settings["steps"])
    require_count("steps", steps, 1, MAX_STEPS)
    if steps < settings.pop("short_below", 0):
        settings |= document["short"]
    settings |= changes
    if algorithm in ("ppo", "recurrent_ppo"):
        _size_ppo(settings, horizon)
    elif algorithm == "sac":  # It makes one update for each step of all environments.
        settings.setdefault("envs", _power_of_two(steps / _SAC_UPDATES, *_SAC_ENVS))
    elif rows := settings.pop("rows", None):
        settings.setdefault("passes", min(max(rows // steps, 1), _MOST_PASSES))
    return settings


def _size_ppo(settings: dict[str, Any], horizon: int) -> None:
    """Small budgets get small rollouts, or too few updates would be left to learn from.

    The environments run in step, so a rollout spans whole episodes: an update on one part of the
    week unlearns the others.
    """
    least, most = _PPO_ROLLOUT_STEPS
    n_steps = settings.setdefault("n_steps", min(horizon * math.ceil(least / horizon), most))
    require_count("settings: n_steps", n_steps, 1, MAX_STEPS)
    size = min(max(settings["steps"] / _PPO_ROLLOUTS, _PPO_ROLLOUT_SIZE[0]), _PPO_ROLLOUT_SIZE[1])
    envs = settings.setdefault("envs", _power_of_two(size / n_steps, 1, 128))
    require_count("settings: envs", envs, 1, MAX_STEPS)
    minibatches = settings.pop("minibatches")
    require_count("settings: minibatches", minibatches, 1, MAX_STEPS)
    rollout = envs * n_steps
    most = max(min(minibatches, rollout // _PPO_LEAST_BATCH), 1)
    count = max(count for count in range(1, most + 1) if rollout % count == 0)  # Or SB3 warns.
    settings.setdefault("batch_size", rollout // count)


def _power_of_two(number: float, least: int, most: int) -> int:
    return int(min(max(2 ** round(math.log2(number)), least), most))
