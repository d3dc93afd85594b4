"""The agents' tuned settings, which are data files."""

from pathlib import Path
from typing import Any, Literal, get_args

from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import require_choice
from bess_env.files import read_toml

Algorithm = Literal["ppo", "sac", "marginal"]
ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)
SB3_ALGORITHMS: tuple[Algorithm, ...] = ("ppo", "sac")
MAX_STEPS = 10**10


def tuned_settings(algorithm: Algorithm, action_mode: ActionMode) -> dict[str, Any]:
    """`steps`, and for PPO and SAC `envs`, `bounds_weight` and arguments of the SB3 class."""
    require_choice("algorithm", algorithm, ALGORITHMS)
    require_choice("action_mode", action_mode, ACTION_SIZES)
    document = read_toml(Path(__file__).parent / f"{algorithm}.toml")
    return {**document["both"], **document[action_mode]}
