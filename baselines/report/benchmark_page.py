"""A benchmark's report: its tables, its figure and its page."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.benchmarking.results import Benchmark, Summary
from baselines.benchmarking.statistics import profile
from baselines.report.page import embedded, template
from baselines.report.style import NARROW, literal, new_figure, tidy
from baselines.report.wording import DOUBT, NOTHING, seed_cautions, short_count, supported_decimals
from bess_env import suite
from bess_env.errors import InputError

_MOST_DECIMALS = 4
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_GREY = 7  # Its place among the colours of tab10.
_MARKERS = {"mean, with 95% interval": "o", "worst family": "x", "interquartile mean": "|"}
_LOWEST_SHOWN = -1.0  # A lower score is drawn as an arrow at the figure's edge.

LEGEND = (
    "Mean, worst family and IQM (the interquartile mean) are scores on the test tasks: 0 is idle "
    "and 1 is optimal. The interval is that of the mean. Skill is a mean in which 0 is the "
    "timetable."
)
_TRAIN_CAUTION = (
    "Train is the mean score on tasks of the train split that training never drew, so it cannot "
    "show overfitting."
)


def shown_name(row: Summary) -> str:
    marks = {
        "(reference)": row["kind"] == "reference",
        "(knows the step's cost)": row["knows_step_cost"],
        DOUBT: bool(row["warnings"]),
    }
    return " ".join([row["agent"], *(mark for mark, applies in marks.items() if applies)])


def _is_one_seed(row: Summary) -> bool:
    """Whether its interval leaves out how trainings vary. References are not trained."""
    return row["kind"] != "reference" and len(row["seeds"]) == 1


def _ranked(summary: list[Summary]) -> list[Summary]:
    """Agents and references in one order, so that a rule which beats an agent stands above it."""
    return sorted(summary, key=lambda row: (-row["mean"], -row["worst_family"]))


def overview(summary: list[Summary]) -> list[list[str]]:
    """The main table with its heading."""
    heading = ["agent", "mean", "95%", "worst family", "IQM", "skill", "train", "seeds", "steps"]
    return [heading, *map(_overview_row, _ranked(summary))]


def _overview_row(row: Summary) -> list[str]:
    margin = row["mean_high"] - row["mean"]
    # With one decimal, 0.95 would read as the optimum.
    decimals = min(max(supported_decimals(margin), 2), _MOST_DECIMALS)

    def show(score: float | None) -> str:
        return NOTHING if score is None else f"{score:z.{decimals}f}"

    return [
        shown_name(row),
        show(row["mean"]),
        f"±{show(margin)}" + " (tasks only)" * _is_one_seed(row),
        f"{show(row['worst_family'])} {row['worst_family_name']}",
        show(row["score"]),
        show(row["mean_skill"]),
        show(row["train_mean"]),
        str(len(row["seeds"])) if row["kind"] == "trained" else NOTHING,
        short_count(row["steps"]) if row["steps"] else NOTHING,
    ]


def by_family(summary: list[Summary]) -> list[list[str]]:
    rows = [
        [shown_name(row), *(f"{score:z.2f}" for score in row["family_means"].values())]
        for row in _ranked(summary)
    ]
    return [["mean on test", *suite.FAMILIES], *rows]


def cautions(summary: list[Summary]) -> list[str]:
    """What must be read with the main table."""
    notes = [f"{DOUBT} {row['agent']}: {text}" for row in summary for text in row["warnings"]]
    seeds = {row["agent"]: len(row["seeds"]) for row in summary if row["kind"] != "reference"}
    notes += seed_cautions(seeds, "tasks")
    if any(row["train_mean"] is not None for row in summary):
        notes.append(_TRAIN_CAUTION)
    return notes


def plot_benchmark(results: Benchmark) -> Figure:
    """Each agent's mean with its interval, its worst family and its interquartile mean; and below
    them its performance profile."""
    summary = _ranked(results.summary())
    if not summary:
        raise InputError("results: must be a Benchmark with at least one entry.")
    heights = [1.1 + 0.3 * len(summary), 4 + 0.1 * len(summary)]
    figure = new_figure(NARROW + 1.6, sum(heights))
    upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights).flat
    means = upper.subplots()
    profiles = lower.subplots()
    least = min(0.0, max(min(row["worst_family"] for row in summary), _LOWEST_SHOWN))
    for axes in (means, profiles):
        tidy(axes)
        axes.set_xlim(least - 0.03, 1.03)

    styles = _line_styles(summary)
    _draw_means(means, summary, styles, least)
    upper.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")

    thresholds = np.linspace(least, 1, 401)
    scores = {contender.name: contender.scores() for contender in results.contenders}
    for row, style in zip(summary, styles, strict=True):
        shares = profile(scores[row["agent"]], thresholds)
        profiles.plot(thresholds, shares, label=literal(row["agent"], 30), **style)
    profiles.set(xlabel="score (0 is idle, 1 is optimal)", ylabel="share of tasks above it")
    lower.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure


def _line_styles(summary: list[Summary]) -> list[dict[str, Any]]:
    """A colour for each agent, and grey with dashes of its own for each reference."""
    colours = cycle(colormaps["tab10"](index) for index in range(10) if index != _GREY)
    dashes = cycle(_DASHES)
    return [
        {"color": "0.5", "ls": next(dashes), "lw": 1}
        if row["kind"] == "reference"
        else {"color": next(colours)}
        for row in summary
    ]


def _draw_means(
    axes: Axes, summary: list[Summary], styles: list[dict[str, Any]], least: float
) -> None:
    for place, (row, style) in enumerate(zip(summary, styles, strict=True)):
        colour = style["color"]
        axes.hlines(place, row["mean_low"], row["mean_high"], color=colour, lw=2)
        scores = (row["mean"], row["worst_family"], row["score"])
        for score, marker in zip(scores, _MARKERS.values(), strict=True):
            shape = "<" if score < least else marker
            axes.plot(max(score, least), place, shape, color=colour, ms=6 if shape != "|" else 11)
        beside = f"{row['mean']:z.3f}, {row['worst_family']:z.2f} {row['worst_family_name']}"
        axes.text(1.02, place, beside, transform=axes.get_yaxis_transform(), va="center", size=9)
    axes.text(1.02, -1, "mean, worst family", transform=axes.get_yaxis_transform(), size=9)
    for label, marker in _MARKERS.items():  # These only fill the legend.
        axes.plot([], [], marker, color="0.2", label=label)
    names = [
        literal(row["agent"], 30) + "*" * row["knows_step_cost"] + "†" * _is_one_seed(row)
        for row in summary
    ]
    axes.set_yticks(range(len(summary)), names)
    axes.set_ylim(len(summary) - 0.5, -0.5)
    lines = ["score on test tasks"]
    if any(row["knows_step_cost"] for row in summary):
        lines.append("* knows the step's cost")
    if any(map(_is_one_seed, summary)):
        lines.append("† one seed: the interval omits how trainings vary")
    axes.set_xlabel("\n".join(lines))


def render_benchmark_page(results: Benchmark, picture: bytes) -> str:
    summary = results.summary()
    versions = sorted({pair for entry in results.entries for pair in entry.versions.items()})
    return template("benchmark.html.jinja").render(
        results=results,
        overview=overview(summary),
        by_family=by_family(summary),
        improvements=_improvements(results),
        legend=LEGEND,
        cautions=cautions(summary),
        figure=embedded(picture),
        questions={family: suite.describe(family) for family in suite.FAMILIES},
        versions=", ".join(" ".join(pair) for pair in versions),
    )


def _improvements(results: Benchmark) -> list[list[str]]:
    names = [contender.name for contender in results.contenders]
    cells: dict[str, dict[str, str]] = {}
    for pair in results.chances():
        text = f"{pair['value']:.2f} ({pair['low']:.2f} to {pair['high']:.2f})"
        cells.setdefault(pair["agent"], {})[pair["over"]] = text
    rows = [[agent, *(row.get(name, NOTHING) for name in names)] for agent, row in cells.items()]
    return [["beats", *names], *rows]
