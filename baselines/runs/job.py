"""The one job of studies and benchmarks: prepare an agent, and score it on a list of tasks."""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from baselines.battery.solution import cached_solution
from baselines.extras import require_extra
from baselines.jobs.job import Job, JobFiles, Outcome, digest
from baselines.jobs.runner import Log, run_jobs
from baselines.progress import Progress, silently
from baselines.runs.agents import AgentSpec, Prepared
from baselines.runs.record import FORMAT, Problem, Run, library_versions, runs_in
from baselines.runs.tasks import Task
from baselines.scoring.score import Score, warn_if_scores_disagree
from baselines.scoring.suite_source import V0_ID
from bess_env.files import PathLike

# These times are rough. They only decide which jobs start first.
_SECONDS_PER_STEP = {"ppo": 55e-6, "sac": 750e-6, "recurrent_ppo": 1000e-6}
_SECONDS_PER_OTHER_STEP = 3e-6


class _Finished(NamedTuple):
    runs: list[Run]
    archive: bytes | None
    warning_categories: dict[str, type[Warning]]


@dataclass(frozen=True, eq=False)
class RunJob(Job[list[Run]]):
    """A run of each of the `agents` on each of the `tasks`, over `episodes`.

    There is one agent, except that reference policies share a job so as to solve each task once.
    """

    agents: Sequence[AgentSpec]
    tasks: Sequence[Task]
    episodes: int

    @property
    def agent(self) -> AgentSpec:
        return self.agents[0]

    @property
    def files(self) -> JobFiles:
        return self.agent.files

    @property
    def expected_seconds(self) -> float:
        rate = _SECONDS_PER_STEP.get(str(self.agent.source), _SECONDS_PER_OTHER_STEP)
        return float(self.agent.settings.get("steps", 0) * rate)

    def determinants(self) -> dict[str, Any]:
        names = ("kind", "action_mode", "seed", "settings", "env")
        suite = self.agent.suite
        return {
            **({"suite": suite.determinants} if suite and suite.env_id != V0_ID else {}),
            "format": FORMAT,
            "scenario": self.agent.scenario and self.agent.scenario.fingerprint(),
            "tasks": digest(", ".join(task.identity for task in self.tasks).encode()),
            "episodes": self.episodes,
            "source": ", ".join(str(agent.source) for agent in self.agents),
            **{name: getattr(self.agent, name) for name in names},
        }

    def do(self, progress: Progress = silently) -> Outcome:
        sys.path.insert(0, str(Path.cwd()))  # A user's code may import more while it runs.
        runs, archive, _ = self._run(progress)
        dumps = [{**run.model_dump(), "inputs": self.inputs} for run in runs]
        fields = dumps[0] if len(dumps) == 1 else {"runs": dumps}
        return Outcome({"format": FORMAT, **fields}, None if archive is None else {".zip": archive})

    def run_here(self, progress: Progress = silently) -> list[Run]:
        """Make the runs in this process, and keep nothing. Their warnings reach the caller too."""
        finished = self._run(progress)
        for text, category in finished.warning_categories.items():
            warnings.warn(text, category, stacklevel=3)
        return finished.runs

    def read(self, document: dict[str, Any]) -> list[Run]:
        return runs_in(document)

    def in_brief(self, record: list[Run]) -> str:
        first = record[0]
        if len(record) > 1:
            # The agents take turns on each task.
            count = len(self.agents)
            means = (fmean(run.result["score"] for run in record[i::count]) for i in range(count))
            shown = (
                f"{agent.name} {mean:.3f}" for agent, mean in zip(self.agents, means, strict=True)
            )
            figure = f"mean score of {', '.join(shown)}"
        elif first.result["score"] is None:
            figure = f"gap {first.result['gap']:.4g} ({first.cpu_seconds:.0f} CPU s)"
        else:
            figure = f"score {first.result['score']:.4f} ({first.cpu_seconds:.0f} CPU s)"
        return " ".join([figure, *first.warnings])

    def _run(self, progress: Progress) -> _Finished:
        if self.agent.scenario is not None:
            # Many jobs share the solution, so it counts towards the time of none.
            cached_solution(self.agent.scenario)
        with warnings.catch_warnings(record=True) as caught:
            # A doubt about a score belongs in its record, even if the caller has silenced warnings.
            warnings.simplefilter("always", UserWarning)
            total = len(self.tasks) * len(self.agents)
            progress("Training" if self.agent.kind == "trained" else "Loading", 0, total)
            started = time.process_time()
            prepared = {agent: agent.prepare(self.episodes) for agent in self.agents}
            training_seconds = time.process_time() - started
            runs = []
            scores: dict[AgentSpec, list[Score]] = {agent: [] for agent in self.agents}
            for task, agent in product(self.tasks, self.agents):
                run, score = _score(agent, prepared[agent], task, training_seconds)
                runs.append(run)
                scores[agent].append(score)
                progress("Scoring", len(runs), total)
            # All tasks together can show knowledge of the future that no single one would.
            for of_one_agent in scores.values():
                warn_if_scores_disagree(of_one_agent)
        categories = {str(warning.message): warning.category for warning in caught}
        runs = [run.replace(warnings=list(categories)) for run in runs]
        return _Finished(runs, prepared[self.agent].archive, categories)


