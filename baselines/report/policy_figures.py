"""Figures of one policy beside the optimal one."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from baselines.report.style import AGENT, OPTIMAL, literal, new_figure, tidy
from baselines.report.wording import policy_name
from baselines.study.run_file import Diagnosis, Run
from bess_env.errors import InputError

_WIDTH = 11.5


def plot_regret_map(run: Run) -> Figure:
    """Where the gap arises, over time and charge. The cells add up to the gap."""
    diagnosis, problem = _diagnosis(run), run.problem
    regrets = np.array(diagnosis.regret_map, dtype=np.float64).T.clip(min=0)
    steps = np.arange(regrets.shape[1] + 1) * diagnosis.steps_per_row
    hours = steps.clip(max=problem.horizon) * problem.step_hours
    charges = np.linspace(0, problem.capacity, len(regrets) + 1)
    figure = new_figure(_WIDTH, 3.0, left=0.09, right=0.94, bottom=0.16, top=0.89)
    axes = figure.subplots()
    # A square-root scale, or one bad cell would hide the rest.
    scale = PowerNorm(0.5, 0, float(np.nanmax(regrets)) or 1)
    colours = colormaps["YlOrRd"].with_extremes(bad="0.88")
    cells = axes.pcolormesh(hours, charges, regrets, cmap=colours, norm=scale)
    figure.colorbar(cells, label="money per episode", pad=0.01, fraction=0.03)
    axes.set(xlabel="hour", ylabel="charge (MWh)")
    axes.set_title(f"Regret of {_name(run)} (grey: never visited)")
    return figure


def plot_virtual_prices(run: Run) -> Figure:
    """The virtual price of the policy's decision and of the optimal one, in the same situation.

    Against the charge at a cheap, a middling and a dear step, and in situations that it got into.
    """
    diagnosis, problem = _diagnosis(run), run.problem
    figure = new_figure(_WIDTH, 3.3, left=0.09, right=0.97, bottom=0.15, top=0.82, wspace=0.33)
    *slices, visited = figure.subplots(1, len(diagnosis.price_slices) + 1)
    for axes, prices in zip(slices, diagnosis.price_slices, strict=True):
        charges = np.linspace(0, problem.capacity, len(prices.agent))
        axes.plot(charges, prices.optimal, color=OPTIMAL, linewidth=2.2, label="optimal")
        axes.plot(charges, prices.agent, color=AGENT, label="this policy")
        hour = prices.step * problem.step_hours
        axes.set_title(f"hour {hour:g}, forward price {prices.forward_price:,.4g}", size=10)
        axes.set_xlabel("charge (MWh)")
        axes.set_xticks(np.linspace(0, problem.capacity, 3))
        tidy(axes)
    slices[0].set_ylabel("virtual price (money/MWh)")
    slices[0].legend(frameon=False, fontsize=9)
    ends = [min(diagnosis.optimal_prices), max(diagnosis.optimal_prices)]
    visited.plot(ends, ends, color=OPTIMAL, linewidth=0.8)
    visited.plot(diagnosis.optimal_prices, diagnosis.agent_prices, ".", c=AGENT, ms=4, alpha=0.5)
    visited.set(xlabel="optimal", ylabel="this policy")
    visited.yaxis.set_label_position("right")
    visited.set_title("situations that it got into", size=10)
    tidy(visited)
    figure.suptitle(f"Virtual price of {_name(run)}")
    return figure


def plot_episode(run: Run) -> Figure:
    """One scoring episode played by the policy and by the optimal one, up to 336 steps of it."""
    diagnosis, problem = _diagnosis(run), run.problem
    hours = np.arange(len(diagnosis.forward_price) + 1) * problem.step_hours
    figure = new_figure(_WIDTH, 6.0, left=0.09, right=0.985, bottom=0.13, top=0.94, hspace=0.15)
    grid = price, charge, discharge, margin = figure.subplots(4, sharex=True)
    market = price.stairs(
        diagnosis.forward_price, hours, baseline=None, color="tab:blue", alpha=0.5
    )
    lines = []
    for trace, colour, width in ((diagnosis.optimal, OPTIMAL, 2.2), (diagnosis.agent, AGENT, 1.2)):
        lines += charge.plot(hours, trace.charge, color=colour, linewidth=width)
        series = {price: trace.virtual_price, discharge: trace.discharge, margin: trace.margin}
        for axes, values in series.items():
            axes.stairs(values, hours, baseline=None, color=colour, linewidth=width)
    labels = (
        "virtual price\n(money/MWh)",
        "charge\n(MWh)",
        "discharge b\n(MWh)",
        "margin f\n(MWh)",
    )
    for axes, label in zip(grid, labels, strict=True):
        axes.set_ylabel(label)
        tidy(axes)
    charge.set_ylim(-0.04 * problem.capacity, 1.04 * problem.capacity)
    margin.set(xlabel="hour", xlim=(0, hours[-1]))
    price.set_title(f"One episode of {_name(run)}")
    names = ["optimal", "this policy", "forward price"]
    figure.legend([*lines, market], names, loc="lower center", ncols=3, frameon=False)
    figure.align_ylabels()
    return figure


def _diagnosis(run: Run) -> Diagnosis:
    if not isinstance(run, Run):
        raise InputError("run: must be one run, from results.run(agent) or examine(policy).")
    if run.diagnosis is None:
        raise InputError(f"{run.agent} is a bound and not a policy, so it has no such figure.")
    return run.diagnosis


def _name(run: Run) -> str:
    return f"{literal(policy_name(run))}, on {literal(run.scenario)}"
