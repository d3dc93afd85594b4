"""A benchmark's work as jobs: one for each agent and seed, and one for each family's references."""

import sys
import time
import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from baselines.benchmarking.playing import score_task, tally, task_arena
from baselines.benchmarking.results import FORMAT, Entry
from baselines.jobs.job import Job, Outcome, digest
from baselines.policies.ladder import PolicyName, reference_policy
from baselines.policies.lookup import import_suite_env, import_suite_policy, load_agent_for
from baselines.scoring.evaluation import action_mode_of
from baselines.scoring.score import Score
from baselines.study.own_training import Trained, call_training
from baselines.study.run_file import library_versions
from baselines.tuned import ALGORITHMS
from bess_env import suite
from bess_env.envs.conversion import ActionMode
from bess_env.files import to_json
from bess_env.scenarios.validation import Validated
from bess_env.suite import ENV_ID, SUITE
from bess_env.suite.tasks import Split

REFERENCES: tuple[PolicyName, ...] = (
    "mpc",
    "nightly_charge",
    "self_consumption",
    "threshold",
    "timetable",
)
SAVED_AGENT = "agent.zip"
_MODE_NAMES = {"virtual_price": "virtual price", "full": "full action"}


class _Record(Validated):
    key: str = ""
    entries: list[Entry]


@dataclass(frozen=True, eq=False, kw_only=True)
class SuiteJob(Job[list[Entry]]):
    tasks: int
    episodes: int

    def determinants(self) -> dict[str, Any]:
        return {"format": FORMAT, "suite": ENV_ID, "tasks": self.tasks, "episodes": self.episodes}

    def read(self, document: dict[str, Any]) -> list[Entry]:
        return _Record(**document).entries

    def in_brief(self, record: list[Entry]) -> str:
        means = (np.mean([*entry.test.values()]) for entry in record)
        return ", ".join(f"{e.name} {mean:.3f}" for e, mean in zip(record, means, strict=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceJob(SuiteJob):
    """The reference policies on one family's test tasks. Each is made or tuned for each task."""

    family: str

    def determinants(self) -> dict[str, Any]:
        return super().determinants() | {"family": self.family, "references": REFERENCES}

    @property
    def label(self) -> str:
        return self.family

    def do(self) -> Outcome:
        scores: dict[str, list[Score]] = defaultdict(list)
        for index in range(self.tasks):  # In this order each task is solved once.
            scenario = suite.task(self.family, index, "test")
            for name in REFERENCES:
                policy = reference_policy(name, scenario)
                arena = task_arena(policy, "virtual_price", None, self.family, "test", index)
                score = score_task(policy, arena, self.family, index, self.episodes)
                scores[name].append(_expected(score) if name == "timetable" else score)
        entries = [
            {
                "name": name,
                "identity": self.release,
                "kind": "reference",
                "action_mode": "virtual_price",
            }
            | {"test": {self.family: [each.score for each in found]}}
            | {
                "skill": {self.family: [each.skill for each in found]},
                "versions": library_versions(),
            }
            for name, found in scores.items()
        ]
        return Outcome({"entries": entries})


def _expected(played: Score) -> Score:
    """The timetable's score from its exact expected cost.

    Many timetables tie for the least expected cost, and rounding picks one. They differ on a sample
    of episodes, so a sampled score would change with any change to the solver.
    """
    assert played.timetable_cost is not None
    value = played.idle_cost - played.optimal_cost
    return replace(played, score=(played.idle_cost - played.timetable_cost) / value, skill=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class AgentJob(SuiteJob):
    """`source` and `env` are names, or objects in a job that is done where it was made."""

    name: str
    kind: Literal["policy", "trained"]
    source: Any
    env: Any = None
    action_mode: ActionMode | None = None
    seed: int = 0
    settings: dict[str, Any]

    def determinants(self) -> dict[str, Any]:
        names = ("kind", "source", "env", "action_mode", "seed", "settings")
        return super().determinants() | {name: getattr(self, name) for name in names}

    @property
    def label(self) -> str:
        mode = _MODE_NAMES[self.action_mode or "virtual_price"]
        return f"{self.name}, {mode}, seed {self.seed}" if self.kind == "trained" else self.name

    @property
    def expected_seconds(self) -> float:
        return 1.0

    @property
    def is_ours(self) -> bool:
        return isinstance(self.source, str) and self.source in ALGORITHMS

    def read(self, document: dict[str, Any]) -> list[Entry]:
        """Under this job's name, which is no part of its key."""
        (entry,) = super().read(document)
        mode = f", {_MODE_NAMES[entry.action_mode]}" * (self.kind == "trained")
        return [entry.replace(name=self.name + mode)]

    def do(self) -> Outcome:
        sys.path.insert(0, str(Path.cwd()))  # A user's code may import more while it runs.
        inputs = {name: value for name, value in self.inputs.items() if name != "seed"}
        entry = self.make_entry(digest(to_json(inputs).encode()))
        saved = {".zip": Path(SAVED_AGENT).read_bytes()} if self.is_ours else None
        return Outcome({"entries": [entry.model_dump()]}, saved)

    def make_entry(self, identity: str) -> Entry:
        with warnings.catch_warnings(record=True) as caught:
            started = time.process_time()
            policy, env, steps = self._obtain()
            seconds = time.process_time() - started
            mode, played = self.action_mode or action_mode_of(policy), []

            def score(split: Split, family: str, index: int) -> Score:
                arena = task_arena(policy, mode, env, family, split, index)
                played.append(arena.action_mode)
                return score_task(policy, arena, family, index, self.episodes)

            test, skill = tally(partial(score, "test"), suite.FAMILIES, self.tasks)
            train = tally(partial(score, "train"), suite.FAMILIES, self.tasks)[0]
        return Entry(
            name=self.name,
            identity=identity,
            kind=self.kind,
            action_mode=played[0],
            seed=self.seed,
            budget=self.settings.get("steps"),
            steps=steps,
            knows_step_cost=bool(getattr(policy, "knows_step_cost", False)),
            cpu_seconds=seconds,
            versions=library_versions(),
            warnings=list(dict.fromkeys(str(warning.message) for warning in caught)),
            test=test,
            skill=skill,
            train=train,
        )

    def _obtain(self) -> Trained:
        mode = self.action_mode or "virtual_price"
        if self.is_ours:
            from baselines.agents import save_agent, train

            agent = train(self.source, SUITE, mode, seed=self.seed, settings=self.settings)
            save_agent(agent, SAVED_AGENT, overwrite=True)
            return Trained(agent, None, agent.num_timesteps)
        if self.kind == "trained":
            arguments = {"split": "train", "action_mode": mode}
            return call_training(self.source, ENV_ID, arguments, self.seed, self.settings)
        policy, env = self.source, self.env
        if isinstance(env, str):
            env = import_suite_env(env, Path.cwd())
        if SAVED_AGENT in self.files:
            policy = load_agent_for(Path(SAVED_AGENT), None, wrapped=True)
        elif isinstance(policy, str):
            policy = import_suite_policy(policy, Path.cwd())
        return Trained(policy, env, getattr(policy, "num_timesteps", None) or None)
