"""Names and numbers as tables and figures show them."""

import math
from typing import Any, NamedTuple

from baselines.runs.record import MODE_NAMES, Run
from baselines.scoring.score import solver_cautions
from baselines.study.results import MILESTONES, grouped, summary_row
from baselines.study.study_file import REFERENCES
from bess_env.life import describe_years
from bess_env.units import units_for

NOTHING = "-"
DOUBT = "(!)"
_SCORE_DECIMALS = 5  # The solver's tolerance supports no more.
_ENOUGH_SEEDS = 3


def policy_name(run: Run) -> str:
    if run.kind == "bound":
        return "foresight (out of reach)"
    if run.kind == "reference":
        return run.agent
    name = f"{run.agent}, {MODE_NAMES.get(str(run.action_mode), run.action_mode)}"
    if run.knows_step_cost:
        name = run.agent if run.action_mode == "virtual_price" else name
        return f"{name} (knows the step's cost)"
    return name


def in_table_order(runs: list[Run]) -> list[Run]:
    """Agents as they come, then the ladder from its foot, also where scenarios differ in theirs."""
    ranks = {name: rank for rank, name in enumerate(REFERENCES)}
    return sorted(runs, key=lambda run: -1 if run.is_agent else ranks.get(run.agent, 0))


def recourse_name(run: Run) -> str:
    """What a policy decides beside the discharge b."""
    return "curtailment" if run.problem.kind == "site" else "f"


def short_count(count: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= 0.9995 * size:
            return f"{count / size:.3g}{suffix}"
    return f"{count:.3g}"


class Money(NamedTuple):
    """How one scenario's sums are shown: a home's in cents."""

    unit: str
    factor: float
    decimals: int

    def show(self, amount: float) -> str:
        number = _number(amount * self.factor, self.decimals)
        return number if self.factor == 1 else f"{number} {self.unit}"


def money_of(runs: list[Run]) -> Money:
    """With five digits of the battery's value at most."""
    small = units_for(runs[0].problem.capacity).factor != 1
    unit, factor = ("cents", 100.0) if small else ("money", 1.0)
    scale = abs(runs[0].battery_value) or max(*(abs(run.result["gap"]) for run in runs), 0.01)
    return Money(unit, factor, min(max(4 - math.floor(math.log10(scale * factor)), 0), 8))


def cells(group: list[Run], money: Money) -> dict[str, str]:
    """One row of a table, for runs that differ only in their seed."""
    row = summary_row(group)
    first = group[0]
    lives = math.inf if row["life_years"] is None else row["life_years"]
    shown = {
        "policy": policy_name(first),
        "doubt": DOUBT if row["warnings"] else "",
        "seeds": str(row["seeds"]) if has_seeds(first) else NOTHING,
        "steps": short_count(row["steps"]) if row["steps"] else NOTHING,
        **{f"to_{score}": _milestone(row, score) for score in MILESTONES},
        "cycles": _number(row["cycles"], 1),
        "life": NOTHING if row["cycles"] is None else describe_years(lives),
    }
    for name in ("score", "skill", "gap"):
        factor, most = (money.factor, money.decimals) if name == "gap" else (1.0, _SCORE_DECIMALS)
        high = row[f"{name}_high"]
        half = None if high is None else (high - row[name]) * factor
        decimals = min(2 if half is None else supported_decimals(half), most)
        if name != "gap":  # Or 0.95 would read as the optimum.
            decimals = max(decimals, 2 if name == "score" else 1)
        shown[name] = _number(row[name], decimals, factor)
        visible = half is not None and round(half, decimals) > 0
        shown[f"{name}_interval"] = f"±{_number(half, decimals)}" if visible else ""
    if shown["score_interval"] and has_seeds(first) and len(group) == 1:
        shown["score_interval"] += " (episodes only)"
    shown["wrong_b"] = _number(row["discharge_regret"], decimals, money.factor)
    shown["wrong_recourse"] = _number(row["margin_regret"], decimals, money.factor)
    return shown


def supported_decimals(error: float) -> int:
    """Those that show one digit of the error, or two if the first is 1 or 2."""
    return 99 if error <= 0 else -math.floor(math.log10(error / 2.95))


def cautions(runs: list[Run]) -> list[str]:
    """What must be read with one scenario's table."""
    # Of a policy on several scenarios, the fewest seeds count.
    groups = sorted(grouped(runs), key=len, reverse=True)
    seeds = {policy_name(group[0]): len(group) for group in groups if has_seeds(group[0])}
    doubts = [f"{DOUBT} {policy_name(run)}: {text}" for run in runs for text in run.warnings]
    bounds = solver_cautions(map(_solver_error, runs))
    return seed_cautions(seeds, "episodes") + bounds + list(dict.fromkeys(doubts))


def _solver_error(run: Run) -> float | None:
    """A file has None for an infinite error, and older files have no such figure."""
    error = run.result.get("score_solver_error", 0.0)
    return math.inf if error is None and run.result["score"] is not None else error


def seed_cautions(seeds: dict[str, int], sampled: str) -> list[str]:
    """For agents with too few `seeds`. `sampled` is what else their intervals are over."""
    notes = []
    if lone := [agent for agent, count in seeds.items() if count == 1]:
        notes.append(
            f"Fewer than {_ENOUGH_SEEDS} seeds for {'; '.join(lone)}: with one, the interval is "
            f"over {sampled} alone. It holds for this very agent, and another training may end far "
            "outside it, so it cannot rank methods."
        )
    if few := [agent for agent, count in seeds.items() if 1 < count < _ENOUGH_SEEDS]:
        notes.append(
            f"Fewer than {_ENOUGH_SEEDS} seeds for {'; '.join(few)}: so few say little of how "
            "trainings vary, which makes the interval wide."
        )
    return notes


def has_seeds(run: Run) -> bool:
    return bool(run.curve) or run.kind in ("trained", "saved")


def _number(value: float | None, decimals: int, factor: float = 1.0) -> str:
    if value is None:
        return NOTHING
    return f"{round(value * factor, decimals):z,.{max(decimals, 0)}f}"


def _milestone(row: dict[str, Any], score: float) -> str:
    steps = row[f"steps_to_{score}"]
    reached = row[f"seeds_at_{score}"]
    if reached is None or row["score"] is None or row["steps"] is None:
        return NOTHING
    text = f"over {short_count(row['steps'])}" if steps is None else short_count(steps)
    return text if reached in (0, row["seeds"]) else f"{text} ({reached}/{row['seeds']})"
