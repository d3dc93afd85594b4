"""The classes of optional libraries, for `isinstance`, without importing them.

Importing torch takes seconds, and no object can be of a class whose library is not yet imported.
"""

import sys


def loaded(module: str, *names: str) -> tuple[type, ...]:
    """These classes of a module, or none if it has not been imported."""
    found = sys.modules.get(module)
    return tuple(getattr(found, name) for name in names if hasattr(found, name))


def vec_envs(*names: str) -> tuple[type, ...]:
    return loaded("stable_baselines3.common.vec_env", *names)


def sb3_models() -> tuple[type, ...]:
    return loaded("stable_baselines3.common.base_class", "BaseAlgorithm")


def sb3_agents() -> tuple[type, ...]:
    """The models, and the networks that they keep as `policy`."""
    return sb3_models() + loaded("stable_baselines3.common.policies", "BasePolicy")


def torch_modules() -> tuple[type, ...]:
    return loaded("torch.nn", "Module")
