"""Battery life: rainflow cycles, and the years that they leave by a curve of cycle life."""

import csv
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rainflow
from numpy.typing import ArrayLike
from pydantic import field_validator

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.files import PathLike, naming, read_text
from bess_env.scenarios.validation import Array, Validated, to_array

HOURS_PER_YEAR = 8766.0
# Past this, cycling is not what ends a battery's life.
LONGEST_YEARS = 100
MAX_CURVE_BYTES = 2**20
# Leakage alone can leave such a life, which is no estimate of anything.
_ENDLESS_YEARS = 10_000
_ROUNDING = 1e-6  # of the capacity; a float32 action that means "idle" moves less


class LifeCurve(Validated):
    """Rows of `[depth, cycles]`: how many cycles of each depth (a share) the battery survives.

    Rows are joined by straight lines on log-log axes, and the last line goes on to depth 1.
    Below the first row, and everywhere if there is only one, wear is proportional to depth.
    """

    table: Array
    name: str = "custom"

    @field_validator("table")
    @classmethod
    def _check_table(cls, table: Any) -> Any:
        if table.ndim != 2 or table.shape[1] != 2 or len(table) == 0:
            raise InputError("must be one or more rows of [depth, cycles]")
        table = to_array(table[table[:, 0].argsort()])
        depths, cycles = table.T
        if (outside := (depths <= 0) | (depths > 1)).any():
            raise InputError(f"depths must be above 0 and at most 1, not {depths[outside][0]:g}")
        if (repeated := np.diff(depths) == 0).any():
            raise InputError(f"depth {depths[repeated.argmax()]:g} stands twice; keep one row")
        if cycles.min() < 1:
            raise InputError(f"cycles must be 1 or more, not {cycles.min():g}")
        if (rises := np.diff(cycles) > 0).any():
            raise InputError(
                f"cycles must not rise with depth, but do after depth {depths[rises.argmax()]:g}"
            )
        return table

    def wear(self, depths: ArrayLike) -> Floats:
        """The share of its life that the battery loses by one cycle of each depth."""
        given = np.asarray(depths, dtype=np.float64)
        inside = given.clip(self.table[0, 0], self.table[-1, 0])
        x, y = np.log(self.table.T)
        last_power = (y[-2] - y[-1]) / (x[-1] - x[-2]) if len(x) > 1 else 1.0
        beyond = (given / inside) ** np.where(given > inside, last_power, 1.0)
        return np.asarray(beyond / np.exp(np.interp(np.log(inside), x, y)))


# About 3,000 / depth ** 1.5: the usual shape, and no product's data sheet.
ILLUSTRATIVE_CURVE = LifeCurve(
    table=np.column_stack([[0.05, 0.1, 0.2, 0.5, 0.8, 1], [270e3, 95e3, 34e3, 8500, 4200, 3000]]),
    name="illustrative",
)

LifeCurveSource = LifeCurve | PathLike | None


class Life(NamedTuple):
    """`cycles` is full cycles per history: each rainflow cycle counts as its depth.

    `years` is until cycling alone has used the battery up, and infinite past 10,000.
    `years_error` is a standard error over the histories, and NaN for a single one.
    """

    cycles: float
    years: float
    years_error: float


def estimate_life(
    charges: ArrayLike, capacity: float, step_hours: float, life_curve: LifeCurveSource = None
) -> Life:
    """The life of a battery that goes on as in `charges`, its wear adding up by Miner's rule.

    `charges` is MWh at the start and after each step: (steps + 1,), or one such row per history.
    """
    curve = load_life_curve(life_curve)
    for name, value in (("capacity", capacity), ("step_hours", step_hours)):
        if not 0 < value < math.inf:
            raise InputError(f"{name}: must be above 0, not {value!r}.")
    with naming("charges"):
        shares = np.atleast_2d(to_array(charges)) / capacity
        if shares.ndim != 2 or shares.shape[1] < 2 or len(shares) == 0:
            raise InputError("must be two or more numbers, or rows of them.")
        if shares.min() < -1e-6 or shares.max() > 1 + 1e-6:
            raise InputError(f"must lie between 0 and capacity ({capacity:g}).")
    rows, depths, counts = _rainflow_cycles(shares)
    wear = np.bincount(rows.astype(int), counts * curve.wear(depths), len(shares))
    if not wear.any():
        return Life(0.0, math.inf, math.nan)
    years = (shares.shape[1] - 1) * step_hours / HOURS_PER_YEAR / wear.mean()
    cycles = float(counts @ depths / len(wear))
    if years > _ENDLESS_YEARS:
        return Life(cycles, math.inf, math.nan)
    spread = wear.std(ddof=1) / math.sqrt(len(wear)) if len(wear) > 1 else math.nan
    return Life(cycles, float(years), float(years * spread / wear.mean()))


