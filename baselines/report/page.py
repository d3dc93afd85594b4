"""The report as one HTML page that needs no other file."""

import base64
import json
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure

from baselines.report.comparison_figures import plot_effort, plot_regret_split, plot_scores
from baselines.report.policy_figures import (
    plot_episode,
    plot_learned_price,
    plot_regret_map,
    plot_virtual_prices,
)
from baselines.report.style import to_png
from baselines.report.wording import (
    cautions,
    cells,
    in_table_order,
    money_of,
    policy_name,
    recourse_name,
)
from baselines.runs.record import Run
from baselines.study.results import Results, by_scenario, grouped, median_run
from baselines.tuned import ALGORITHMS
from bess_env.units import units_for

# The report shows where these references lose, as it does for the agents.
_RIVALS = ("threshold", "self_consumption", "peak_target", "throughput_price", "mpc")
_CERTAIN = (
    "Every episode has the same prices. So foresight adds nothing here, and agents are trained on "
    "the prices that they are scored on."
)


def template(name: str) -> Template:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(name)


def render_page(results: Results, headline: bytes) -> str:
    panels = by_scenario(results.runs)
    sections = [_section(results, panel) for panel in panels]
    runs = in_table_order(results.runs)
    libraries = dict.fromkeys(name for run in runs for name in run.versions)
    return template("page.html.jinja").render(
        results=results,
        headline=embedded(headline),
        sections=sections,
        policies={policy_name(run): run.kind for run in runs},
        cautions=cautions(results.runs),
        versions={
            name: sorted({run.versions[name] for run in runs if name in run.versions})
            for name in libraries
        },
        cpu_minutes=sum(run.cpu_seconds for run in runs) / 60,
    )


def _section(results: Results, runs: list[Run]) -> dict[str, Any]:
    first = runs[0]
    groups = grouped(runs)
    money = money_of(runs)
    rows = [{**cells(group, money), "kind": group[0].kind} for group in groups]
    amounts = {name: first.result[name] for name in ("idle_cost", "optimal_cost")}
    amounts["battery_value"] = first.battery_value
    figures = {"Scores": plot_scores(results, first.scenario)}
    if any(run.is_agent for run in runs):
        figures["Where the gap comes from"] = plot_regret_split(runs)
    if any(run.curve for run in runs):
        figures["The gap against steps and CPU seconds"] = plot_effort(results, first.scenario)
    notes = [first.problem.note, _CERTAIN if any(map(_sees_one_path, runs)) else ""]
    units = units_for(first.problem.capacity)
    return {
        "name": first.scenario,
        "problem": first.problem,
        "size": f"{first.problem.capacity * units.factor:g} {units.energy}",
        "money": money.unit,
        "recourse": recourse_name(first),
        "episodes": max(run.result["episodes"] for run in runs),
        "amounts": {name: money.show(amount) for name, amount in amounts.items()},
        "notes": [note for note in notes if note],
        "cautions": cautions(runs),
        "rows": {row["policy"]: row for row in rows},
        "figures": {title: _image(figure) for title, figure in figures.items()},
        "policies": [
            _policy(group) for group in groups if group[0].is_agent or group[0].agent in _RIVALS
        ],
    }


def _sees_one_path(run: Run) -> bool:
    """The cost with foresight varies only with the market's path."""
    spread = run.result["cost_error"] if run.kind == "bound" else None
    return spread is not None and spread <= 1e-9 * run.battery_value


def _policy(group: list[Run]) -> dict[str, Any]:
    run = median_run(group)
    figures = {
        "Regret over time and charge": plot_regret_map(run),
        "Its virtual price beside the optimal one": plot_virtual_prices(run),
    }
    if run.diagnosis and any(prices.learned_worth for prices in run.diagnosis.price_slices):
        figures["The learned price beside the true one"] = plot_learned_price(run)
    return {
        "name": policy_name(run),
        "run": run,
        "seeds": len(group),
        "settings": json.dumps(run.inputs["settings"]) if run.inputs.get("settings") else "",
        "saved": run.inputs.get("source") in ALGORITHMS,
        "figures": {title: _image(figure) for title, figure in figures.items()},
        "episode": _image(plot_episode(run)),
    }


def _image(figure: Figure) -> str:
    return embedded(to_png(figure, dpi=100))


def embedded(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
