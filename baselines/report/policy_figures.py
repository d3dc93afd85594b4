"""Figures of one policy beside the optimal one."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from baselines.report.style import AGENT, NARROW, OPTIMAL, literal, new_figure, tidy
from baselines.report.wording import money_of, policy_name
from baselines.runs.diagnosis import Diagnosis, PriceSlice
from baselines.runs.record import Run
from bess_env.errors import InputError
from bess_env.model.records import Floats
from bess_env.units import units_for

_WIDE = 11.5
_OWN = "this policy"
_BEST_AND_OWN = ((OPTIMAL, 2.2), (AGENT, 1.2))
_PRICE_AND_RECOURSE = {
    "market": ("forward price", "margin f"),
    "site": ("import price", "curtailment"),
}


def plot_regret_map(run: Run) -> Figure:
    """Where the gap arises, over time and charge. The cells add up to the gap."""
    diagnosis = _diagnosis(run)
    problem = run.problem
    units = units_for(problem.capacity)
    money = money_of([run])
    regrets = np.array(diagnosis.regret_map, dtype=np.float64).T.clip(min=0) * money.factor
    steps = np.arange(regrets.shape[1] + 1) * diagnosis.steps_per_row
    hours = steps.clip(max=problem.horizon) * problem.step_hours
    charges = np.linspace(0, problem.capacity, len(regrets) + 1) * units.factor
    figure = new_figure(NARROW, 4.0, left=0.12, right=0.86, bottom=0.12, top=0.87)
    axes = figure.subplots()
    # A square-root scale, or one bad cell would hide the rest.
    scale = PowerNorm(0.5, 0, float(np.nanmax(regrets)) or 1)
    colours = colormaps["YlOrRd"].with_extremes(bad="0.88")
    cells = axes.pcolormesh(hours, charges, regrets, cmap=colours, norm=scale)
    figure.colorbar(cells, label=f"{money.unit} per episode", pad=0.02, fraction=0.04)
    axes.set(xlabel="hour", ylabel=f"charge ({units.energy})")
    figure.suptitle(f"Regret (grey: never visited)\n{_name(run)}", size=11)
    return figure


def plot_virtual_prices(run: Run) -> Figure:
    """The virtual price of the policy's decision and of the optimal one, in the same situation.

    Against the charge at a cheap, a middling and a dear step, and in situations that it got into.
    """
    diagnosis = _diagnosis(run)
    units = units_for(run.problem.capacity)
    figure, (*slices, visited) = _panels(len(diagnosis.price_slices) + 1)
    for axes, prices in zip(slices, diagnosis.price_slices, strict=True):
        charges = np.linspace(run.problem.min_charge, run.problem.capacity, len(prices.agent))
        _draw_slice(axes, run, prices, charges, {"optimal": prices.optimal, _OWN: prices.agent})
    if slices:
        slices[0].legend(frameon=False, fontsize=9)
    best, own = np.array([diagnosis.optimal_prices, diagnosis.agent_prices]) * units.price_factor
    visited.plot([best.min(), best.max()], [best.min(), best.max()], color=OPTIMAL, linewidth=0.8)
    visited.plot(best, own, ".", c=AGENT, ms=4, alpha=0.5)
    visited.set(xlabel="optimal", ylabel=_OWN)
    visited.set_title("situations that it got into", size=10)
    figure.suptitle(f"Virtual price ({units.price})\n{_name(run)}", size=11)
    return figure


def plot_learned_price(run: Run) -> Figure:
    """What `marginal` has learned that stored energy is worth, beside the true worth.

    That is the slope of the expected future value, at a cheap, a middling and a dear step.
    """
    slices = [prices for prices in _diagnosis(run).price_slices if prices.learned_worth]
    if not slices:
        raise InputError(f"{run.agent} learns no price of its own. See plot_virtual_prices.")
    figure, (*grid, errors) = _panels(len(slices) + 1)
    units = units_for(run.problem.capacity)
    edges = np.linspace(run.problem.min_charge, run.problem.capacity, len(slices[0].true_worth) + 1)
    charges = (edges[:-1] + edges[1:]) / 2
    for axes, prices in zip(grid, slices, strict=True):
        lines = {"true": prices.true_worth, "learned": prices.learned_worth}
        _draw_slice(axes, run, prices, charges, lines)
        error = np.subtract(prices.learned_worth, prices.true_worth) * units.price_factor
        errors.plot(charges * units.factor, error, linewidth=1, label=_hour(run, prices))
    errors.set(xlabel=f"charge ({units.energy})")
    errors.set_title("learned - true", size=10)
    for axes in (grid[0], errors):
        axes.legend(frameon=False, fontsize=9)
    figure.suptitle(f"Worth of stored energy ({units.price})\n{_name(run)}", size=11)
    return figure


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    margins = {"left": 0.12, "right": 0.97, "bottom": 0.09, "top": 0.85}
    figure = new_figure(NARROW, 5.4, **margins, wspace=0.4, hspace=0.5)
    grid = [figure.add_subplot(-(-count // 2), min(count, 2), at + 1) for at in range(count)]
    for axes in grid:
        tidy(axes)
    return figure, grid


def _draw_slice(
    axes: Axes, run: Run, prices: PriceSlice, charges: Floats, lines: dict[str, list[float]]
) -> None:
    units = units_for(run.problem.capacity)
    for (label, values), (colour, width) in zip(lines.items(), _BEST_AND_OWN, strict=True):
        shown = np.multiply(values, units.price_factor)
        axes.plot(charges * units.factor, shown, color=colour, linewidth=width, label=label)
    price = prices.forward_price * units.price_factor
    axes.set_title(f"{_hour(run, prices)}, price {price:,.4g}", size=10)
    axes.set_xlabel(f"charge ({units.energy})")
    axes.set_xticks(np.linspace(0, run.problem.capacity * units.factor, 3))


def _hour(run: Run, prices: PriceSlice) -> str:
    return f"hour {prices.step * run.problem.step_hours:g}"


def plot_episode(run: Run) -> Figure:
    """One scoring episode played by the policy and by the optimal one, up to 336 steps of it."""
    diagnosis = _diagnosis(run)
    problem = run.problem
    hours = np.arange(len(diagnosis.forward_price) + 1) * problem.step_hours
    figure = new_figure(_WIDE, 6.0, left=0.09, right=0.985, bottom=0.13, top=0.94, hspace=0.15)
    grid = figure.subplots(4 + bool(problem.second_state), sharex=True)
    price, charge, discharge, margin = grid[:4]
    units = units_for(problem.capacity)
    quotes = np.multiply(diagnosis.forward_price, units.price_factor)
    market = price.stairs(quotes, hours, baseline=None, color="tab:blue", alpha=0.5)
    lines = []
    traces = (diagnosis.optimal, diagnosis.agent)
    for trace, (colour, width) in zip(traces, _BEST_AND_OWN, strict=True):
        stored = np.multiply(trace.charge, units.factor)
        lines += charge.plot(hours, stored, color=colour, linewidth=width)
        if problem.second_state:
            second = np.multiply(trace.second_state, units.factor)
            grid[-1].plot(hours, second, color=colour, linewidth=width)
        series = {
            price: np.multiply(trace.virtual_price, units.price_factor),
            discharge: np.multiply(trace.discharge, units.factor),
            margin: np.multiply(trace.margin, units.factor),
        }
        for axes, values in series.items():
            axes.stairs(values, hours, baseline=None, color=colour, linewidth=width)
    quoted, recourse = _PRICE_AND_RECOURSE[problem.kind]
    labels = [
        f"virtual price\n({units.price})",
        *(f"{name}\n({units.energy})" for name in ("charge", "discharge b", recourse)),
    ]
    if problem.second_state == "peak":
        labels.append(f"peak\n({units.power})")
    elif problem.second_state:
        labels.append(f"throughput left\n({units.energy})")
    for axes, label in zip(grid, labels, strict=True):
        axes.set_ylabel(label)
        tidy(axes)
    charge.set_ylim(np.multiply((-0.04, 1.04), problem.capacity * units.factor))
    grid[-1].set(xlabel="hour", xlim=(0, hours[-1]))
    price.set_title(f"One episode of {_name(run)}")
    names = ["optimal", _OWN, quoted]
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
