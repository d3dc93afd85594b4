"""A benchmark's results: their file, merging several, and their summary."""

import warnings
from collections import Counter
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from baselines.benchmarking.statistics import interquartile_mean, mean, probability_of_improvement
from baselines.jobs.job import read_document
from baselines.runs.fields import Finite, Whole, fields_of, file_text
from baselines.runs.record import Run
from baselines.runs.tasks import SuiteTask
from bess_env.errors import InputError
from bess_env.files import PathLike, naming, write_text
from bess_env.model.records import Floats
from bess_env.scenarios.validation import Validated
from bess_env.suite import FAMILIES
from bess_env.suite.tasks import Split

FORMAT = 1
# Two results of one run clash if a task's scores are further apart than this. The solver's
# tolerance and another processor's rounding move a score by less.
_CLASH = 1e-3

ByFamily = dict[str, list[Finite]]
Part = Literal["test", "train", "skill"]


class Entry(Validated):
    """One agent after one training. Entries with one `name` and `identity` differ in seed alone.

    `test`, `train` and `skill` (on the test tasks) hold a number for each task of each family.
    `budget` is the environment steps asked for, and `steps` those counted.
    """

    name: str
    identity: str
    kind: Literal["reference", "policy", "trained"]
    action_mode: str
    seed: Whole = 0
    budget: Whole | None = None
    steps: Whole | None = None
    knows_step_cost: bool = False
    cpu_seconds: Finite = 0.0
    versions: dict[str, str] = Field(default={})
    warnings: list[str] = Field(default=[])
    test: ByFamily
    skill: ByFamily
    train: ByFamily = Field(default={})

    def scores(self, part: Part = "test") -> Floats:
        """An array of shape (families, tasks)."""
        return np.array([getattr(self, part)[family] for family in FAMILIES])


def entry_of(runs: list[Run], tasks: int, budget: int | None, identity: str) -> Entry:
    """The summary of one agent's runs on the first `tasks` tasks of each family."""
    first = runs[0]
    results = {run.scenario: run.result for run in runs}

    def by_family(split: Split, figure: str) -> ByFamily:
        return {
            family: [results[SuiteTask(family, split, i).name][figure] for i in range(tasks)]
            for family in FAMILIES
        }

    assert first.kind != "bound" and first.action_mode is not None
    return Entry(
        name=first.agent,
        identity=identity,
        kind="policy" if first.kind == "saved" else first.kind,
        action_mode=first.action_mode,
        seed=first.seed,
        budget=budget,
        steps=first.steps,
        knows_step_cost=first.knows_step_cost,
        cpu_seconds=round(first.training_seconds or 0.0, 2),
        versions=first.versions,
        warnings=list(dict.fromkeys(text for run in runs for text in run.warnings)),
        test=by_family("test", "score"),
        skill=by_family("test", "skill"),
        train=by_family("train", "score") if first.is_agent else {},
    )


class Contender(NamedTuple):
    """An agent under a name of its own, with an entry for each seed."""

    name: str
    entries: list[Entry]

    @property
    def is_reference(self) -> bool:
        return self.entries[0].kind == "reference"

    def scores(self, part: Part = "test") -> Floats:
        """An array of shape (seeds, families, tasks)."""
        return np.array([entry.scores(part) for entry in self.entries])


class Summary(TypedDict):
    """One agent's row of `Benchmark.summary`."""

    agent: str
    mean: float
    mean_low: float
    mean_high: float
    worst_family: float
    worst_family_name: str
    score: float
    score_low: float
    score_high: float
    interval_over: Literal["seeds and tasks", "tasks"]
    kind: str
    knows_step_cost: bool
    seeds: list[int]
    steps: int | None
    mean_skill: float
    skill: float
    train_mean: float | None
    train_score: float | None
    family_means: dict[str, float]
    families: dict[str, float]
    warnings: list[str]


class Improvement(TypedDict):
    """The probability that `agent` scores more than `over` on a task, with its 95% interval."""

    agent: str
    over: str
    value: float
    low: float
    high: float


