"""Names and numbers as tables and figures show them."""

import math
from typing import Any

from baselines.study.results import MILESTONES, summary_row
from baselines.study.run_file import Run
from bess_env.life import describe_years

NOTHING = "-"


def policy_name(run: Run) -> str:
    if run.kind == "bound":
        return "foresight (out of reach)"
    if run.kind == "reference":
        return run.agent
    return f"{run.agent}, {'full action' if run.action_mode == 'full' else 'virtual price'}"


def short_count(count: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= 0.9995 * size:
            return f"{count / size:.3g}{suffix}"
    return f"{count:.3g}"


def money_decimals(runs: list[Run]) -> int:
    """Enough for five digits of the battery's value, so that a column lines up at any scale."""
    scale = runs[0].battery_value or max(*(abs(run.result["gap"]) for run in runs), 0.01)
    return min(max(4 - math.floor(math.log10(scale)), 0), 8)


def cells(group: list[Run], decimals: int) -> dict[str, str]:
    """One row of a table, for runs that differ only in their seed."""
    row, first = summary_row(group), group[0]
    lives = math.inf if row["life_years"] is None else row["life_years"]
    return {
        "policy": policy_name(first),
        "seeds": str(row["seeds"]) if first.curve or first.kind == "saved" else NOTHING,
        "steps": short_count(row["steps"]) if row["steps"] else NOTHING,
        "score": _number(row["score"], 5),
        "score_interval": _half_width(row, "score", 5),
        "gap": _number(row["gap"], decimals),
        "gap_interval": _half_width(row, "gap", decimals),
        "wrong_b": _number(row["discharge_regret"], decimals),
        "wrong_f": _number(row["margin_regret"], decimals),
        **{f"to_{score}": _milestone(row, score) for score in MILESTONES},
        "cycles": _number(row["cycles"], 2),
        "life": NOTHING if row["cycles"] is None else describe_years(lives),
    }


def _number(value: float | None, decimals: int) -> str:
    return NOTHING if value is None else f"{value:z,.{decimals}f}"


def _half_width(row: dict[str, Any], name: str, decimals: int) -> str:
    high = row[f"{name}_high"]
    return "" if high is None else f"±{_number(high - row[name], decimals)}"


def _milestone(row: dict[str, Any], score: float) -> str:
    steps, reached = row[f"steps_to_{score}"], row[f"seeds_at_{score}"]
    if reached is None or row["score"] is None:
        return NOTHING
    text = f"over {short_count(row['steps'])}" if steps is None else short_count(steps)
    return text if reached in (0, row["seeds"]) else f"{text} ({reached}/{row['seeds']})"