def _score(
    agent: AgentSpec, prepared: Prepared, task: Task, training_seconds: float
) -> tuple[Run, Score]:
    started = time.process_time()
    score, played_mode, diagnosis = prepared.score(task)
    run = Run(
        scenario=task.name,
        agent=agent.name,
        kind=agent.kind,
        action_mode=agent.action_mode if agent.kind == "trained" else played_mode,
        seed=agent.seed,
        result=score.to_dict(),
        problem=Problem.of(task.solution),
        versions=library_versions(),
        cpu_seconds=training_seconds + time.process_time() - started,
        training_seconds=training_seconds,
        steps=prepared.steps,
        knows_step_cost=prepared.knows_step_cost,
        curve=list(prepared.curve),
        diagnosis=diagnosis,
    )
    return run, score


def make_runs(
    jobs: Sequence[RunJob],
    out: PathLike,
    workers: int | None,
    scheduler: str | None,
    log: Log,
    check: Callable[[list[AgentSpec]], None] = lambda agents: None,
    progress: Progress = silently,
) -> tuple[dict[AgentSpec, list[Run]], list[tuple[str, str]]]:
    """The runs of each agent whose jobs all succeeded, and the label and error of each other job.

    Runs are kept in `out`/runs. Before local work begins, `check` may refuse the waiting agents.
    """

    def check_waiting(waiting: list[RunJob]) -> None:
        if any(job.agent.needs_rl for job in waiting):
            require_extra("rl")
        check([job.agent for job in waiting])

    # Objects come first, so that a mistake in one shows before the long work.
    made = {job: job.run_here(progress) for job in jobs if not job.agent.can_be_sent}
    sent = [job for job in jobs if job.agent.can_be_sent]
    records, errors = run_jobs(
        sent,
        Path(out, "runs"),
        workers=workers,
        scheduler=scheduler,
        log=log,
        check=check_waiting,
        progress=progress,
    )
    made |= {job: records[job.key] for job in sent if job.key in records}
    failed = [job for job in sent if job.key in errors]

    incomplete = {agent for job in failed for agent in job.agents}
    runs: dict[AgentSpec, list[Run]] = {}
    for job, record in made.items():
        for (task, agent), run in zip(product(job.tasks, job.agents), record, strict=True):
            if agent not in incomplete:
                # Names are no part of a key, so a kept run may have been made under others.
                runs.setdefault(agent, []).append(run.replace(scenario=task.name, agent=agent.name))
    return runs, [(job.label, errors[job.key]) for job in failed]
