"""`benchmark`: from what a user names to jobs, and from their records to results."""

import uuid
from pathlib import Path
from typing import Any

from baselines.benchmarking.jobs import SAVED_AGENT, AgentJob, ReferenceJob
from baselines.benchmarking.results import Benchmark, Entry
from baselines.extras import require_extra
from baselines.jobs.job import digest
from baselines.jobs.own_code import cargo, read_file
from baselines.jobs.runner import Log, run_jobs
from baselines.policies.ladder import POLICY_NAMES
from baselines.policies.lookup import IMPORTABLE
from baselines.tuned import ALGORITHMS, MAX_STEPS, tuned_settings
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice, require_count, suggest
from bess_env.files import PathLike
from bess_env.suite import FAMILIES

MAX_TASKS, MAX_EPISODES, MAX_SEEDS = 1000, 10_000, 100
OWN_STEPS = 100_000


def benchmark(
    policy: Any = None,
    *,
    train: Any = None,
    env: Any = None,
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
    sizes: dict[str, Any] = {"tasks": tasks, "episodes": episodes}
    agents = []
    if train is not None:
        fields = sizes | _training(train, action_mode or "virtual_price", steps, files or [])
        named = name or _name_of(train)
        agents = [AgentJob(name=named, seed=seed, **fields) for seed in range(seeds)]
    elif policy is not None:
        fields = sizes | _policy(policy, env, files or [])
        agents = [AgentJob(name=name or _name_of(policy), action_mode=action_mode, **fields)]

    sent = [
        job for job in agents if isinstance(job.source, str) and isinstance(job.env, str | None)
    ]
    identity = uuid.uuid4().hex[:16]  # Nothing tells whether two objects are the same agent.
    entries = [
        entry
        for job in agents
        if job not in sent
        for entry in job.read({"entries": [job.make_entry(identity).model_dump()]})
    ]
    references = [ReferenceJob(family=family, **sizes) for family in FAMILIES]
    jobs = [*sent, *references]
    records, errors = run_jobs(
        jobs, Path(out, "runs"), workers=workers, scheduler=scheduler, log=log
    )
    entries += [entry for job in sent for entry in records.get(job.key, [])]
    if all(job.key in records for job in references):
        entries += map(_whole, *(records[job.key] for job in references))
    failures = {job.label: errors[job.key] for job in jobs if job.key in errors}
    return Benchmark(**sizes, entries=entries, failures=failures)


def _whole(*by_family: Entry) -> Entry:
    joined = {
        part: {
            family: scores for each in by_family for family, scores in getattr(each, part).items()
        }
        for part in ("test", "skill")
    }
    return by_family[0].replace(**joined)


def _name_of(source: Any) -> str:
    if isinstance(source, str) and IMPORTABLE.fullmatch(source):
        return source
    if isinstance(source, str | Path):
        return Path(source).stem
    return str(getattr(source, "__name__", type(source).__name__))


def _training(train: Any, mode: ActionMode, steps: int | None, files: list[str]) -> dict[str, Any]:
    fields = {"kind": "trained", "source": train, "action_mode": mode}
    if isinstance(train, str) and not IMPORTABLE.fullmatch(train):
        if train not in ALGORITHMS:
            raise InputError(f"train: {train!r} is no module:name. {suggest(train, ALGORITHMS)}")
        require_extra("rl")
        changes = {} if steps is None else {"steps": steps}
        return fields | {"settings": tuned_settings(train, mode, changes, suite=True)}
    if not (isinstance(train, str) or callable(train)):
        raise InputError(f"train: must be a function of (make_env, steps, seed), not {train!r}.")
    steps = OWN_STEPS if steps is None else steps
    require_count("steps", steps, 1, MAX_STEPS)
    return fields | {"settings": {"steps": steps}} | _own_code([train], files)


def _policy(policy: Any, env: Any, files: list[str]) -> dict[str, Any]:
    fields = {"kind": "policy", "source": policy, "env": env, "settings": {}}
    if isinstance(env, str) and not IMPORTABLE.fullmatch(env):
        raise InputError(f"env: must be module:name, not {env!r}.")
    if not isinstance(policy, str | Path) or IMPORTABLE.fullmatch(str(policy)):
        return fields | _own_code([policy, env], files)
    saved = next((path for path in (Path(policy), Path(f"{policy}.zip")) if path.is_file()), None)
    if saved is None:
        hint = "The reference policies are always included." if policy in POLICY_NAMES else ""
        hint = f"To train it, give --train {policy}." if policy in ALGORITHMS else hint
        raise InputError(f"{str(policy)!r} is no file or module:name. {hint}".strip())
    require_extra("rl")
    if not isinstance(env, str | None):
        from baselines.policies.lookup import load_agent_for

        return fields | {"source": load_agent_for(saved, None, wrapped=True)}
    own, content = _own_code([env], files), read_file(saved)
    own["files"][SAVED_AGENT], own["digests"][SAVED_AGENT] = content, digest(content)
    return fields | own | {"source": SAVED_AGENT}


def _own_code(sources: list[Any], files: list[str]) -> dict[str, Any]:
    return cargo([each for each in sources if isinstance(each, str)], files, Path.cwd())
