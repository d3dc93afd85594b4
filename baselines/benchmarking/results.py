"""A benchmark's results: their file, merging several, and their summary."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sized
from functools import cached_property
from statistics import fmean
from typing import Literal, NamedTuple, Self, TypedDict, get_args

import numpy as np
from pydantic import Field, model_validator

from baselines.benchmarking.statistics import interquartile_mean, mean, probability_of_improvement
from baselines.jobs.job import read_document
from baselines.runs.fields import Counted, Finite, FiniteOrNone, Whole, fields_of, file_text
from baselines.scoring.suite_source import V0_ID, SuiteId
from bess_env.errors import InputError
from bess_env.files import PathLike, naming, write_text
from bess_env.model.records import Floats
from bess_env.scenarios.validation import Validated
from bess_env.suite.families import AnyFamily
from bess_env.suite.scenario_family import ScenarioFamily
from bess_env.suite.v0 import V0

FORMAT = 2
# Two results of one run clash if a task's scores are further apart than this. The solver's
# tolerance and another processor's rounding move a score by less.
_CLASH = 1e-3

ByFamily = dict[str, list[Finite]]
Part = Literal["test", "train", "shifted", "skill"]
Track = Literal["context", "blind"]
# What an agent is given beyond observations and rewards, from the least to the most.
Knowledge = Literal["nothing", "step_cost", "model"]


class FamilyRecord(Validated):
    """A family that was scored. Results merge only if their identities agree.

    `is_list` says that its tasks are given scenarios, and `repeats_train` that its test split is
    its train split.
    """

    name: str
    identity: str
    question: str
    is_list: bool = False
    repeats_train: bool = False

    @classmethod
    def of(cls, family: AnyFamily) -> Self:
        record = cls(name=family.name, identity=family.identity, question=family.question)
        if isinstance(family, ScenarioFamily):
            return record.replace(is_list=True, repeats_train=family.repeats_train)
        return record


class Entry(Validated):
    """One agent after one training. Entries with one `name` and `identity` differ in seed alone.

    `test`, `train`, `shifted` and `skill` (on the test tasks) hold a number for each task of each
    family. A task whose timetable is optimal has no skill. `budget` is the environment steps asked
    for, and `steps` those counted. Training never met the families that are `held_out`, and drew
    from the first `num_tasks` of the others. `knows` is None if it was not declared.
    """

    name: str
    identity: str
    kind: Literal["reference", "policy", "trained"]
    action_mode: str
    track: Track = "context"
    knows: Knowledge | None = None
    num_tasks: Counted | None = None
    held_out: list[str] = Field(default=[])
    seed: Whole = 0
    budget: Whole | None = None
    steps: Whole | None = None
    knows_step_cost: bool = False
    cpu_seconds: Finite = 0.0
    versions: dict[str, str] = Field(default={})
    warnings: list[str] = Field(default=[])
    test: ByFamily
    skill: dict[str, list[FiniteOrNone]]
    train: ByFamily = Field(default={})
    shifted: ByFamily = Field(default={})

    def scores(self, part: Part = "test") -> Floats:
        """An array of shape (families, tasks), with NaN for a missing skill."""
        return np.array(list(getattr(self, part).values()), np.float64)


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
    track: Track
    knows: Knowledge | None
    knows_step_cost: bool
    num_tasks: int | None
    held_out: list[str]
    seeds: list[int]
    steps: int | None
    cpu_seconds: float
    mean_skill: float | None
    skill: float | None
    train_mean: float | None
    train_score: float | None
    shifted_mean: float | None
    held_out_mean: float | None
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

    suite: SuiteId = V0_ID
    families: list[FamilyRecord] = Field(
        default_factory=lambda: [FamilyRecord.of(family) for family in V0.families], min_length=1
    )
    tasks: int = Field(ge=1)
    episodes: int = Field(ge=1)
    entries: list[Entry]
    failures: dict[str, str] = Field(default={})

    @model_validator(mode="after")
    def _check_scores(self) -> Self:
        names = [family.name for family in self.families]
        for entry in self.entries:
            parts: list[Mapping[str, Sized]] = [entry.test, entry.skill]
            if any(len(scores) != self.tasks for part in parts for scores in part.values()):
                raise InputError(f"{entry.name} must have {self.tasks} scores in each family")
            # The other splits may be missing, or have fewer tasks.
            for part in parts + [each for each in (entry.train, entry.shifted) if each]:
                counts = {len(scores) for scores in part.values()}
                if list(part) != names or len(counts) > 1 or 0 in counts:
                    raise InputError(
                        f"{entry.name} must have equally many scores in each of {', '.join(names)}"
                    )
        return self

    def merge(self, *others: "Benchmark") -> "Benchmark":
        """One table of all their entries. They must be of the same tasks and episodes.

        Of a run or a reference policy that is in several of them, the first is kept. If its scores
        differ between them, a warning names the clash, and so does the entry in every table.
        """
        entries: dict[tuple[str, str | None, int], Entry] = {}
        failures: dict[str, str] = {}
        for each in (self, *others):
            if each.suite != self.suite:
                raise InputError(
                    f"Results of {self.suite} do not merge with those of {each.suite}."
                )
            if _identities(each) != _identities(self):
                raise InputError(
                    "Results of different families do not merge. Run one of them again."
                )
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
                kept = entries[key] = _with_most_knowledge(entries.get(key, entry), entry)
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
        Both train figures leave out the families that were held out. Only with `num_tasks` did
        training draw the train tasks that are scored. `shifted_mean` is the mean on the shifted
        split, and `held_out_mean` that of the families in `held_out`.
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


def _with_most_knowledge(kept: Entry, other: Entry) -> Entry:
    """One agent may have been declared twice. It then knows the more of the two."""
    order = (None, *get_args(Knowledge))
    if order.index(other.knows) <= order.index(kept.knows):
        return kept
    return kept.replace(knows=other.knows, knows_step_cost=other.knows_step_cost)


def _identities(results: Benchmark) -> list[str]:
    return [family.identity for family in results.families]


def _describe_clash(kept: Entry, other: Entry) -> str | None:
    differences = np.abs(kept.scores() - other.scores())
    if differences.max() <= _CLASH:
        return None
    family, task = np.unravel_index(differences.argmax(), differences.shape)
    which = "" if kept.kind == "reference" else f" of seed {kept.seed}"
    first, second = (entry.versions.get("bess-env", "unknown") for entry in (kept, other))
    return (
        f"The merged results clash: the scores{which} differ by up to {differences.max():.3f}, on "
        f"test task {task} of {list(kept.test)[family]}. Those of the first (bess-env {first}) "
        f"are kept, and those of the other (bess-env {second}) are left out."
    )


def _rank(contender: Contender) -> tuple[bool, float, float]:
    family_means = contender.scores().mean(axis=(0, 2))
    return contender.is_reference, -family_means.mean(), -family_means.min()


def _summarise(contender: Contender) -> Summary:
    entries = contender.entries
    scores = contender.scores()
    first = entries[0]
    skills = contender.scores("skill")
    skills = skills[~np.isnan(skills)].reshape(1, 1, -1)
    trained = [family not in first.held_out for family in first.test]
    has_train = any(trained) and all(entry.train for entry in entries)
    train = contender.scores("train")[:, trained] if has_train else None
    shifted = contender.scores("shifted") if all(entry.shifted for entry in entries) else None
    overall = mean(scores)
    middle = interquartile_mean(scores)
    by_family = dict(zip(first.test, scores.mean(axis=0), strict=True))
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
        kind=first.kind,
        track=first.track,
        knows=first.knows,
        knows_step_cost=first.knows_step_cost,
        num_tasks=first.num_tasks,
        held_out=list(first.held_out),
        seeds=[entry.seed for entry in entries],
        steps=first.steps,
        cpu_seconds=fmean(entry.cpu_seconds for entry in entries),
        mean_skill=float(skills.mean()) if skills.size else None,
        skill=interquartile_mean(skills).value if skills.size else None,
        train_mean=None if train is None else float(train.mean()),
        train_score=None if train is None else interquartile_mean(train).value,
        shifted_mean=None if shifted is None else float(shifted.mean()),
        held_out_mean=fmean(map(family_means.__getitem__, first.held_out))
        if first.held_out
        else None,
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
