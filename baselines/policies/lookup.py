"""Finding the policy that a user names: a reference policy, a saved agent or their own code."""

import inspect
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from baselines.own_errors import describe_error
from baselines.policies.ladder import POLICY_NAMES, reference_policy
from baselines.scoring.policy import PolicyAdapter, PolicyLike
from baselines.scoring.wrappers import Env, is_env
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, suggest
from bess_env.scenarios import Scenario, load_scenario

IMPORTABLE = re.compile(r"[\w.]{2,}:\w+")


def find_policy(
    text: str,
    scenario: Scenario | None,
    action_mode: ActionMode,
    seed: int,
    *,
    vec_normalize: Path | None = None,
    wrapped: bool = False,
) -> PolicyLike:
    """Without a scenario, a saved agent keeps its own, and the others are made for the default."""
    named = text in POLICY_NAMES or IMPORTABLE.fullmatch(text)
    if named and vec_normalize is not None:
        raise InputError(f"--vec-normalize: goes with a saved agent, not with {text}.")
    for name in POLICY_NAMES:
        if text == name:
            return reference_policy(name, scenario or "default", action_mode, seed=seed)
    if named:
        return import_policy(text, Path.cwd(), scenario or load_scenario(), action_mode)
    for path in (Path(text), Path(f"{text}.zip")):
        if path.is_file():
            return load_agent_for(path, scenario, vec_normalize=vec_normalize, wrapped=wrapped)
    raise InputError(
        f"{text!r} is no file, module:name or reference policy. {suggest(text, POLICY_NAMES)}"
    )


def load_agent_for(
    path: Path,
    scenario: Scenario | None,
    *,
    vec_normalize: Path | None = None,
    wrapped: bool = False,
) -> PolicyLike:
    from baselines.agents.agent_files import describe_agent, load_agent

    trained_on = describe_agent(path).get("scenario")
    if scenario and trained_on and scenario.fingerprint() not in trained_on:
        warnings.warn(f"{path} was trained on another scenario.", stacklevel=2)
    return load_agent(path, vec_normalize=vec_normalize, wrapped=wrapped)


def import_policy(text: str, folder: Path, *arguments: Scenario | ActionMode) -> PolicyLike:
    """`module:name` is a policy, or a class that is made with the `arguments`. Those are the
    scenario and the action mode, or none for the suite."""
    with importing(text, folder) as found:
        policy: PolicyLike = found(*arguments) if isinstance(found, type) else found
    return policy


def import_env(text: str, folder: Path, *arguments: Scenario | ActionMode) -> Env:
    """`module:name` is an environment, or makes one from as many of the `arguments` as it takes."""
    if not IMPORTABLE.fullmatch(text):
        raise InputError(f"env: must be module:name, not {text!r}.")
    with importing(text, folder) as found:
        if callable(found) and not is_env(found):
            takes = len(inspect.signature(found).parameters)
            found = found(*arguments[:takes])
    if not is_env(found):
        raise InputError(f"env: {text} must be an environment or make one, not {found!r}.")
    return found


@contextmanager
def importing(text: str, folder: Path) -> Iterator[Any]:
    module, name = text.split(":")
    sys.path.insert(0, str(folder))
    try:
        yield getattr(import_module(module), name)
    except Exception as error:  # The user's module can raise anything.
        raise InputError(f"Cannot load {text}: {describe_error(error)}") from error
    finally:
        sys.path.remove(str(folder))


@contextmanager
def blaming(texts: list[str]) -> Iterator[None]:
    """Turn an error inside a policy into a message, with the user's file and line if known."""
    modules = {text.split(":")[0] for text in texts if IMPORTABLE.fullmatch(text)}
    try:
        yield
    except Exception as error:
        cause = describe_error(error)
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            module = frame.f_globals.get("__name__")
            if module in modules:
                raise InputError(f"{frame.f_code.co_filename}, line {line}: {cause}") from error
            if module == PolicyAdapter.__module__ and not isinstance(error, InputError):
                raise InputError(f"The policy failed: {cause}") from error
        raise
