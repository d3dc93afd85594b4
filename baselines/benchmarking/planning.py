"""`benchmark`: from what a user names to jobs, and from their records to results."""

import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any

from baselines.benchmarking.results import Benchmark, entry_of
from baselines.extras import require_extra
from baselines.jobs.job import JobFiles, digest
from baselines.jobs.own_code import gather_files, read_file
from baselines.jobs.runner import Log
from baselines.policies.ladder import POLICY_NAMES, PolicyName
from baselines.policies.lookup import IMPORTABLE, load_agent_for
from baselines.runs.agents import (
    SAVED_AGENT,
    AgentSpec,
    OurAlgorithm,
    OwnPolicy,
    Reference,
    SavedAgent,
    TrainingFunction,
)
from baselines.runs.job import RunJob, make_runs
from baselines.runs.record import MODE_NAMES, Run
from baselines.runs.tasks import SuiteTask
from baselines.scoring.wrappers import Env
from baselines.tuned import ALGORITHMS, MAX_STEPS, tuned_settings
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice, require_count, suggest
from bess_env.files import PathLike, to_json
from bess_env.suite import FAMILIES
from bess_env.suite.tasks import SPLITS

MAX_TASKS = 1000
MAX_EPISODES = 10_000
MAX_SEEDS = 100
OWN_STEPS = 100_000
REFERENCES: tuple[PolicyName, ...] = (
    "mpc",
    "nightly_charge",
    "self_consumption",
    "threshold",
    "timetable",
)


def benchmark(
    policy: Any = None,
    *,
    train: Any = None,
    env: Env = None,
    name: str | None = None,
    action_mode: ActionMode | None = None,
    steps: int | None = None,
    seeds: int = 3,
    tasks: int = 10,
    episodes: int = 100,
    files: list[str] | None = None,
    out: PathLike = "bess-results",
    workers: int | None = None,
    scheduler: str | None = None,
    log: Log = lambda line: None,
) -> Benchmark:
    """Score an agent on the first `tasks` test and train tasks of each family of the suite, beside
    the reference policies. Give one of:

    - `policy`: whatever `evaluate` takes, a saved agent's file, or "module:name". `env` is its
      wrapped `BatterySuite-v0`, if it needs one.
    - `train`: "ppo", "sac", "marginal", or a function of `(make_env, steps, seed)`, or its
      "module:name". It is called for each of `seeds` on the train split, and returns a policy or
      `(policy, env)`.

    Runs that are named by text are kept in `out` and reused, and go to `workers` processes or to a
    Dask `scheduler`, with any `files` that their code reads. Objects are scored in this process.
    """
    require_count("tasks", tasks, 1, MAX_TASKS)
    require_count("episodes", episodes, 1, MAX_EPISODES)
    require_count("seeds", seeds, 1, MAX_SEEDS)
    if action_mode is not None:
        require_choice("action_mode", action_mode, ACTION_SIZES)
    if policy is not None and train is not None:
        raise InputError(
            "train: give either a policy or a way to train one, and merge the results."
        )
    if env is not None and policy is None:
        raise InputError("env: goes with a policy. A training function returns (policy, env).")
    if steps is not None and train is None:
        raise InputError("steps: is the budget of a training; give train as well.")

    agents: list[AgentSpec] = []
    if train is not None:
        mode = action_mode or "virtual_price"
        training = _training(train, f"{name or _name_of(train)}, {MODE_NAMES[mode]}", mode, steps)
        code = _own_code([train], files) if isinstance(training, TrainingFunction) else JobFiles()
        agents = [replace(training, seed=seed, files=code) for seed in range(seeds)]
    elif policy is not None:
        given = _policy(policy, name or _name_of(policy), env, files)
        agents = [replace(given, action_mode=action_mode)]
    jobs = [_agent_job(agent, tasks, episodes) for agent in agents]
    # A reference policy is made for each task, so it is scored on the test split alone.
    references = [Reference(name=reference, source=reference) for reference in REFERENCES]
    for family in FAMILIES:
        family_tasks = [SuiteTask(family, "test", index) for index in range(tasks)]
        jobs.append(RunJob(references, family_tasks, episodes, label=f"references, {family}"))

    runs, failures = make_runs(jobs, out, workers, scheduler, log)
    unique = uuid.uuid4().hex[:16]  # Nothing tells whether two objects are the same agent.
    entries = [
        entry_of(own, tasks, agent.settings.get("steps"), _identity(own[0]) or unique)
        for agent, own in runs.items()
    ]
    return Benchmark(tasks=tasks, episodes=episodes, entries=entries, failures=dict(failures))


def _agent_job(agent: AgentSpec, count: int, episodes: int) -> RunJob:
    tasks = [
        SuiteTask(family, split, index)
        for split in SPLITS
        for family in FAMILIES
        for index in range(count)
    ]
    label = f"{agent.name}, seed {agent.seed}" if agent.kind == "trained" else agent.name
    return RunJob([agent], tasks, episodes, label=label)


def _identity(run: Run) -> str | None:
    """What the seeds of one agent have in common. The run of an object has no `inputs`."""
    return digest(to_json(run.inputs | {"seed": None}).encode()) if run.inputs else None


def _name_of(source: object) -> str:
    if isinstance(source, str) and IMPORTABLE.fullmatch(source):
        return source
    if isinstance(source, str | Path):
        return Path(source).stem
    return str(getattr(source, "__name__", type(source).__name__))


def _training(train: Any, name: str, mode: ActionMode, steps: int | None) -> AgentSpec:
    if isinstance(train, str) and not IMPORTABLE.fullmatch(train):
        if train not in ALGORITHMS:
            raise InputError(f"train: {train!r} is no module:name. {suggest(train, ALGORITHMS)}")
        changes = {} if steps is None else {"steps": steps}
        settings = tuned_settings(train, mode, changes, sections=["suite"])
        return OurAlgorithm(name=name, source=train, action_mode=mode, settings=settings)
    if not (isinstance(train, str) or callable(train)):
        raise InputError(f"train: must be a function of (make_env, steps, seed), not {train!r}.")
    steps = OWN_STEPS if steps is None else steps
    require_count("steps", steps, 1, MAX_STEPS)
    return TrainingFunction(name=name, source=train, action_mode=mode, settings={"steps": steps})


def _policy(policy: Any, name: str, env: object, files: list[str] | None) -> AgentSpec:
    if isinstance(env, str) and not IMPORTABLE.fullmatch(env):
        raise InputError(f"env: must be module:name, not {env!r}.")
    if not isinstance(policy, str | Path):
        return OwnPolicy(name=name, source=policy, env=env)
    if IMPORTABLE.fullmatch(str(policy)):
        code = _own_code([policy, env], files)
        return OwnPolicy(name=name, source=str(policy), env=env, files=code)
    saved = next((path for path in (Path(policy), Path(f"{policy}.zip")) if path.is_file()), None)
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