def _rainflow_cycles(shares: Floats) -> Floats:
    """The row, depth and count of every cycle, (3, cycles).

    Each row is read as a loop, from its highest point round to that point again. Left open, a
    short history would cut a deep cycle into shallow halves at its ends, which wear too little.
    """
    length = shares.shape[1]
    order = (shares.argmax(axis=1)[:, None] + np.arange(length + 1)) % length
    loops = np.take_along_axis(shares, order, axis=1)
    # rainflow is pure Python, so points that cannot be a turn are dropped first.
    moves = np.sign(np.diff(loops))
    turns = np.ones(loops.shape, bool)
    turns[:, 1:-1] = (moves[:, :-1] != moves[:, 1:]) & (moves[:, :-1] != 0)
    points = loops[turns].tolist()
    ends = turns.sum(axis=1).cumsum().tolist()
    found = [
        (row, depth, count)
        for row, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
        for depth, _, count, _, _ in rainflow.extract_cycles(points[start:end])
        if depth > _ROUNDING
    ]
    return np.array(found, dtype=np.float64).reshape(-1, 3).T


def describe_years(years: float) -> str:
    """A life as reports show it."""
    if years > LONGEST_YEARS:
        return f"over {LONGEST_YEARS}"
    return f"{years:.1f}" if years >= 1 else f"{years:.2g}"


def load_life_curve(source: LifeCurveSource = None) -> LifeCurve:
    """Read a CSV file with the columns `depth` and `cycles`. None is the illustrative curve.

    Depths are percentages if one is above 1 or has a % sign. A LifeCurve passes through.
    """
    if source is None or isinstance(source, LifeCurve):
        return source or ILLUSTRATIVE_CURVE
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"life_curve: must be a LifeCurve or a path, not {type(source).__name__}.")
    text = read_text(source, MAX_CURVE_BYTES)
    with naming(source):
        table = np.array(_read_rows(text))
        if table[:, 0].max() > 1:
            table[:, 0] /= 100
        return LifeCurve(table=table, name=Path(source).name)


def _read_rows(text: str) -> list[list[float]]:
    lines = [
        (number, line)
        for number, line in enumerate(text.splitlines(), start=1)
        if line.strip(" \t,;") and not line.startswith("#")
    ]
    header = lines[0][1].lower() if lines else ""
    delimiter = next((mark for mark in ";\t" if mark in header), ",")
    names = _cells(header, delimiter)
    depth = next((i for i, name in enumerate(names) if re.search("depth|dod", name)), None)
    cycles = next((i for i, name in enumerate(names) if "cycle" in name and i != depth), None)
    if depth is None or cycles is None or len(lines) < 2:
        raise InputError("needs the header depth,cycles and below it rows such as 0.8,4200.")
    rows = []
    for number, line in lines[1:]:
        with naming(f"line {number}"):
            cells = _cells(line, delimiter)
            if len(cells) != len(names):
                raise InputError(f"has {len(cells)} cells, but the header has {len(names)}.")
            if re.fullmatch(r"\d{1,3}([.,]\d{3})+", cells[cycles]):
                raise InputError(f"write {cells[cycles]} without a thousands separator.")
            rows.append([_number(cells[depth]), _number(cells[cycles])])
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    except csv.Error:
        raise InputError("is not CSV text.") from None


def _number(cell: str) -> float:
    try:
        return float(cell.removesuffix("%").replace(",", ".")) / (100 if "%" in cell else 1)
    except ValueError:
        raise InputError(f"{cell[:40]!r} is not a number.") from None