class Benchmark(Validated):
    """Scores on the first `tasks` tasks of each family of the suite, over `episodes` each."""

    suite: Literal["BatterySuite-v0"] = "BatterySuite-v0"
    tasks: int = Field(ge=1)
    episodes: int = Field(ge=1)
    entries: list[Entry]
    failures: dict[str, str] = Field(default={})

    @model_validator(mode="after")
    def _check_scores(self) -> Self:
        whole = dict.fromkeys(FAMILIES, self.tasks)
        for entry in self.entries:
            # Only the scores on the train split may be missing.
            for part in (entry.test, entry.skill, entry.train or entry.test):
                if {family: len(scores) for family, scores in part.items()} != whole:
                    raise InputError(f"{entry.name} must have {self.tasks} scores in each family")
        return self

    def merge(self, *others: "Benchmark") -> "Benchmark":
        """One table of all their entries. They must be of the same tasks and episodes.

        Of a run or a reference policy that is in several of them, the first is kept. If its scores
        differ between them, a warning names the clash, and so does the entry in every table.
        """
        entries: dict[tuple[str, str | None, int], Entry] = {}
        failures: dict[str, str] = {}
        for each in (self, *others):
            if (each.tasks, each.episodes) != (self.tasks, self.episodes):
                raise InputError(
                    f"Results of {self.tasks} tasks and {self.episodes} episodes do not merge "
                    f"with those of {each.tasks} and {each.episodes}. Run one of them again."
                )
            failures |= each.failures
            for entry in each.entries:
                # A reference policy is one contender, whichever release scored it.
                key = (
                    entry.name,
                    None if entry.kind == "reference" else entry.identity,
                    entry.seed,
                )
                kept = entries.setdefault(key, entry)
                if clash := _describe_clash(kept, entry):
                    warnings.warn(f"{entry.name}: {clash}", stacklevel=2)
                    entries[key] = kept.replace(warnings=[*dict.fromkeys([*kept.warnings, clash])])
        return self.replace(entries=list(entries.values()), failures=failures)

    @cached_property
    def contenders(self) -> list[Contender]:
        """The agents and then the references, each ranked by the mean and then the worst family."""
        groups: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault((entry.name, entry.identity), []).append(entry)
        contenders = []
        seen = Counter[str]()
        for (name, _), entries in groups.items():
            seen[name] += 1
            distinct_name = name if seen[name] == 1 else f"{name} ({seen[name]})"
            contenders.append(Contender(distinct_name, entries))
        return sorted(contenders, key=_rank)

    def summary(self) -> list[Summary]:
        """A row for each of the `contenders`, with its measures on the test tasks.

        `mean` is the mean score, and `worst_family` the lowest of the `family_means`. `score` is
        the interquartile mean, which can leave out two whole families, and `families` holds their
        medians. The keys that end in `_low` and `_high` are 95% intervals. With one seed they are
        over the tasks alone, as `interval_over` says.

        `mean_skill` and `train_mean` are means, and `skill` and `train_score` interquartile means.
        Training never drew the train tasks that are scored, so they cannot show overfitting.
        """
        return [_summarise(contender) for contender in self.contenders]

    def chances(self) -> list[Improvement]:
        """The probability of improvement of each agent over each other contender."""
        return [
            _compare(ours, theirs)
            for ours in self.contenders
            for theirs in self.contenders
            if ours is not theirs and not ours.is_reference
        ]

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_text(path, file_text(self, FORMAT), overwrite=overwrite)


def _describe_clash(kept: Entry, other: Entry) -> str | None:
    differences = np.abs(kept.scores() - other.scores())
    if differences.max() <= _CLASH:
        return None
    family, task = np.unravel_index(differences.argmax(), differences.shape)
    which = "" if kept.kind == "reference" else f" of seed {kept.seed}"
    first, second = (entry.versions.get("bess-env", "unknown") for entry in (kept, other))
    return (
        f"The merged results clash: the scores{which} differ by up to {differences.max():.3f}, on "
        f"test task {task} of {FAMILIES[family]}. Those of the first (bess-env {first}) are kept, "
        f"and those of the other (bess-env {second}) are left out."
    )


def _rank(contender: Contender) -> tuple[bool, float, float]:
    family_means = contender.scores().mean(axis=(0, 2))
    return contender.is_reference, -family_means.mean(), -family_means.min()


def _summarise(contender: Contender) -> Summary:
    entries = contender.entries
    scores = contender.scores()
    skills = contender.scores("skill")
    train = contender.scores("train") if all(entry.train for entry in entries) else None
    overall = mean(scores)
    middle = interquartile_mean(scores)
    by_family = dict(zip(FAMILIES, scores.mean(axis=0), strict=True))
    family_means = {family: float(tasks.mean()) for family, tasks in by_family.items()}
    worst = min(family_means, key=family_means.__getitem__)
    return Summary(
        agent=contender.name,
        mean=overall.value,
        mean_low=overall.low,
        mean_high=overall.high,
        worst_family=family_means[worst],
        worst_family_name=worst,
        score=middle.value,
        score_low=middle.low,
        score_high=middle.high,
        interval_over="seeds and tasks" if len(entries) > 1 else "tasks",
        kind=entries[0].kind,
        knows_step_cost=entries[0].knows_step_cost,
        seeds=[entry.seed for entry in entries],
        steps=entries[0].steps,
        mean_skill=float(skills.mean()),
        skill=interquartile_mean(skills).value,
        train_mean=None if train is None else float(train.mean()),
        train_score=None if train is None else interquartile_mean(train).value,
        family_means=family_means,
        families={family: float(np.median(tasks)) for family, tasks in by_family.items()},
        warnings=list(dict.fromkeys(text for entry in entries for text in entry.warnings)),
    )


def _compare(ours: Contender, theirs: Contender) -> Improvement:
    value, low, high = probability_of_improvement(ours.scores(), theirs.scores())
    return Improvement(agent=ours.name, over=theirs.name, value=value, low=low, high=high)


def load_benchmark(path: PathLike) -> Benchmark:
    """Read the results that `Benchmark.save` or `bess benchmark` wrote. No code is run."""
    with naming(path):
        document = read_document(path)
        if "suite" not in document:
            raise InputError("holds no results of bess benchmark.")
        return Benchmark(**fields_of(document, FORMAT))
