"""From what a user names to the specification of an agent for a suite."""

from pathlib import Path
from typing import Any

from baselines.extras import require_extra
from baselines.jobs.job import JobFiles
from baselines.jobs.own_code import gather_files, read_file
from baselines.policies.ladder import POLICY_NAMES
from baselines.policies.lookup import IMPORTABLE, load_agent_for
from baselines.runs.agents import (
    SAVED_AGENT,
    AgentSpec,
    OurAlgorithm,
    OwnPolicy,
    SavedAgent,
    TrainingFunction,
)
from baselines.scoring.origin import describe_env, origin_of
from baselines.scoring.suite_source import SuiteSource, saved_suite
from baselines.scoring.wrappers import Env, is_env
from baselines.tuned import ALGORITHMS, MAX_STEPS, tuned_settings
from bess_env.envs.conversion import ActionMode
from bess_env.errors import InputError, require_count, suggest

OWN_STEPS = 100_000


def own_suite(policy: object, env: Env) -> SuiteSource | None:
    """The suite that an agent was trained on, as far as it or its file tells."""
    if isinstance(policy, str | Path):
        saved = _saved_file(policy)
        found = saved_suite(saved) if saved else None
    else:
        found = origin_of(policy).suite
    if found is None and is_env(env) and (played := describe_env(env).suite):
        return SuiteSource(played.env_id, played.context)  # The training may have had other tasks.
    return found


def _saved_file(policy: str | Path) -> Path | None:
    return next((path for path in (Path(policy), Path(f"{policy}.zip")) if path.is_file()), None)


def name_of(source: object) -> str:
    if isinstance(source, str) and IMPORTABLE.fullmatch(source):
        return source
    if isinstance(source, str | Path):
        return Path(source).stem
    return str(getattr(source, "__name__", type(source).__name__))


def trainee(
    train: Any,
    name: str,
    suite: SuiteSource,
    mode: ActionMode,
    steps: int | None,
    files: list[str] | None,
) -> AgentSpec:
    if isinstance(train, str) and not IMPORTABLE.fullmatch(train):
        if train not in ALGORITHMS:
            raise InputError(f"train: {train!r} is no module:name. {suggest(train, ALGORITHMS)}")
        changes = {} if steps is None else {"steps": steps}
        settings = tuned_settings(
            train, mode, changes, suite.suite.families[0].horizon, suite.sections
        )
        return OurAlgorithm(
            name=name, suite=suite, source=train, action_mode=mode, settings=settings
        )
    if not (isinstance(train, str) or callable(train)):
        raise InputError(f"train: must be a function of (make_env, steps, seed), not {train!r}.")
    steps = OWN_STEPS if steps is None else steps
    require_count("steps", steps, 1, MAX_STEPS)
    return TrainingFunction(
        name=name,
        suite=suite,
        source=train,
        action_mode=mode,
        settings={"steps": steps},
        files=_own_code([train], files),
    )


def ready_agent(policy: Any, name: str, env: object, files: list[str] | None) -> AgentSpec:
    if isinstance(env, str) and not IMPORTABLE.fullmatch(env):
        raise InputError(f"env: must be module:name, not {env!r}.")
    if not isinstance(policy, str | Path):
        return OwnPolicy(name=name, source=policy, env=env)
    if IMPORTABLE.fullmatch(str(policy)):
        code = _own_code([policy, env], files)
        return OwnPolicy(name=name, source=str(policy), env=env, files=code)
    saved = _saved_file(policy)
    if saved is None:
        hint = "The reference policies are always included." if policy in POLICY_NAMES else ""
        hint = f"To train it, give --train {policy}." if policy in ALGORITHMS else hint
        raise InputError(f"{str(policy)!r} is no file or module:name. {hint}".strip())
    if not isinstance(env, str | None):  # This environment cannot be sent, so the agent stays too.
        require_extra("rl")
        return OwnPolicy(name=name, source=load_agent_for(saved, None, wrapped=True), env=env)
    with_agent = _own_code([env], files).adding(SAVED_AGENT, read_file(saved))
    return SavedAgent(name=name, env=env, files=with_agent)


def _own_code(sources: list[object], files: list[str] | None) -> JobFiles:
    names = [source for source in sources if isinstance(source, str)]
    return gather_files(names, files or [], Path.cwd())
