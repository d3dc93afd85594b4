"""A benchmark's report: its tables, its figure and its page."""

from collections.abc import Callable
from itertools import accumulate, cycle
from typing import Any, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.benchmarking.results import Benchmark, Knowledge, Summary, Track
from baselines.benchmarking.statistics import profile
from baselines.report.page import embedded, template
from baselines.report.style import NARROW, literal, new_figure, tidy
from baselines.report.wording import DOUBT, NOTHING, seed_cautions, short_count, supported_decimals
from baselines.scoring.suite_source import V0_ID
from bess_env.errors import InputError

_MOST_DECIMALS = 4
_LONGEST_NAME = 40
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_GREY = 7  # Its place among the colours of tab10.
_MARKERS = {"mean, with 95% interval": "o", "worst family": "x", "interquartile mean": "|"}
_LOWEST_SHOWN = -1.0  # A lower score is drawn as an arrow at the figure's edge.

_LEGEND = (
    "Mean, worst family and IQM (the interquartile mean) are scores on the test tasks: 0 is idle "
    "and 1 is optimal. The interval is that of the mean. Skill is a mean in which 0 is the "
    "timetable."
)
_V1_LEGEND = (
    "Train and shifted are mean scores on those splits. CPU is the time of one training. Entries "
    "compete only within their group."
)
_TRAIN_CAUTION = (
    "Train is the mean score on tasks of the train split that training never drew, so it cannot "
    "show overfitting."
)
_FINITE_TRAIN = "Only an agent with num_tasks was trained on the train tasks that are scored."
_SAME_SCENARIOS = "In {}, the test scenarios are the train scenarios. Only their episodes are new."
_LISTED = (
    "Training on a list of scenarios draws from all its train scenarios, or the first num_tasks. "
    "The past that an episode starts with is a draw of its first day, so it shows a recorded load."
)
_BLIND_CAUTION = (
    "On the blind track, 1 is the optimum of an agent that is told the task. That is an upper "
    "bound, which a blind agent may be unable to reach."
)
_KNOWS: dict[Knowledge | None, str] = {
    "nothing": "knows nothing",
    "step_cost": "knows the step's cost",
    "model": "knows the model",
    None: "does not declare what it knows",
}
_STARS: dict[Knowledge, str] = {"step_cost": "*", "model": "**"}
_REFERENCES = "References, which know the model"


def legend(results: Benchmark) -> str:
    return _LEGEND if results.suite == V0_ID else f"{_LEGEND} {_V1_LEGEND}"


def _shown_name(row: Summary, group: str) -> str:
    """With what its group's heading does not say."""
    is_reference = row["kind"] == "reference"
    knows = row["knows"] or "step_cost"  # Results of format 1 have only `knows_step_cost`.
    marks = {
        "(reference)": is_reference and not group,
        f"({_KNOWS[knows]})": row["knows_step_cost"] and not group,
        DOUBT: bool(row["warnings"]),
    }
    return " ".join([row["agent"], *(mark for mark, applies in marks.items() if applies)])


def _is_one_seed(row: Summary) -> bool:
    """Whether its interval leaves out how trainings vary. References are not trained."""
    return row["kind"] != "reference" and len(row["seeds"]) == 1


def _groups(results: Benchmark) -> dict[str, list[Summary]]:
    """The rows under their headings, each group ranked by the mean and then the worst family.

    The first suite has one group with no heading, so a rule which beats an agent stands above it.
    """
    ranked = sorted(results.summary(), key=lambda row: (-row["mean"], -row["worst_family"]))
    if results.suite == V0_ID:
        return {"": ranked}
    headings = {
        (track, knows): f"{track.title()} track, {words}"
        for track in get_args(Track)
        for knows, words in _KNOWS.items()
    }
    groups: dict[str, list[Summary]] = {each: [] for each in (*headings.values(), _REFERENCES)}
    for row in ranked:
        is_reference = row["kind"] == "reference"
        groups[_REFERENCES if is_reference else headings[row["track"], row["knows"]]].append(row)
    return {heading: rows for heading, rows in groups.items() if rows}


def _table(
    results: Benchmark, heading: list[str], cells: Callable[[Summary], list[str]]
) -> list[list[str]]:
    """A group's heading is a row of one cell."""
    table = [heading]
    for group, rows in _groups(results).items():
        table += [[group]] * bool(group)
        table += [[_shown_name(row, group), *cells(row)] for row in rows]
    return table


def overview(results: Benchmark) -> list[list[str]]:
    """The main table with its heading."""
    columns = ["mean", "95%", "worst family", "IQM", "skill", "train", "seeds", "steps"]
    if results.suite != V0_ID:
        columns.insert(columns.index("seeds"), "shifted")
        columns.append("CPU s")
    if any(entry.held_out for entry in results.entries):
        columns.insert(columns.index("seeds"), "held out")
    return _table(
        results, ["agent", *columns], lambda row: [*map(_cells(row).__getitem__, columns)]
    )


