"""Turning a study into jobs, and their records into its results."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from baselines.extras import require_extra
from baselines.jobs.job import digest
from baselines.jobs.own_code import cargo, read_file
from baselines.jobs.runner import run_jobs
from baselines.policies.ladder import policy_names
from baselines.study.results import Failure, Results
from baselines.study.run_job import SAVED_AGENT, SAVED_STATISTICS, RunJob
from baselines.study.study_file import FORESIGHT, AgentEntry, Study, load_study
from baselines.tuned import ALGORITHMS, SB3_ALGORITHMS, tuned_settings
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
    log: Callable[[str], None] = lambda line: None,
) -> Results:
    """Run a study file, or the quick comparison on a scenario, keeping its runs in `out`/runs.

    Runs found there are not made again. A run that fails is listed in the results' `failures`.
    `workers` local processes do the work (default: one a core), or else the Dask cluster whose
    `scheduler` is given. `log` is told of each run that ends.
    """
    study = load_study(source)
    with naming(source):
        jobs = plan(study)

    def check(waiting: list[RunJob]) -> None:
        if any(job.needs_rl for job in waiting):
            require_extra("rl")
            with naming(source):
                _try_settings(study, waiting)

    runs, errors = run_jobs(
        jobs, Path(out) / "runs", workers=workers, scheduler=scheduler, log=log, check=check
    )
    return Results(
        name=study.name,
        runs=[
            runs[job.key].replace(scenario=job.scenario_name, agent=job.agent_name)
            for job in jobs
            if job.key in runs
        ],
        failures=[
            Failure(run=job.label, error=errors[job.key]) for job in jobs if job.key in errors
        ],
    )


def plan(study: Study) -> list[RunJob]:
    """The study's jobs, in the order of its tables."""
    definition, jobs = study.definition, list[RunJob]()
    for name, entry in definition.scenarios.items():
        scenario, episodes = study.scenarios[name], definition.episodes
        for agent_name, agent in definition.agents.items():
            if entry.agents is None or agent_name in entry.agents:
                with naming(f"agents.{agent_name}"):
                    for fields in _variants(study, name, agent_name, agent):
                        jobs.append(RunJob(name, agent_name, scenario, episodes, **fields))
            if len(jobs) > MAX_RUNS:
                raise InputError(f"The study is past the limit of {MAX_RUNS:,} runs. Split it.")
        for each in definition.references:
            if each == FORESIGHT:
                few = min(episodes, _FORESIGHT_EPISODES)
                jobs.append(RunJob(name, each, scenario, few, "bound", each))
            elif each in policy_names(scenario):
                jobs.append(
                    RunJob(name, each, scenario, episodes, "reference", each, "virtual_price")
                )
    if not jobs:
        raise InputError("The study has no runs. Give it a scenario, and agents or references.")
    return jobs


def _variants(
    study: Study, scenario_name: str, name: str, agent: AgentEntry
) -> Iterator[dict[str, Any]]:
    carried = {"env": agent.env, **cargo(agent.own_code, agent.files, study.folder)}
    if agent.saved:
        for seed, path in enumerate(agent.saved):
            files = {SAVED_AGENT: read_file(study.folder / path)}
            if agent.vec_normalize:
                files[SAVED_STATISTICS] = read_file(study.folder / agent.vec_normalize[seed])
            digests = {file: digest(content) for file, content in files.items()}
            own = {"files": carried["files"] | files, "digests": carried["digests"] | digests}
            yield {"kind": "saved", "source": SAVED_AGENT, "seed": seed, **carried, **own}
    elif agent.policy is not None:
        for mode in agent.action_modes or (None,):
            yield {"kind": "policy", "source": agent.policy, "action_mode": mode, **carried}
    else:
        seeds = study.definition.scenarios[scenario_name].seeds or study.definition.seeds
        common = {"kind": "trained", "source": agent.train or agent.algorithm or name, **carried}
        for mode, settings in _settings_by_mode(study, scenario_name, name, agent).items():
            for seed in range(seeds):
                yield {**common, "action_mode": mode, "settings": settings, "seed": seed}


def _settings_by_mode(
    study: Study, scenario_name: str, name: str, agent: AgentEntry
) -> dict[str, dict[str, Any]]:
    entry, horizon = (
        study.definition.scenarios[scenario_name],
        study.scenarios[scenario_name].horizon,
    )
    steps = entry.steps.get(name, agent.steps)
    changes = {**agent.settings, **({"steps": steps} if steps else {})}
    modes: list[Any] = agent.action_modes or entry.action_modes or study.definition.action_modes
    if agent.train is not None:
        return {mode: changes for mode in modes if mode in ACTION_SIZES}
    algorithm: Any = agent.algorithm or name
    if algorithm not in SB3_ALGORITHMS and not agent.action_modes:
        modes = ["virtual_price"]  # Its decisions are the same in either mode.
    return {mode: tuned_settings(algorithm, mode, changes, horizon) for mode in modes}


def _try_settings(study: Study, jobs: list[RunJob]) -> None:
    """Only the algorithm knows which settings it takes, so ask it before the long work."""
    for job in {(job.agent_name, job.action_mode): job for job in jobs}.values():
        if job.source in ALGORITHMS and study.definition.agents[job.agent_name].settings:
            from baselines.agents import train

            with naming(f"agents.{job.agent_name}"):
                train(job.source, job.scenario, job.action_mode, steps=1, settings=job.settings)
