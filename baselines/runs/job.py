"""The one job of studies and benchmarks: prepare an agent, and score it on a list of tasks."""

import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from baselines.battery.solution import cached_solution
from baselines.jobs.job import Job, JobFiles, Outcome
from baselines.runs.agents import AgentSpec
from baselines.runs.fields import fields_of
from baselines.runs.record import FORMAT, Record, TaskResult, library_versions
from baselines.runs.tasks import Task
from baselines.scoring.score import warn_if_scores_disagree
from bess_env.errors import InputError

# These times are rough. They only decide which runs start first.
_SECONDS_PER_STEP = {"ppo": 55e-6, "sac": 750e-6}
_SECONDS_PER_OTHER_STEP = 3e-6


class _Finished(NamedTuple):
    record: Record
    archive: bytes | None
    warning_categories: dict[str, type[Warning]]


@dataclass(frozen=True, eq=False)
class RunJob(Job[Record]):
    """One agent after one training, scored over `episodes` on each of the `tasks`."""

    agent: AgentSpec
    tasks: Sequence[Task]
    episodes: int

    @property
    def files(self) -> JobFiles:
        return self.agent.files

    @property
    def expected_seconds(self) -> float:
        rate = _SECONDS_PER_STEP.get(str(self.agent.source), _SECONDS_PER_OTHER_STEP)
        return float(self.agent.settings.get("steps", 0) * rate)

    def determinants(self) -> dict[str, Any]:
        agent = self.agent
        return {
            "format": FORMAT,
            "scenario": agent.scenario and agent.scenario.fingerprint(),
            "tasks": [task.identity for task in self.tasks],
            "episodes": self.episodes,
            "kind": agent.kind,
            "source": agent.source,
            "action_mode": agent.action_mode,
            "seed": agent.seed,
            "settings": agent.settings,
            "env": agent.env,
        }

    def do(self) -> Outcome:
        sys.path.insert(0, str(Path.cwd()))  # A user's code may import more while it runs.
        record, archive, _ = self._run()
        document = {"format": FORMAT, **record.model_dump(), "inputs": self.inputs}
        return Outcome(document, None if archive is None else {".zip": archive})

    def run_here(self) -> Record:
        """Make the run in this process, and keep nothing. Its warnings reach the caller too."""
        finished = self._run()
        for text, category in finished.warning_categories.items():
            warnings.warn(text, category, stacklevel=3)
        return finished.record

    def read(self, document: dict[str, Any]) -> Record:
        record = Record(**fields_of(document, FORMAT))
        self._check(record)
        return record

    def in_brief(self, record: Record) -> str:
        scores = [result.figures["score"] for result in record.results]
        if None in scores:
            figure = f"gap {fmean(result.figures['gap'] for result in record.results):.4g}"
        else:
            figure = f"score {fmean(scores):.4f}"
        if len(scores) > 1:
            figure = f"mean {figure} on {len(scores):,} tasks"
        return " ".join([f"{figure} ({record.cpu_seconds:.0f} CPU s)", *record.warnings])

    def _run(self) -> _Finished:
        agent = self.agent
        if agent.scenario is not None:
            cached_solution(agent.scenario)  # Runs share it, so it counts towards the time of none.
        started = time.process_time()
        with warnings.catch_warnings(record=True) as caught:
            # A doubt about a score belongs in its record, even if the caller has silenced warnings.
            warnings.simplefilter("always", UserWarning)
            prepared = agent.prepare(self.episodes)
            training_seconds = time.process_time() - started
            scored = [prepared.score(task) for task in self.tasks]
            # All tasks together can show knowledge of the future that no single one would.
            warn_if_scores_disagree(each.score for each in scored)
        categories = {str(warning.message): warning.category for warning in caught}
        results = [
            TaskResult(
                task=task.identity,
                figures=each.score.to_dict(),
                problem=each.problem,
                diagnosis=each.diagnosis,
            )
            for task, each in zip(self.tasks, scored, strict=True)
        ]
        record = Record(
            versions=library_versions(),
            kind=agent.kind,
            action_mode=agent.action_mode if agent.kind == "trained" else scored[0].action_mode,
            seed=agent.seed,
            steps=prepared.steps,
            knows_step_cost=prepared.knows_step_cost,
            training_seconds=training_seconds,
            cpu_seconds=time.process_time() - started,
            warnings=list(categories),
            curve=list(prepared.curve),
            results=results,
        )
        self._check(record)
        return _Finished(record, prepared.archive, categories)

    def _check(self, record: Record) -> None:
        """Refuse a record that is not this job's, or that lacks what its views need."""
        if [result.task for result in record.results] != [task.identity for task in self.tasks]:
            raise InputError("results: they are of other tasks.")
        if record.kind != self.agent.kind:
            raise InputError("kind: the record is of another agent.")
        if record.kind == "bound":
            return
        if record.action_mode is None:
            raise InputError("action_mode: is required.")
        for task, result in zip(self.tasks, record.results, strict=True):
            for name in task.needed_figures:
                if result.figures.get(name) is None:
                    raise InputError(f"There is no {name} on {task.identity}.")
