"""Turning a study into jobs, and their records into its results."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from baselines.jobs.own_code import gather_files, read_file
from baselines.jobs.runner import Log
from baselines.policies.ladder import policy_names
from baselines.runs.agents import (
    SAVED_AGENT,
    SAVED_STATISTICS,
    AgentSpec,
    Foresight,
    OurAlgorithm,
    OwnPolicy,
    Reference,
    SavedAgent,
    TrainingFunction,
)
from baselines.runs.job import RunJob, make_runs
from baselines.runs.tasks import ScenarioTask
from baselines.study.results import Failure, Results
from baselines.study.study_file import FORESIGHT, Study, load_study
from baselines.tuned import SB3_ALGORITHMS, Algorithm, tuned_settings
from bess_env.envs.conversion import ACTION_SIZES
from bess_env.errors import InputError
from bess_env.files import PathLike, naming

MAX_RUNS = 10_000
_FORESIGHT_EPISODES = 200  # Each is solved by itself.


def run_study(
    source: PathLike = "default",
    out: PathLike = "bess-results",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    log: Log = lambda line: None,
) -> Results:
    """Run a study file, or the quick comparison on a scenario, keeping its runs in `out`/runs.

    Runs found there are not made again. A run that fails is listed in the results' `failures`.
    `workers` local processes do the work (default: one a core), or else the Dask cluster whose
    `scheduler` is given. `log` is told of each run that ends.
    """
    study = load_study(source)
    with naming(source):
        jobs = plan(study)

    def check(agents: list[AgentSpec]) -> None:
        with naming(source):
            _try_settings(study, agents)

    runs, failures = make_runs(jobs, out, workers, scheduler, log, check)
    return Results(
        name=study.name,
        runs=[run for of_one_agent in runs.values() for run in of_one_agent],
        failures=[Failure(run=label, error=error) for label, error in failures],
    )


def plan(study: Study) -> list[RunJob]:
    """A job for each run, in the order of the study's tables."""
    jobs = []
    for name, scenario in study.scenarios.items():
        task = ScenarioTask(name, scenario)
        for agent in _agents(study, name):
            episodes = study.definition.episodes
            if isinstance(agent, Foresight):
                episodes = min(episodes, _FORESIGHT_EPISODES)
            jobs.append(RunJob([agent], [task], episodes, label=_label(name, agent)))
            if len(jobs) > MAX_RUNS:
                raise InputError(f"The study is past the limit of {MAX_RUNS:,} runs. Split it.")
    if not jobs:
        raise InputError("The study has no runs. Give it a scenario, and agents or references.")
    return jobs


def _label(scenario_name: str, agent: AgentSpec) -> str:
    parts = [scenario_name, agent.name]
    if agent.kind in ("trained", "policy") and agent.action_mode:
        parts.append(agent.action_mode)
    if agent.kind in ("trained", "saved"):
        parts.append(f"seed {agent.seed}")
    return ", ".join(parts)


def _agents(study: Study, scenario_name: str) -> Iterator[AgentSpec]:
    """All that meet a scenario: each agent in each of its modes and seeds, then the references."""
    definition = study.definition
    scenario = study.scenarios[scenario_name]
    chosen = definition.scenarios[scenario_name].agents
    for name in definition.agents:
        if chosen is None or name in chosen:
            with naming(f"agents.{name}"):
                yield from _variants(study, scenario_name, name)
    rungs = {str(name): name for name in policy_names(scenario)}
    for name in definition.references:
        if name == FORESIGHT:
            yield Foresight(name=name, scenario=scenario)
        elif name in rungs:
            yield Reference(name=name, source=rungs[name], scenario=scenario)


def _variants(study: Study, scenario_name: str, name: str) -> Iterator[AgentSpec]:
    """The runs that one `[agents.NAME]` table stands for on a scenario."""
    agent = study.definition.agents[name]
    scenario = study.scenarios[scenario_name]
    code = gather_files(agent.own_code, agent.files, study.folder)
    if agent.saved:
        for seed, path in enumerate(agent.saved):
            files = code.adding(SAVED_AGENT, read_file(study.folder / path))
            if agent.vec_normalize:
                statistics = read_file(study.folder / agent.vec_normalize[seed])
                files = files.adding(SAVED_STATISTICS, statistics)
            yield SavedAgent(name=name, scenario=scenario, seed=seed, env=agent.env, files=files)
    elif agent.policy is not None:
        policy = OwnPolicy(
            name=name, source=agent.policy, scenario=scenario, env=agent.env, files=code
        )
        for mode in agent.action_modes or (None,):
            yield replace(policy, action_mode=mode)
    else:
        seeds = study.definition.scenarios[scenario_name].seeds or study.definition.seeds
        for training in _trainings(study, scenario_name, name):
            for seed in range(seeds):
                yield replace(training, scenario=scenario, seed=seed, files=code)


def _trainings(study: Study, scenario_name: str, name: str) -> Iterator[AgentSpec]:
    """An agent to train, with its settings for each of its action modes."""
    agent = study.definition.agents[name]
    entry = study.definition.scenarios[scenario_name]
    steps = entry.steps.get(name, agent.steps)
    changes = {**agent.settings, **({"steps": steps} if steps else {})}
    modes = agent.action_modes or entry.action_modes or study.definition.action_modes
    if agent.train is not None:
        for mode in modes:
            if mode in ACTION_SIZES:
                yield TrainingFunction(
                    name=name, source=agent.train, action_mode=mode, settings=changes
                )
        return
    algorithm = agent.algorithm or cast(Algorithm, name)  # The study's file has checked the name.
    if algorithm not in SB3_ALGORITHMS and not agent.action_modes:
        modes = ["virtual_price"]  # Its decisions are the same in either mode.
    for mode in modes:
        settings = tuned_settings(algorithm, mode, changes, study.scenarios[scenario_name].horizon)
        yield OurAlgorithm(name=name, source=algorithm, action_mode=mode, settings=settings)


def _try_settings(study: Study, agents: list[AgentSpec]) -> None:
    """Only the algorithm knows which settings it takes, so ask it before the long work."""
    for agent in {(agent.name, agent.action_mode): agent for agent in agents}.values():
        if isinstance(agent, OurAlgorithm) and study.definition.agents[agent.name].settings:
            with naming(f"agents.{agent.name}"):
                agent.train(steps=1)
