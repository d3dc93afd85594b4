"""A benchmark's report: its tables, its figure and its files."""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from baselines.benchmarking.results import Benchmark, load_benchmark
from baselines.benchmarking.statistics import profile
from baselines.report.page import embedded, template
from baselines.report.style import NARROW, literal, new_figure, tidy, to_png
from baselines.report.wording import DOUBT, NOTHING, short_count, supported_decimals
from bess_env import suite
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_writable, write_text

_SUFFIXES = {"report": "html", "figure": "png", "results": "json"}
_ENOUGH_SEEDS = 3
_MOST_DECIMALS = 4
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
Row = dict[str, Any]


def shown_name(row: Row) -> str:
    marks = ["(knows the step's cost)"] * row["knows_step_cost"] + [DOUBT] * bool(row["warnings"])
    return " ".join([row["agent"], *marks])


def overview(summary: list[Row]) -> list[list[str]]:
    """The main table with its heading, in the digits that each interval supports."""
    table = [["agent", "seeds", "steps", "test", "95%", "skill", "train"]]
    for row in summary:
        half = (row["score_high"] - row["score_low"]) / 2
        # One task and one seed leave nothing to resample.
        decimals = min(max(supported_decimals(half), 1), _MOST_DECIMALS) if half else 2
        score, low, high, skill, train = (
            NOTHING if row[name] is None else f"{row[name]:z.{decimals}f}"
            for name in ("score", "score_low", "score_high", "skill", "train_score")
        )
        interval = f"{low} to {high}" if half else NOTHING
        seeds = str(len(row["seeds"])) if row["kind"] == "trained" else NOTHING
        steps = short_count(row["steps"]) if row["steps"] else NOTHING
        table.append([shown_name(row), seeds, steps, score, interval, skill, train])
    return table


def by_family(summary: list[Row]) -> list[list[str]]:
    rows = [[shown_name(row), *(f"{x:z.2f}" for x in row["families"].values())] for row in summary]
    return [["median on test", *suite.FAMILIES], *rows]


def cautions(summary: list[Row]) -> list[str]:
    notes = [f"{DOUBT} {row['agent']}: {text}" for row in summary for text in row["warnings"]]
    agents = [row for row in summary if row["kind"] != "reference"]
    if few := [row["agent"] for row in agents if len(row["seeds"]) < _ENOUGH_SEEDS]:
        notes.append(
            f"Fewer than {_ENOUGH_SEEDS} seeds for {'; '.join(few)}: another training may end "
            "outside the interval."
        )
    return notes


def plot_benchmark(results: Benchmark) -> Figure:
    """Each agent's interquartile mean with its interval, and its performance profile."""
    return _plot(results, results.summary())


def _plot(results: Benchmark, summary: list[Row]) -> Figure:
    height = 0.7 + 0.3 * len(summary)
    figure = new_figure(NARROW + 1, height + 4 + 0.1 * len(summary))
    parts = figure.subfigures(2, squeeze=False, height_ratios=[height, 4 + 0.1 * len(summary)])
    upper, lower = parts.flat
    means, profiles = upper.subplots(), lower.subplots()
    least = min(0.0, max(min(row["score_low"] for row in summary), -1.0))
    thresholds, references = np.linspace(least, 1, 401), count()
    for place, (row, contender) in enumerate(zip(summary, results.contenders, strict=True)):
        style: dict[str, Any] = {"color": colormaps["tab10"]((place + (place >= 7)) % 10)}
        if row["kind"] == "reference":
            style = {"color": "0.5", "ls": _DASHES[next(references) % len(_DASHES)], "lw": 1}
        means.hlines(place, row["score_low"], row["score_high"], color=style["color"], lw=3)
        beyond = row["score"] < least
        means.plot(
            max(row["score"], least),
            place,
            "<" if beyond else "o",
            color=style["color"],
            ms=5,
            clip_on=False,
        )
        shares = profile(contender.scores(), thresholds)
        profiles.plot(thresholds, shares, label=literal(row["agent"], 30), **style)
    for axes in (means, profiles):
        tidy(axes)
        axes.set_xlim(least - 0.02, 1.02)
    names = [literal(row["agent"], 30) + "*" * row["knows_step_cost"] for row in summary]
    means.set_yticks(range(len(summary)), names)
    means.set_ylim(len(summary) - 0.5, -0.5)
    starred = "\n* knows the step's cost" * any(row["knows_step_cost"] for row in summary)
    means.set_xlabel(f"interquartile mean on test tasks, with 95% interval{starred}")
    profiles.set(xlabel="score (0 is idle, 1 is optimal)", ylabel="share of tasks above it")
    lower.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure


def write_benchmark_report(
    results: Benchmark, out: PathLike, name: str = "benchmark", *, overwrite: bool = False
) -> dict[str, Path]:
    """Write `NAME-report.html`, with its figure and the results' JSON beside it."""
    if not isinstance(results, Benchmark) or not results.entries:
        raise InputError("results: must be a Benchmark with at least one entry.")
    paths, summary = _paths(out, name), results.summary()
    for path in paths.values():
        check_writable(path, overwrite=overwrite)
    results.save(paths["results"], overwrite=overwrite)
    picture = to_png(_plot(results, summary), dpi=130)
    with atomic_path(paths["figure"], overwrite=overwrite) as scratch:
        scratch.write_bytes(picture)
    versions = sorted({pair for entry in results.entries for pair in entry.versions.items()})
    page = template("benchmark.html.jinja").render(
        results=results,
        overview=overview(summary),
        by_family=by_family(summary),
        chances=_chances(results),
        cautions=cautions(summary),
        figure=embedded(picture),
        questions={family: suite.describe(family) for family in suite.FAMILIES},
        versions=", ".join(" ".join(pair) for pair in versions),
    )
    write_text(paths["report"], page, overwrite=overwrite)
    return paths


def _chances(results: Benchmark) -> list[list[str]]:
    names = [contender.name for contender in results.contenders]
    cells: dict[str, dict[str, str]] = {}
    for pair in results.chances():
        text = "{value:.2f}" + " ({low:.2f} to {high:.2f})" * (pair["low"] < pair["high"])
        cells.setdefault(pair["agent"], {})[pair["over"]] = text.format(**pair)
    rows = [[agent, *(row.get(name, NOTHING) for name in names)] for agent, row in cells.items()]
    return [["beats", *names], *rows]


def free_name(out: PathLike, results: Benchmark) -> str:
    """A name in `out` that is not taken, or whose results these hold in full."""

    def is_free(name: str) -> bool:
        paths = _paths(out, name)
        try:
            return all(each in results.entries for each in load_benchmark(paths["results"]).entries)
        except InputError:
            return not any(path.exists() for path in paths.values())

    return next(filter(is_free, ("benchmark" + f"-{n}" * (n > 1) for n in count(1))))


def _paths(out: PathLike, name: str) -> dict[str, Path]:
    return {part: Path(out, f"{name}-{part}.{suffix}") for part, suffix in _SUFFIXES.items()}
