"""`benchmark`: from its arguments to jobs, and from their records to results."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, get_args

from baselines.benchmarking.entrants import name_of, own_suite, ready_agent, trainee
from baselines.benchmarking.entries import Conditions, entry_of, variant_of
from baselines.benchmarking.results import Benchmark, FamilyRecord, Knowledge, load_benchmark
from baselines.jobs.runner import Log
from baselines.progress import Progress, silently
from baselines.runs.agents import AgentSpec, Reference
from baselines.runs.job import RunJob, make_runs
from baselines.runs.record import MODE_NAMES
from baselines.runs.tasks import ReferenceName, SuiteTask
from baselines.scoring.suite_source import (
    SUITE_NAMES,
    V0_ID,
    V1_ID,
    SuiteId,
    SuiteSource,
    source_named,
)
from baselines.scoring.wrappers import Env
from bess_env.envs.conversion import ACTION_SIZES, ActionMode
from bess_env.errors import InputError, require_choice, require_count
from bess_env.files import PathLike
from bess_env.suite.families import MAX_INDEX
from bess_env.suite.splits import Split
from bess_env.suite.v1 import FamilySource

USUAL_TASKS = 10
COMMON_STEPS = 500_000  # The budget of every training on suite-v1, unless another is given.
MAX_TASKS = 1000
MAX_EPISODES = 10_000
MAX_SEEDS = 100
REFERENCES: dict[SuiteId, tuple[ReferenceName, ...]] = {
    V0_ID: ("mpc", "nightly_charge", "self_consumption", "threshold", "timetable"),
    V1_ID: ("mpc", "best_rule", "self_consumption", "timetable"),
}


def benchmark(
    policy: Any = None,
    *,
    train: Any = None,
    env: Env = None,
    name: str | None = None,
    action_mode: ActionMode | None = None,
    steps: int | None = None,
    seeds: int = 3,
    suite: str | None = None,
    context: bool | None = None,
    families: Sequence[FamilySource] | None = None,
    hold_out: Sequence[str] = (),
    num_tasks: int | None = None,
    knows: Knowledge | None = None,
    tasks: int | None = None,
    episodes: int = 100,
    earlier: Benchmark | PathLike | None = None,
    files: list[str] | None = None,
    out: PathLike = "bess-results",
    workers: int | None = None,
    scheduler: str | None = None,
    log: Log = lambda line: None,
    progress: Progress = silently,
) -> Benchmark:
    """Score an agent on the first tasks of each family and split of a suite, beside the reference
    policies. Give either `policy` or `train`.

    Runs that are named by text are kept in `out` and reused, and go to `workers` processes or to a
    Dask `scheduler`, with any `files` that their code reads. Objects are scored in this process.

    Args:
        policy: Whatever `evaluate` takes, a saved agent's file, or "module:name".
        train: "ppo", "recurrent_ppo", "sac", "marginal", or a function of `(make_env, steps,
            seed)`, or its "module:name". It is called for each of `seeds` on the train split, and
            returns a policy or `(policy, env)`.
        env: The policy's wrapped suite, if it needs one.
        suite: "suite-v0" or "suite-v1". By default it is that of the agent or of `earlier`, or
            "suite-v1" if the next four arguments need it, and else "suite-v0".
        context: False is the blind track. By default it is the agent's own track, or else True.
        families: Those to train and score on, as in the environment. By default all of the suite's.
        hold_out: The names of families that are scored, but left out of the training.
        num_tasks: Train on so many tasks of each family. The train column then scores those.
        knows: What your own agent is given beyond observations and rewards: "nothing",
            "step_cost" or "model". Tables group by it.
        tasks: How many to score in each family and split. By default 10, or whole lists of
            scenarios, as far as the shortest goes.
        episodes: For each task.
        earlier: Results to add to, or their file. References that they hold are not scored again.
    """
    require_count("episodes", episodes, 1, MAX_EPISODES)
    require_count("seeds", seeds, 1, MAX_SEEDS)
    if action_mode is not None:
        require_choice("action_mode", action_mode, ACTION_SIZES)
    if knows is not None:
        require_choice("knows", knows, get_args(Knowledge))
    _check_agent_arguments(
        policy, train, env, {"steps": steps, "hold_out": hold_out, "num_tasks": num_tasks}
    )
    if not isinstance(earlier, Benchmark | None):
        earlier = load_benchmark(earlier)

    own = None if policy is None else own_suite(policy, env)
    if suite is None:
        needs_v1 = context is False or families is not None or hold_out or num_tasks
        known = own.env_id if own else earlier.suite if earlier else V0_ID
        suite = "suite-v1" if needs_v1 or known == V1_ID else "suite-v0"
    require_choice("suite", suite, SUITE_NAMES)
    if context is None:
        context = own is None or own.context or SUITE_NAMES[suite] == V0_ID
    scored = source_named(suite, context, families)
    assert scored is not None
    training = _training_source(scored, hold_out, num_tasks) if policy is None else own or scored
    count = _test_tasks(scored, tasks)
    results = Benchmark(
        suite=scored.env_id,
        families=[FamilyRecord.of(family) for family in scored.suite.families],
        tasks=count,
        episodes=episodes,
        entries=[],
    )
    if earlier is not None:
        results = earlier.merge(results)  # Results that will not merge are refused before the work.

    agents: list[AgentSpec] = []
    variant = variant_of(scored, training)
    if train is not None:
        mode = action_mode or "virtual_price"
        shown = f"{name or name_of(train)}, {MODE_NAMES[mode]}{variant}"
        if steps is None and scored.env_id == V1_ID:
            steps = COMMON_STEPS
        agent = trainee(train, shown, training, mode, steps, files)
        agents = [replace(agent, seed=seed) for seed in range(seeds)]
    elif policy is not None:
        agent = ready_agent(policy, f"{name or name_of(policy)}{variant}", env, files)
        agents = [replace(agent, action_mode=action_mode)]
    its_tasks = agent_tasks(scored, count, training.num_tasks)
    jobs = [RunJob([agent], its_tasks, episodes, label=_label(agent)) for agent in agents]
    jobs += _reference_jobs(replace(scored, context=True), results)

    runs, failures = make_runs(jobs, out, workers, scheduler, log, progress=progress)
    unique = uuid.uuid4().hex[:16]  # Nothing tells whether two objects are the same agent.
    conditions = Conditions(scored, training, knows, unique)
    entries = [entry_of(agent, its_runs, its_tasks, conditions) for agent, its_runs in runs.items()]
    return results.merge(results.replace(entries=entries, failures=dict(failures)))


def _check_agent_arguments(
    policy: object, train: object, env: Env, of_training: dict[str, object]
) -> None:
    if policy is not None and train is not None:
        raise InputError(
            "train: give either a policy or a way to train one, and merge the results."
        )
    if env is not None and policy is None:
        raise InputError("env: goes with a policy. A training function returns (policy, env).")
    for name, value in of_training.items():
        if train is None and value not in (None, (), []):
            what = "is the budget of" if name == "steps" else "goes with"
            raise InputError(f"{name}: {what} a training; give train as well.")


def _training_source(
    scored: SuiteSource, hold_out: Sequence[str], num_tasks: int | None
) -> SuiteSource:
    if not hold_out:
        return replace(scored, num_tasks=num_tasks)
    if isinstance(hold_out, str):
        raise InputError(f"hold_out: must be a list of names, such as [{hold_out!r}].")
    for name in hold_out:
        require_choice("hold_out", name, scored.suite.names)
    kept = tuple(family for family in scored.suite.families if family.name not in hold_out)
    if not kept:
        raise InputError("hold_out: leaves no family to train on.")
    return replace(scored, families=kept, num_tasks=num_tasks)


def _available(source: SuiteSource, split: Split) -> int:
    """How many tasks every family has in a split."""
    families = source.suite.families
    return min(each.task_count(split) if split in each.splits else 0 for each in families)


def _test_tasks(source: SuiteSource, wanted: int | None) -> int:
    available = _available(source, "test")
    if wanted is None:
        are_lists = all(each.task_count("test") < MAX_INDEX for each in source.suite.families)
        return min(available, MAX_TASKS if are_lists else USUAL_TASKS)
    require_count("tasks", wanted, 1, min(available, MAX_TASKS))
    return wanted


def agent_tasks(source: SuiteSource, count: int, num_tasks: int | None) -> list[SuiteTask]:
    counts: dict[Split, int] = {
        "train": min(count, num_tasks or count),
        "test": count,
        "shifted": count,
    }
    return [
        SuiteTask(family, split, index, source)
        for split, most in counts.items()
        for family in source.suite.names
        for index in range(min(most, _available(source, split)))
    ]


def _reference_jobs(source: SuiteSource, results: Benchmark) -> list[RunJob]:
    """A reference policy is made for each task, so it is scored on the test split alone."""
    present = {entry.name for entry in results.entries if entry.kind == "reference"}
    missing = [name for name in REFERENCES[source.env_id] if name not in present]
    references = [Reference(name=name, source=name) for name in missing]
    return [
        RunJob(
            references,
            [SuiteTask(family, "test", index, source) for index in range(results.tasks)],
            results.episodes,
            label=f"references, {family}",
        )
        for family in source.suite.names
        if references
    ]


def _label(agent: AgentSpec) -> str:
    return f"{agent.name}, seed {agent.seed}" if agent.kind == "trained" else agent.name
