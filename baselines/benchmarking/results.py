"""A benchmark's results: their file, merging several, and their summary."""

from collections import Counter
from copy import deepcopy
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from baselines.benchmarking.statistics import (
    chance_of_beating,
    estimate,
    interquartile_mean,
)
from baselines.jobs.job import read_document
from baselines.study.run_file import fields_of
from bess_env.errors import InputError
from bess_env.files import PathLike, naming, to_json, write_text
from bess_env.model.records import Floats
from bess_env.scenarios.validation import Validated
from bess_env.suite import FAMILIES

FORMAT = 1

ByFamily = dict[str, list[float]]


class Entry(Validated):
    """One agent after one training. Entries with one `name` and `identity` differ in seed alone.

    `test`, `train` and `skill` (on the test tasks) hold a number for each task of each family.
    `budget` is the environment steps asked for, and `steps` those counted.
    """

    name: str
    identity: str
    kind: Literal["reference", "policy", "trained"]
    action_mode: str
    seed: int = 0
    budget: int | None = None
    steps: int | None = None
    knows_step_cost: bool = False
    cpu_seconds: float = 0.0
    versions: dict[str, str] = Field(default={})
    warnings: list[str] = Field(default=[])
    test: ByFamily
    skill: ByFamily
    train: ByFamily = Field(default={})


class Contender(NamedTuple):
    """An agent under a name of its own, with an entry for each seed."""

    name: str
    entries: list[Entry]

    def scores(self, part: str = "test") -> Floats:
        """(seeds, families, tasks)"""
        return np.array([[getattr(entry, part)[f] for f in FAMILIES] for entry in self.entries])


class Benchmark(Validated):
    """Scores on the first `tasks` tasks of each family of the suite, over `episodes` each."""

    suite: Literal["BatterySuite-v0"] = "BatterySuite-v0"
    tasks: int
    episodes: int
    entries: list[Entry]
    failures: dict[str, str] = Field(default={})

    @model_validator(mode="after")
    def _check_scores(self) -> Self:
        whole = dict.fromkeys(FAMILIES, self.tasks)
        for entry in self.entries:
            for part in filter(
                None, (entry.test or {"": []}, entry.skill or {"": []}, entry.train)
            ):
                if {family: len(scores) for family, scores in part.items()} != whole:
                    raise InputError(f"{entry.name} must have {self.tasks} scores in each family")
        return self

    def merge(self, *others: "Benchmark") -> "Benchmark":
        """One table of all their entries. They must be of the same tasks and episodes."""
        entries: dict[tuple[str, str, int], Entry] = {}
        failures: dict[str, str] = {}
        for each in (self, *others):
            if (each.tasks, each.episodes) != (self.tasks, self.episodes):
                raise InputError(
                    f"Results of {self.tasks} tasks and {self.episodes} episodes do not merge "
                    f"with those of {each.tasks} and {each.episodes}. Run one of them again."
                )
            failures |= each.failures
            for entry in each.entries:
                entries.setdefault((entry.name, entry.identity, entry.seed), entry)
        return self.replace(entries=list(entries.values()), failures=failures)

    @cached_property
    def contenders(self) -> list[Contender]:
        """The agents and then the references, each best first."""
        groups: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault((entry.name, entry.identity), []).append(entry)
        found, seen = [], Counter[str]()
        for (name, _), entries in groups.items():
            seen[name] += 1
            found.append(Contender(name if seen[name] == 1 else f"{name} ({seen[name]})", entries))
        return sorted(
            found, key=lambda c: (c.entries[0].kind == "reference", -interquartile_mean(c.scores()))
        )

    def summary(self) -> list[dict[str, Any]]:
        """A row for each agent: interquartile means over all tasks, and each family's median."""
        return deepcopy(self._summary)

    def chances(self) -> list[dict[str, Any]]:
        """For each agent and each other contender, the chance that it does better on a task."""
        return deepcopy(self._chances)

    @cached_property
    def _summary(self) -> list[dict[str, Any]]:
        return [_row(contender) for contender in self.contenders]

    @cached_property
    def _chances(self) -> list[dict[str, Any]]:
        return [
            {"agent": ours.name, "over": theirs.name}
            | estimate(chance_of_beating, ours.scores(), theirs.scores())._asdict()
            for ours in self.contenders
            for theirs in self.contenders
            if ours is not theirs and ours.entries[0].kind != "reference"
        ]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_text(path, to_json({"format": FORMAT, **self.model_dump()}), overwrite=overwrite)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Benchmark) and self.model_dump() == other.model_dump()


def _row(contender: Contender) -> dict[str, Any]:
    first, scores = contender.entries[0], contender.scores()
    score = estimate(interquartile_mean, scores)
    return {
        "agent": contender.name,
        "kind": first.kind,
        "knows_step_cost": first.knows_step_cost,
        "seeds": [entry.seed for entry in contender.entries],
        "steps": first.steps,
        "score": score.value,
        "score_low": score.low,
        "score_high": score.high,
        "skill": interquartile_mean(contender.scores("skill")),
        "train_score": interquartile_mean(contender.scores("train")) if first.train else None,
        "families": dict(
            zip(FAMILIES, np.median(scores.mean(axis=0), axis=1).tolist(), strict=True)
        ),
        "warnings": list(
            dict.fromkeys(text for each in contender.entries for text in each.warnings)
        ),
    }


def load_benchmark(path: PathLike) -> Benchmark:
    """Read the results that `Benchmark.save` or `bess benchmark` wrote. No code is run."""
    with naming(path):
        document = read_document(path)
        if "suite" not in document:
            raise InputError("holds no results of bess benchmark.")
        return Benchmark(**fields_of(document, FORMAT))
