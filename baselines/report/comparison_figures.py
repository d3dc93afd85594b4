"""Figures that set policies side by side, with a panel for each scenario."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from baselines.report.style import NARROW, OPTIMAL, colour_of, literal, new_figure, tidy
from baselines.report.wording import (
    cells,
    has_seeds,
    in_table_order,
    money_of,
    policy_name,
    recourse_name,
    short_count,
)
from baselines.runs.record import Run
from baselines.study.results import Results, by_scenario, grouped, summary_row
from bess_env.errors import InputError, require_choice

Runs = Results | Run | Sequence[Run]

_COLUMNS = 4
_LOWEST_SCORE = -0.3  # A bar that goes further is cut, and keeps its number.
_SMALLEST_GAP = 1e-6  # The solver's tolerance.
_CURVE_HEIGHT = 3.4
_PARTS = {"discharge_regret": "tab:purple", "margin_regret": "tab:olive"}
_EFFORTS = {"steps": "environment steps", "cpu_seconds": "CPU seconds of training"}
_DASHES = {"full": "--", "discharge": ":"}


def plot_scores(runs: Runs, scenario: str | None = None) -> Figure:
    """Mean scores with 95% intervals, and a dot for each seed. A lone seed shows no interval."""
    panels, every = _select(runs, scenario)
    figure = _sized(panels, _bars_height(panels))
    _draw_bars(figure, panels, lambda axes, panel, rows: _scores(axes, panel, rows, every))
    return figure


def plot_learning(runs: Runs, scenario: str | None = None) -> Figure:
    """The gap against training steps on log scales: the median seed, and the range of all."""
    panels, every = _select(runs, scenario)
    if not (learning := _learning(panels)):
        raise InputError("No run has a learning curve. Give examine() a ScoreCallback's history.")
    figure = _sized(learning, _CURVE_HEIGHT + 0.5)
    _draw_curves(figure, learning, every)
    return figure


def plot_effort(runs: Runs, scenario: str | None = None) -> Figure:
    """`plot_learning`, and below it the same gaps against the CPU seconds of training."""
    panels, every = _select(runs, scenario)
    timed = [[run for run in panel if _is_timed(run)] for panel in panels]
    if not _learning(timed):
        return plot_learning(runs, scenario)
    figure = _sized(_learning(panels), 2 * _CURVE_HEIGHT)
    halves = figure.add_gridspec(2, 1, height_ratios=[1, 1.2 if len(panels) == 1 else 1.05])
    upper, lower = (figure.add_subfigure(halves[half]) for half in (0, 1))
    _draw_curves(upper, _learning(panels), every, legend=False)
    _draw_curves(lower, _learning(timed), every, "cpu_seconds", legend=False)
    _curve_legend(lower, _learning(panels), every)
    return figure


def plot_headline(runs: Runs, scenario: str | None = None) -> Figure:
    """`plot_scores` and, if any agent was trained, `plot_learning` in one figure."""
    panels, every = _select(runs, scenario)
    if not (learning := _learning(panels)):
        return plot_scores(runs, scenario)
    if len(panels) == 1:
        figure = new_figure(12.5, max(_bars_height(panels), 4.2))
        halves = figure.add_gridspec(1, 2)
    else:
        heights = [_rows(panels) * _bars_height(panels), _rows(learning) * _CURVE_HEIGHT]
        figure = new_figure(_width(panels), sum(heights))
        halves = figure.add_gridspec(2, 1, height_ratios=heights)
    bars, curves = (figure.add_subfigure(halves[half]) for half in (0, 1))
    _draw_bars(bars, panels, lambda axes, panel, rows: _scores(axes, panel, rows, every))
    _draw_curves(curves, learning, every)
    return figure


def plot_regret_split(runs: Runs, scenario: str | None = None) -> Figure:
    """The shares of each agent's gap that come from a wrong b, and from a wrong f for that b.

    At a site, the curtailment takes the place of f.
    """
    own = [[run for run in panel if run.is_agent] for panel in _select(runs, scenario)[0]]
    if not (panels := [panel for panel in own if panel]):
        raise InputError("No run is of an agent. The references all take the best f.")
    figure = _sized(panels, _bars_height(panels) + 0.3)
    _draw_bars(figure, panels, _split)
    recourses = " or ".join(dict.fromkeys(recourse_name(panel[0]) for panel in panels))
    labels = zip(_PARTS.values(), ("wrong b", f"wrong {recourses}"), strict=True)
    handles = [Patch(color=colour, label=label) for colour, label in labels]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _select(runs: Runs, scenario: str | None) -> tuple[list[list[Run]], list[Run]]:
    """The runs of each panel, and all runs, by which an agent keeps its colour."""
    given = runs.runs if isinstance(runs, Results) else runs
    every: list[Any] = list(given) if isinstance(given, Sequence) else [given]
    if not every or not all(isinstance(run, Run) for run in every):
        raise InputError("runs: must be a study's results, or one or more runs from examine().")
    if scenario is not None:
        require_choice("scenario", scenario, dict.fromkeys(run.scenario for run in every))
    return by_scenario([run for run in every if scenario in (None, run.scenario)]), every


def _learning(panels: list[list[Run]]) -> list[list[Run]]:
    return [trained for panel in panels if (trained := [run for run in panel if run.curve])]


def _is_timed(run: Run) -> bool:
    return all(point.cpu_seconds for point in run.curve)


def _rows(panels: list[list[Run]]) -> int:
    return math.ceil(len(panels) / _COLUMNS)


def _width(panels: list[list[Run]]) -> float:
    return NARROW + 3 * (min(len(panels), _COLUMNS) - 1)


def _sized(panels: list[list[Run]], row_height: float) -> Figure:
    return new_figure(_width(panels), _rows(panels) * row_height)


def _policy_names(panels: list[list[Run]]) -> list[str]:
    runs = in_table_order([run for panel in panels for run in panel])
    return list(dict.fromkeys(policy_name(run) for run in runs))


def _bars_height(panels: list[list[Run]]) -> float:
    return 1.0 + 0.3 * len(_policy_names(panels))


def _grid(figure: FigureBase, panels: list[list[Run]]) -> list[Axes]:
    columns = min(len(panels), _COLUMNS)
    grid = [figure.add_subplot(_rows(panels), columns, at + 1) for at in range(len(panels))]
    for axes, panel in zip(grid, panels, strict=True):
        tidy(axes)
        axes.set_title(literal(panel[0].scenario, 24), fontweight="bold")
    return grid


def _draw_bars(
    figure: FigureBase, panels: list[list[Run]], draw: Callable[[Axes, list[Run], list[str]], None]
) -> None:
    names = _policy_names(panels)
    for at, (axes, panel) in enumerate(zip(_grid(figure, panels), panels, strict=True)):
        draw(axes, panel, names)
        labels = [
            literal(name).replace(" (knows", "\n(knows") if at % _COLUMNS == 0 else ""
            for name in names
        ]
        axes.set_yticks(range(len(names)), labels)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="y")


def _scores(axes: Axes, panel: list[Run], names: list[str], every: list[Run]) -> None:
    scored = panel[0].result["score"] is not None
    name, ends = ("score", [0.0, 1.0]) if scored else ("gap", [0.0])
    columns = (name, "skill") if panel[0].result.get("skill") is not None else (name,)
    for group in grouped(panel):
        first = group[0]
        row = summary_row(group)
        place = names.index(policy_name(first))
        mean = row[name]
        ends.append(mean)
        if first.kind == "bound":
            axes.barh(place, mean, 0.7, facecolor="white", edgecolor="0.55", hatch="////")
        else:
            axes.barh(place, mean, 0.7, color=colour_of(first, every, first.action_mode in _DASHES))
        # One seed's interval leaves out how trainings vary, so it would mislead beside the others.
        if row[f"{name}_low"] is not None and (len(group) > 1 or not has_seeds(first)):
            axes.hlines(place, row[f"{name}_low"], row[f"{name}_high"], OPTIMAL, linewidth=1)
        if scored and mean < _LOWEST_SCORE:
            axes.plot(_LOWEST_SCORE, place, "<", color=OPTIMAL, markersize=5, clip_on=False)
        if len(group) > 1:
            seeds = [run.result[name] for run in group]
            axes.plot(seeds, [place] * len(seeds), ".", color=OPTIMAL, markersize=4)
            ends += seeds
        if first.agent == "timetable" and not first.is_agent:
            axes.axvline(mean, color="0.4", linewidth=0.8, linestyle=":")
        shown = cells(group, money_of(panel))
        for column, each in enumerate(columns):
            _beside(axes, shown[each] + shown["doubt"] * (not column), column, place)
    for column, each in enumerate(columns):
        _beside(axes, each if scored else money_of(panel).unit, column, -1)
    if scored:
        axes.axvline(1, color=OPTIMAL, linewidth=0.8, linestyle=":")
        axes.set_xlim(max(min(ends), _LOWEST_SCORE), 1.04 * max(ends))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.spines["left"].set_visible(False)
    axes.axvline(0, color=OPTIMAL, linewidth=0.8)
    axes.set_xlabel("score (0 idle, 1 optimal)" if scored else "gap in money (no score)")


def _beside(axes: Axes, text: str, column: int, place: int) -> None:
    at = ("axes fraction", "data")
    offset = (5 + 44 * column, 0)
    axes.annotate(
        text, (1, place), offset, at, "offset points", va="center", size=9, annotation_clip=False
    )


def _split(axes: Axes, panel: list[Run], names: list[str]) -> None:
    for group in grouped(panel):
        row = summary_row(group)
        place = names.index(policy_name(group[0]))
        left = 0.0
        total = sum(max(row[part], 0) for part in _PARTS)
        if total <= _SMALLEST_GAP * row["battery_value"]:
            axes.text(0.02, place, "no gap", va="center", size=9)
            continue
        for part, colour in _PARTS.items():
            share = max(row[part], 0) / total
            axes.barh(place, share, 0.7, left, color=colour)
            left += share
    axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel="share of the gap")
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_curves(
    figure: FigureBase,
    panels: list[list[Run]],
    every: list[Run],
    effort: str = "steps",
    legend: bool = True,
) -> None:
    for at, (axes, panel) in enumerate(zip(_grid(figure, panels), panels, strict=True)):
        value = panel[0].battery_value
        for group in grouped(panel):
            _curve(axes, group, effort, _line_style(group[0], every))
        axes.set(xscale="log", yscale="log", xlabel=_EFFORTS[effort])
        if value and panel[0].result.get("skill") is not None:
            gap = (panel[0].result["timetable_cost"] - panel[0].result["optimal_cost"]) / value
            axes.axhline(gap, color="0.3", linewidth=0.8)
            axes.text(
                0.01, gap, "timetable", transform=axes.get_yaxis_transform(), va="top", size=8
            )
        if at % _COLUMNS == 0 or not value:
            axes.set_ylabel("gap, as 1 - score" if value else "gap in money")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda amount, _: short_count(amount)))
        axes.yaxis.set_major_formatter("{x:,g}")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter(NullFormatter())
            low, high = axis.get_view_interval()
            if high < 20 * low:  # Too few powers of ten would show.
                axis.set_major_locator(LogLocator(subs=(1, 3)))
    if legend:
        _curve_legend(figure, panels, every)


def _curve_legend(figure: FigureBase, panels: list[list[Run]], every: list[Run]) -> None:
    runs = {literal(policy_name(run)): run for panel in panels for run in panel}
    lines = [Line2D([], [], **_line_style(run, every)) for run in runs.values()]
    columns = 2 if len(panels) == 1 else 4
    figure.legend(lines, list(runs), loc="outside lower center", ncols=columns, frameon=False)


def _line_style(run: Run, every: list[Run]) -> dict[str, Any]:
    dashes = _DASHES.get(str(run.action_mode), "-")
    return {"color": colour_of(run, every), "linestyle": dashes, "linewidth": 1.8}


def _curve(axes: Axes, group: list[Run], effort: str, style: dict[str, Any]) -> None:
    """Seeds are compared at equal steps, and placed at their median effort there."""
    steps = np.unique([point.steps for run in group for point in run.curve])
    efforts, gaps = (
        np.array(
            [
                np.interp(
                    steps, [p.steps for p in run.curve], [getattr(p, name) for p in run.curve]
                )
                for run in group
            ]
        )
        for name in (effort, "gap")
    )
    gaps = np.maximum(gaps / (group[0].battery_value or 1), _SMALLEST_GAP)
    places = steps if effort == "steps" else np.median(efforts, axis=0)
    median = np.median(gaps, axis=0)
    colour = style["color"]
    axes.fill_between(places, gaps.min(axis=0), gaps.max(axis=0), color=colour, alpha=0.2, lw=0)
    axes.plot(places[-1], median[-1], "o", color=colour, markersize=4)
    axes.plot(places, median, **style)
