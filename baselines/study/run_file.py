"""A study's view of a record: one policy on one scenario."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from baselines.jobs.job import read_document
from baselines.runs.diagnosis import Diagnosis
from baselines.runs.fields import NonNegative, Whole, fields_of
from baselines.runs.record import FORMAT, CurvePoint, Figures, Kind, Problem, Record
from bess_env.errors import InputError
from bess_env.files import naming
from bess_env.scenarios.validation import Validated


class Run(Validated):
    """One policy on one scenario. `result` holds the figures of its `Evaluation`."""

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
    steps: Whole | None = None
    knows_step_cost: bool = Field(default=False, repr=False)
    warnings: list[str] = Field(default_factory=list, repr=False)
    curve: list[CurvePoint] = Field(default_factory=list, repr=False)
    diagnosis: Diagnosis | None = Field(default=None, repr=False)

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


def run_of(record: Record, scenario: str, agent: str) -> Run:
    """The record of one task as a run, under the names that a study gives it."""
    result = record.results[0]
    return Run(
        scenario=scenario,
        agent=agent,
        result=result.figures,
        problem=result.problem,
        diagnosis=result.diagnosis,
        **{name: value for name, value in record if name in Run.model_fields},
    )


def load_run(path: Path) -> Run:
    """Read a study's `runs/KEY.json`. From format 3 on it holds no names."""
    with naming(path):
        document = read_document(path)
        fields = fields_of(document, FORMAT)
        if document["format"] < 3:
            return Run(**fields)
        return run_of(Record(**fields), "scenario", "agent")
