"""The record of one finished run, and its file."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from baselines.jobs.job import read_document
from bess_env.files import check_format, naming
from bess_env.scenarios.validation import Validated

FORMAT = 2
_LIBRARIES = ("bess-env", "gymnasium", "numba", "numpy", "scipy", "stable-baselines3", "torch")

Kind = Literal["trained", "saved", "policy", "reference", "bound"]


class CurvePoint(Validated):
    steps: int
    score: float | None
    gap: float
    skill: float | None = None
    cpu_seconds: float | None = None


class Trace(Validated):
    """What a policy did in each step. `charge` has one more entry, for the end.

    At a site `margin` is the curtailment, and a `forward_price` is the import price.
    """

    charge: list[float]
    discharge: list[float]
    margin: list[float]
    virtual_price: list[float]


class PriceSlice(Validated):
    """Virtual prices in one step and state, at even charges from the least to full.

    An agent that learns what stored energy is worth shows that too, between those charges.
    """

    step: int
    state: int
    forward_price: float
    agent: list[float]
    optimal: list[float]
    learned_worth: list[float] = Field(default_factory=list)
    true_worth: list[float] = Field(default_factory=list)


class Diagnosis(Validated):
    """What the figures of one policy are drawn from."""

    regret_map: list[list[float | None]]
    steps_per_row: int
    price_slices: list[PriceSlice]
    # In a sample of the situations that the agent got into.
    agent_prices: list[float]
    optimal_prices: list[float]
    # One episode, played by both.
    forward_price: list[float]
    agent: Trace
    optimal: Trace


class Problem(Validated):
    """The scenario in brief, and how sure its optimum is."""

    fingerprint: str
    horizon: int
    step_hours: float
    capacity: float
    lower: float
    upper: float
    certified: bool
    note: str
    kind: Literal["market", "site"] = "market"
    min_charge: float = 0.0


class Run(Validated):
    """One policy on one scenario. `result` holds the figures of its `Evaluation`."""

    scenario: str
    agent: str
    kind: Kind
    action_mode: str | None
    seed: int
    result: dict[str, Any] = Field(repr=False)
    problem: Problem = Field(repr=False)
    key: str = ""
    inputs: dict[str, Any] = Field(default_factory=dict, repr=False)
    versions: dict[str, str] = Field(repr=False)
    cpu_seconds: float = Field(repr=False)
    steps: int | None = None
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