def _cells(row: Summary) -> dict[str, str]:
    margin = row["mean_high"] - row["mean"]
    # With one decimal, 0.95 would read as the optimum.
    decimals = min(max(supported_decimals(margin), 2), _MOST_DECIMALS)

    def show(score: float | None) -> str:
        return NOTHING if score is None else f"{score:z.{decimals}f}"

    is_trained = row["kind"] == "trained"
    return {
        "mean": show(row["mean"]),
        "95%": f"±{show(margin)}" + " (tasks only)" * _is_one_seed(row),
        "worst family": f"{show(row['worst_family'])} {row['worst_family_name']}",
        "IQM": show(row["score"]),
        "skill": show(row["mean_skill"]),
        "train": show(row["train_mean"]),
        "shifted": show(row["shifted_mean"]),
        "held out": show(row["held_out_mean"]),
        "seeds": str(len(row["seeds"])) if is_trained else NOTHING,
        "steps": short_count(row["steps"]) if row["steps"] else NOTHING,
        "CPU s": f"{row['cpu_seconds']:,.0f}" if is_trained else NOTHING,
    }


def by_family(results: Benchmark) -> list[list[str]]:
    heading = ["mean on test", *(family.name for family in results.families)]
    return _table(results, heading, lambda row: [f"{s:z.2f}" for s in row["family_means"].values()])


def cautions(results: Benchmark) -> list[str]:
    """What must be read with the main table."""
    summary = results.summary()
    notes = [f"{DOUBT} {row['agent']}: {text}" for row in summary for text in row["warnings"]]
    seeds = {row["agent"]: len(row["seeds"]) for row in summary if row["kind"] != "reference"}
    notes += seed_cautions(seeds, "tasks")
    if any(row["track"] == "blind" for row in summary):
        notes.append(_BLIND_CAUTION)
    if repeating := [family.name for family in results.families if family.repeats_train]:
        notes.append(_SAME_SCENARIOS.format(", ".join(repeating)))
    if any(family.is_list for family in results.families):
        notes.append(_LISTED)
    elif any(row["num_tasks"] for row in summary):
        notes.append(_FINITE_TRAIN)
    elif any(row["train_mean"] is not None for row in summary):
        notes.append(_TRAIN_CAUTION)
    return notes


def plot_benchmark(results: Benchmark) -> Figure:
    """Each agent's mean with its interval, its worst family and its interquartile mean; and below
    them its performance profile."""
    groups = _groups(results)
    summary = [row for rows in groups.values() for row in rows]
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
    for end in list(accumulate(map(len, groups.values())))[:-1]:
        means.axhline(end - 0.5, color="0.3", lw=0.6)
    upper.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")

    thresholds = np.linspace(least, 1, 401)
    scores = {contender.name: contender.scores() for contender in results.contenders}
    for row, style in zip(summary, styles, strict=True):
        shares = profile(scores[row["agent"]], thresholds)
        profiles.plot(thresholds, shares, label=literal(row["agent"], _LONGEST_NAME), **style)
    profiles.set(xlabel="score (0 is idle, 1 is optimal)", ylabel="share of tasks above it")
    lower.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    return figure


def _line_styles(summary: list[Summary]) -> list[dict[str, Any]]:
    """A colour for each agent, dotted if it is blind. References are grey, with other dashes."""
    colours = cycle(colormaps["tab10"](index) for index in range(10) if index != _GREY)
    dashes = cycle(_DASHES)
    return [
        {"color": "0.5", "ls": next(dashes), "lw": 1}
        if row["kind"] == "reference"
        else {"color": next(colours), "ls": ":" if row["track"] == "blind" else "-"}
        for row in summary
    ]


def _stars(row: Summary) -> str:
    return _STARS[row["knows"] or "step_cost"] if row["knows_step_cost"] else ""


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
        literal(row["agent"], _LONGEST_NAME) + _stars(row) + "†" * _is_one_seed(row)
        for row in summary
    ]
    axes.set_yticks(range(len(summary)), names)
    axes.set_ylim(len(summary) - 0.5, -0.5)
    lines = ["score on test tasks"]
    stars = set(map(_stars, summary))
    lines += [f"{mark} {_KNOWS[knows]}" for knows, mark in _STARS.items() if mark in stars]
    if any(map(_is_one_seed, summary)):
        lines.append("† one seed: the interval omits how trainings vary")
    axes.set_xlabel("\n".join(lines))


def render_benchmark_page(results: Benchmark, picture: bytes) -> str:
    versions = sorted({pair for entry in results.entries for pair in entry.versions.items()})
    return template("benchmark.html.jinja").render(
        results=results,
        overview=overview(results),
        by_family=by_family(results),
        improvements=_improvements(results),
        legend=legend(results),
        cautions=cautions(results),
        figure=embedded(picture),
        questions={family.name: family.question for family in results.families},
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
