"""All the runs of a study, and their tables."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from baselines.jobs.job import read_document
from baselines.runs.fields import fields_of
from baselines.runs.intervals import margin_of_mean, student_margin
from baselines.runs.record import FORMAT, Run
from bess_env.errors import InputError, require_choice
from bess_env.files import PathLike, naming
from bess_env.scenarios.validation import Validated

MILESTONES = (0.9, 0.99)
_AVERAGED = ("discharge_regret", "margin_regret", "cycles")


class Failure(Validated):
    run: str
    error: str


class Results(Validated):
    """The finished runs of a study, and those that failed."""

    name: str = "results"
    runs: list[Run] = Field(repr=False)
    failures: list[Failure] = Field(default_factory=list)

    @model_validator(mode="after")
    def _gaps_are_split(self) -> Self:
        for run in self.runs:
            if run.is_agent and None in map(run.result.get, ("discharge_regret", "margin_regret")):
                raise InputError(f"runs: {run.agent} needs discharge_regret and margin_regret")
        return self

    def run(
        self,
        agent: str,
        action_mode: str | None = None,
        scenario: str | None = None,
        seed: int | None = None,
    ) -> Run:
        """One run: by default in the agent's first mode and scenario, and of its median seed."""
        runs = self.runs
        wanted = {"agent": agent, "scenario": scenario, "action_mode": action_mode}
        for name, value in wanted.items():
            known = list(dict.fromkeys(getattr(run, name) for run in runs))
            if value is not None:
                require_choice(name, value, map(str, known))
            runs = [run for run in runs if getattr(run, name) == (value or known[0])]
        if seed is None:
            return median_run(runs)
        for run in runs:
            if run.seed == seed:
                return run
        raise InputError(f"seed: must be one of {[run.seed for run in runs]}, not {seed!r}.")

    def summary(self) -> pd.DataFrame:
        """A row for each scenario, agent and action mode, with means over its seeds."""
        return _frame([summary_row(group) for group in grouped(self.runs)])

    def table(self) -> pd.DataFrame:
        """A row for each run."""
        return _frame([run_row(run) for run in self.runs])


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Counts stay whole numbers, also where some are missing."""
    table = pd.DataFrame(rows)
    counts = [name for name in table if str(name).startswith(("steps", "seeds"))]
    return table.astype(dict.fromkeys(counts, "Int64"))


def by_scenario(runs: list[Run]) -> list[list[Run]]:
    return _gather(runs, lambda run: (run.scenario, run.problem.fingerprint))


def grouped(runs: list[Run]) -> list[list[Run]]:
    """Runs that differ only in their seed."""
    return [
        group
        for each in by_scenario(runs)
        for group in _gather(each, lambda run: (run.agent, run.action_mode))
    ]


def _gather(runs: list[Run], identity: Callable[[Run], object]) -> list[list[Run]]:
    groups: dict[object, list[Run]] = {}
    for run in runs:
        groups.setdefault(identity(run), []).append(run)
    return list(groups.values())


def median_run(group: list[Run]) -> Run:
    """Of an even number, the worse of the middle two."""
    return sorted(group, key=lambda run: run.result["gap"])[len(group) // 2]


def steps_to_reach(run: Run, score: float) -> int | None:
    return next((p.steps for p in run.curve if p.score is not None and p.score >= score), None)


def run_row(run: Run) -> dict[str, Any]:
    return {
        **{name: getattr(run, name) for name in ("scenario", "agent", "action_mode", "kind")},
        "seed": run.seed,
        "steps": run.steps,
        "knows_step_cost": run.knows_step_cost,
        **{name: value for name, value in run.result.items() if name != "note"},
        **{f"steps_to_{score}": steps_to_reach(run, score) for score in MILESTONES},
        "cpu_seconds": run.cpu_seconds,
        "key": run.key,
        "warnings": " ".join(run.warnings),
    }


def summary_row(group: list[Run]) -> dict[str, Any]:
    first = group[0]
    count = len(group)
    row = {name: getattr(first, name) for name in ("scenario", "agent", "action_mode", "kind")}
    row |= {"seeds": count, "steps": _median([run.steps for run in group])}
    row["knows_step_cost"] = first.knows_step_cost
    for name in ("score", "skill", "gap"):
        row[name], row[f"{name}_low"], row[f"{name}_high"] = _interval(group, name)
    row["interval_over"] = "seeds" if count > 1 else "episodes"
    row["battery_value"] = first.battery_value
    row |= {name: _mean([run.result.get(name) for run in group]) for name in _AVERAGED}
    row["life_years"] = _median([run.result.get("life_years") for run in group])
    for score in MILESTONES:
        reached = [steps_to_reach(run, score) for run in group]
        row[f"steps_to_{score}"] = _median(reached)
        row[f"seeds_at_{score}"] = count - reached.count(None) if first.curve else None
    row["paired_score"] = _mean([run.result.get("paired_score") for run in group])
    row["score_solver_error"] = _mean([run.result.get("score_solver_error") for run in group])
    row["cpu_seconds"] = _mean([run.cpu_seconds for run in group])
    row["warnings"] = " ".join(dict.fromkeys(text for run in group for text in run.warnings))
    return row


def _interval(group: list[Run], name: str) -> tuple[float | None, float | None, float | None]:
    """The mean of a figure over the seeds, and the ends of its 95% interval.

    All seeds play the same episodes, so their spread does not show the luck of those episodes. The
    interval adds the episodes' margin of error to that of the seeds.
    """
    values: list[Any] = [run.result.get(name) for run in group]
    if (mean := _mean(values)) is None:
        return None, None, None
    margins = [margin_of_mean(values)] if len(values) > 1 else []
    episodes = min(run.result["episodes"] for run in group)
    error = _mean([run.result.get(f"{name}_error") for run in group])
    if error is not None and episodes > 1:
        margins.append(student_margin(error, episodes - 1))
    if not margins:
        return mean, None, None
    margin = math.hypot(*margins)
    return mean, mean - margin, mean + margin


def _mean(values: list[Any]) -> float | None:
    return None if None in values else float(np.mean(values))


def _median(values: list[Any]) -> Any:
    """The upper median, where None stands for never."""
    return sorted(values, key=lambda value: math.inf if value is None else value)[len(values) // 2]


def load_results(path: PathLike) -> Results:
    """Read the `NAME-results.json` that stands beside a report."""
    with naming(path):
        return Results(**fields_of(read_document(path), FORMAT))
