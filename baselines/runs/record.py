"""The record of a run: one agent, after one training, on one task."""

import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from baselines.battery.solution import Solution
from baselines.runs.diagnosis import Diagnosis
from baselines.runs.fields import (
    Counted,
    Finite,
    FiniteOrNone,
    NonNegative,
    NonNegativeOrNone,
    Positive,
    Whole,
    fields_of,
)
from bess_env.errors import InputError
from bess_env.scenarios.validation import Validated

FORMAT = 3  # of runs, and of a study's results
MODE_NAMES = {"virtual_price": "virtual price", "full": "full action", "discharge": "b alone"}
_LIBRARIES = ("bess-env", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")

Kind = Literal["trained", "saved", "policy", "reference", "bound"]


class _Figures(Validated):
    """The figures of a `Score` or an `Evaluation` that tables rely on. Any other is a number."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, FiniteOrNone]

    score: FiniteOrNone
    score_error: NonNegativeOrNone
    gap: Finite
    gap_error: NonNegativeOrNone
    cost: Finite
    cost_error: NonNegativeOrNone
    optimal_cost: Finite
    idle_cost: Finite
    episodes: Counted
    note: str
    paired_score_error: NonNegativeOrNone = None
    skill: FiniteOrNone = None
    skill_error: NonNegativeOrNone = None
    timetable_cost: FiniteOrNone = None
    cycles: NonNegativeOrNone = None
    life_years: NonNegativeOrNone = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.score is not None and self.idle_cost <= self.optimal_cost:
            raise InputError("a score needs an idle_cost above the optimal_cost")
        if self.skill is not None and self.timetable_cost is None:
            raise InputError("a skill needs its timetable_cost")
        return self


def _check_figures(figures: dict[str, Any]) -> dict[str, Any]:
    checked = _Figures(**figures).model_dump()
    return {name: checked[name] for name in figures}


# What `Score.to_dict` gives. It stays a dict, so that a new figure of a score needs no new format.
Figures = Annotated[dict[str, Any], AfterValidator(_check_figures)]


class CurvePoint(Validated):
    steps: Whole
    score: FiniteOrNone
    gap: Finite
    skill: FiniteOrNone = None
    cpu_seconds: FiniteOrNone = None


class Problem(Validated):
    """The scenario in brief, and how sure its optimum is."""

    fingerprint: str
    horizon: Counted
    step_hours: Positive
    capacity: Positive
    lower: Finite
    upper: Finite
    certified: bool
    note: str
    kind: Literal["market", "site"] = "market"
    min_charge: Finite = 0.0
    second_state: str | None = None  # its entry of `info`

    @classmethod
    def of(cls, solution: Solution) -> Self:
        scenario = solution.scenario
        notes = [solution.note]
        if not solution.converged:
            notes.append(
                "The solver missed its tolerance: its bounds on the optimum are "
                f"{solution.upper - solution.lower:.3g} apart."
            )
        return cls(
            fingerprint=scenario.fingerprint(),
            horizon=scenario.horizon,
            step_hours=scenario.step_hours,
            capacity=scenario.battery.capacity,
            lower=solution.lower,
            upper=solution.upper,
            certified=solution.certified,
            note=" ".join(filter(None, notes)),
            kind="market" if scenario.site is None else "site",
            min_charge=scenario.battery.min_charge,
            second_state=next(iter(scenario.second_state), None),
        )


class Run(Validated):
    """One policy on one scenario. `result` holds the figures of its `Evaluation`.

    `key` is the digest of the `inputs`, which are all that determines the result. `steps` are the
    environment steps that the agent learnt from. `training_seconds` is the CPU time that it took to
    train or load, and `cpu_seconds` adds that of scoring it.
    """

    scenario: str
    agent: str
    kind: Kind
    action_mode: str | None
    seed: Whole
    result: Figures = Field(repr=False)
    problem: Problem = Field(repr=False)
    key: str = ""
    inputs: dict[str, Any] = Field(default_factory=dict, repr=False)
    versions: dict[str, str] = Field(repr=False)
    cpu_seconds: NonNegative = Field(repr=False)
    training_seconds: NonNegative | None = Field(default=None, repr=False)
    steps: Whole | None = None
    knows_step_cost: bool = Field(default=False, repr=False)
    warnings: list[str] = Field(default_factory=list, repr=False)
    curve: list[CurvePoint] = Field(default_factory=list, repr=False)
    diagnosis: Diagnosis | None = Field(default=None, repr=False)

    @property
    def is_agent(self) -> bool:
        return self.kind not in ("reference", "bound")

    @property
    def battery_value(self) -> float:
        return float(self.result["idle_cost"] - self.result["optimal_cost"])


def runs_in(document: dict[str, Any]) -> list[Run]:
    """The runs of a job's `KEY.json`, which holds the fields of one run or else a list of runs."""
    fields = fields_of(document, FORMAT)
    fields.pop("checksum", None)
    return [Run(**{**run, "key": fields["key"]}) for run in fields.get("runs", [fields])]


@cache
def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
