"""The algorithms of Stable-Baselines3 and sb3-contrib, and telling which one wrote an archive."""

import json
from importlib import import_module

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import json_to_data

from bess_env.errors import InputError

_LIBRARIES = {
    **dict.fromkeys(("A2C", "DDPG", "DQN", "PPO", "SAC", "TD3"), "stable_baselines3"),
    **dict.fromkeys(("ARS", "CrossQ", "QRDQN", "RecurrentPPO", "TQC", "TRPO"), "sb3_contrib"),
}
# These algorithms are known by their policy, which is or extends the class that is named here.
_BY_POLICY = {
    "ARSPolicy": "ARS",
    "CrossQPolicy": "CrossQ",
    "MaskableActorCriticPolicy": "MaskablePPO",
    "RecurrentActorCriticPolicy": "RecurrentPPO",
}
# The others are known by a setting. The first that is found decides: PPO has A2C's setting too.
_BY_SETTING = {
    "top_quantiles_to_drop_per_net": "TQC",
    "cg_max_steps": "TRPO",
    "n_quantiles": "QRDQN",
    "clip_range": "PPO",
    "target_entropy": "SAC",
    "target_noise_clip": "TD3",
    "vf_coef": "A2C",
    "exploration_fraction": "DQN",
}


def identify_algorithm(data: bytes) -> str:
    """The algorithm behind the `data` entry of an archive, which does not name it.

    This unpickles the policy's class, so that a user's subclass is recognised too.
    """
    settings = json.loads(data)
    pickled_policy = json.dumps({"policy_class": settings.get("policy_class")})
    policy_class = json_to_data(pickled_policy).get("policy_class")
    for ancestor in getattr(policy_class, "__mro__", ()):
        if ancestor.__name__ in _BY_POLICY:
            return _BY_POLICY[ancestor.__name__]
    # DDPG is implemented as TD3 with neither a delay nor noise on the target.
    if settings.get("policy_delay") == 1 and settings.get("target_noise_clip") == 0:
        return "DDPG"
    found = (algorithm for setting, algorithm in _BY_SETTING.items() if setting in settings)
    return next(found, "an unknown algorithm")


def algorithm_class(algorithm: str) -> type[BaseAlgorithm]:
    if algorithm not in _LIBRARIES:
        raise InputError(
            f"holds {algorithm}, which cannot be loaded here. Load it yourself and pass it to "
            "evaluate()."
        )
    kind: type[BaseAlgorithm] = getattr(import_module(_LIBRARIES[algorithm]), algorithm)
    return kind
