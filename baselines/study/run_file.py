"""The record of one finished run, and its file."""

import math
import platform
from collections.abc import Sized
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from baselines.jobs.job import read_document
from bess_env.errors import InputError
from bess_env.files import check_format, naming
from bess_env.scenarios.validation import Validated

FORMAT = 2
_LIBRARIES = ("bess-env", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")

Kind = Literal["trained", "saved", "policy", "reference", "bound"]
# The limits are far beyond any real figure, and keep a damaged file's from overflowing.
Finite = Annotated[float, Field(allow_inf_nan=False, ge=-1e100, le=1e100)]
Positive = Annotated[Finite, Field(gt=0)]
NonNegative = Annotated[Finite, Field(ge=0)]
Whole = Annotated[int, Field(ge=0, lt=2**63)]
Counted = Annotated[Whole, Field(ge=1)]


def _none_unless_finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


# JSON has no NaN or infinity, so None stands for the error of one episode or an endless life.
FiniteOrNone = Annotated[Finite | None, BeforeValidator(_none_unless_finite)]
NonNegativeOrNone = Annotated[NonNegative | None, BeforeValidator(_none_unless_finite)]


class Figures(Validated):
    """The figures of a `Score` or an `Evaluation` that tables read."""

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
    skill: FiniteOrNone = None
    skill_error: NonNegativeOrNone = None
    timetable_cost: FiniteOrNone = None
    discharge_regret: FiniteOrNone = None
    margin_regret: FiniteOrNone = None
    cycles: NonNegativeOrNone = None
    life_years: NonNegativeOrNone = None

    @model_validator(mode="after")
    def _skill_has_its_timetable(self) -> Self:
        if self.skill is not None and self.timetable_cost is None:
            raise InputError("a skill needs its timetable_cost")
        return self


class CurvePoint(Validated):
    steps: Whole
    score: FiniteOrNone
    gap: Finite
    skill: FiniteOrNone = None
    cpu_seconds: FiniteOrNone = None


class Trace(Validated):
    """What a policy did in each step. `charge` has one more entry, for the end.

    At a site `margin` is the curtailment, and a `forward_price` is the import price.
    """

    charge: list[Finite]
    discharge: list[Finite]
    margin: list[Finite]
    virtual_price: list[Finite]

    @model_validator(mode="after")
    def _is_of_one_length(self) -> Self:
        _require_one_length(self.charge[1:], self.discharge, self.margin, self.virtual_price)
        return self


class PriceSlice(Validated):
    """Virtual prices in one step and state, at even charges from the least to full.

    An agent that learns what stored energy is worth shows that too, between those charges.
    """

    step: Whole
    state: Whole
    forward_price: Finite
    agent: list[Finite]
    optimal: list[Finite]
    learned_worth: list[Finite] = Field(default_factory=list)
    true_worth: list[Finite] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_pairs(self) -> Self:
        _require_one_length(self.agent, self.optimal)
        if self.learned_worth or self.true_worth:
            _require_one_length(self.learned_worth, self.true_worth)
        return self


class Diagnosis(Validated):
    """What the figures of one policy are drawn from."""

    regret_map: list[list[FiniteOrNone]]
    steps_per_row: Counted
    price_slices: list[PriceSlice]
    # In a sample of the situations that the agent got into.
    agent_prices: list[Finite]
    optimal_prices: list[Finite]
    # One episode, played by both.
    forward_price: list[Finite]
    agent: Trace
    optimal: Trace

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        _require_one_length(*self.regret_map)
        _require_one_length(self.agent_prices, self.optimal_prices)
        _require_one_length(self.forward_price, self.agent.discharge, self.optimal.discharge)
        return self


def _require_one_length(*series: Sized) -> None:
    lengths = {len(each) for each in series}
    if len(lengths) != 1 or 0 in lengths:
        raise InputError("its series are empty or of unequal lengths, so it is damaged")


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


class Run(Validated):
    """One policy on one scenario. `result` holds the figures of its `Evaluation`."""

    scenario: str
    agent: str
    kind: Kind
    action_mode: str | None
    seed: Whole
    result: dict[str, Any] = Field(repr=False)
    problem: Problem = Field(repr=False)
    key: str = ""
    inputs: dict[str, Any] = Field(default_factory=dict, repr=False)
    versions: dict[str, str] = Field(repr=False)
    cpu_seconds: NonNegative = Field(repr=False)
    steps: Whole | None = None
    knows_step_cost: bool = Field(default=False, repr=False)
    warnings: list[str] = Field(default_factory=list, repr=False)
    curve: list[CurvePoint] = Field(default_factory=list, repr=False)
    diagnosis: Diagnosis | None = Field(default=None, repr=False)

    @field_validator("result")
    @classmethod
    def _check_figures(cls, result: dict[str, Any]) -> dict[str, Any]:
        checked = Figures(**result).model_dump()
        return {name: checked[name] for name in result}

    @model_validator(mode="after")
    def _splits_its_gap(self) -> Self:
        parts = [self.result.get(name) for name in ("discharge_regret", "margin_regret")]
        if self.is_agent and None in parts:
            raise InputError("result: an agent's needs discharge_regret and margin_regret")
        return self

    @property
    def is_agent(self) -> bool:
        return self.kind not in ("reference", "bound")

    @property
    def battery_value(self) -> float:
        return float(self.result["idle_cost"] - self.result["optimal_cost"])


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def run_document(run: Run) -> dict[str, Any]:
    return {"format": FORMAT, **run.model_dump()}


def load_run(path: Path) -> Run:
    with naming(path):
        return Run(**fields_of(read_document(path), FORMAT))


def fields_of(document: dict[str, Any], supported: int) -> dict[str, Any]:
    """The fields of one of our JSON files, without its `format`."""
    check_format(document.get("format"), supported)
    return {name: value for name, value in document.items() if name != "format"}
