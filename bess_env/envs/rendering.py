"""Showing an episode so far: prices, charge, trades or flows, and any second state."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import require_choice
from bess_env.scenarios import Scenario
from bess_env.units import units_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RENDER_MODES = ["human", "rgb_array", "ansi"]
_BAR_WIDTH = 20


class _View(NamedTuple):
    price: str
    lines: dict[str, str]  # The entries of info to draw beside the discharge, with colours.


_VIEWS = {
    "market": _View("forward price", {"margin": "tab:orange"}),
    "site": _View(
        "import price",
        {"load": "black", "solar": "goldenrod", "grid": "tab:red", "curtailment": "tab:gray"},
    ),
}


class Renderer:
    def __init__(self, mode: str) -> None:
        require_choice("render_mode", mode, RENDER_MODES)
        self._mode = mode
        self._prices: list[float] = []
        self._infos: list[dict[str, float]] = []  # of `reset`, and then of each step
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_figure": None}

    def begin(self, scenario: Scenario, price: float, info: dict[str, float]) -> None:
        self._scenario = scenario
        self._view = _VIEWS[scenario.exogenous.section]
        self._units = units_for(scenario.battery.capacity)
        self._prices = [price]
        self._infos = [dict(info)]
        self._show_if_watched()

    def record(self, next_price: float, info: dict[str, float]) -> None:
        self._prices.append(next_price)
        self._infos.append(dict(info))
        self._show_if_watched()

    def render(self) -> Any:
        if self._mode == "rgb_array":
            self._draw()
            self._figure.canvas.draw()
            return np.array(self._figure.canvas.buffer_rgba())[..., :3]
        return self._text() if self._mode == "ansi" else None

    def close(self) -> None:
        if self._mode == "human" and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None

    def _show_if_watched(self) -> None:
        if self._mode != "human":
            return
        from matplotlib import pyplot

        if self._figure is None:
            self._figure = pyplot.figure(figsize=(8, 6))
        if self._figure.canvas.required_interactive_framework:
            self._draw()
            pyplot.pause(1 / 8)
        else:  # No screen to open a window on.
            print(self._text())

    def _text(self) -> str:
        if not self._prices:
            return "no episode yet"
        last, steps = self._infos[-1], len(self._infos) - 1
        filled = round(_BAR_WIDTH * last["charge"] / self._scenario.battery.capacity)
        units = self._units
        line = (
            f"step {steps:>3}/{self._scenario.horizon}  "
            f"price {self._prices[-1] * units.price_factor:8.2f}  "
            f"charge [{'#' * filled:.<{_BAR_WIDTH}}] "
            f"{last['charge'] * units.factor:.4g} {units.energy}"
        )
        if "peak" in last:
            line += f"  peak {last['peak'] * units.factor:.4g} {units.power}"
        if "throughput_left" in last:
            line += f"  throughput left {last['throughput_left'] * units.factor:.4g} {units.energy}"
        if steps:
            names = ("discharge", *self._view.lines)
            flows = ", ".join(f"{name} {last[name] * units.factor:+.3g}" for name in names)
            line += f"  last: {flows}, cost {last['cost']:.2f}"
        return line

    def _draw(self) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        if self._figure is None:
            self._figure = FigureCanvasAgg(Figure(figsize=(8, 6), dpi=80)).figure
        self._figure.clear()
        if not self._prices:
            return
        prices, charge, trades = self._figure.subplots(3, sharex=True)
        hours = self._scenario.hours[: len(self._prices)]
        starts = hours[:-1]
        width = self._scenario.step_hours

        units = self._units

        shown = np.multiply(self._prices, units.price_factor)
        prices.step(hours, shown, where="post", label=self._view.price)
        prices.plot(hours[-1:], shown[-1:], "o", color="tab:blue", clip_on=False)
        bids = self._series("virtual_price", units.price_factor)[1:]
        prices.plot(starts + width / 2, bids, ".", label="virtual price")
        prices.set_ylabel(units.price)
        charge.fill_between(
            hours, self._series("charge", units.factor), color="tab:green", alpha=0.6
        )
        top = self._scenario.battery.capacity * units.factor
        charge.set(ylabel=f"charge ({units.energy})", ylim=(0, top))
        discharges = self._series("discharge", units.factor)[1:]
        trades.bar(starts, discharges, width, align="edge", label="discharge")
        for name, colour in self._view.lines.items():
            flows = self._series(name, units.factor)[1:]
            trades.plot(starts + width / 2, flows, ".-", lw=0.8, color=colour, label=name)
        if "peak" in self._scenario.second_state:
            # The flows are energies a step, so the peak is drawn as the import that would reach it.
            peaks = self._series("peak", units.factor * width)
            trades.step(hours, peaks, "--", where="pre", color="tab:purple", label="peak")
            # A bid that holds the peak can be many times the tariff, and would flatten it.
            prices.set_yscale("symlog", linthresh=np.abs(shown).max() or 1, linscale=2)
            prices.autoscale(axis="y")
        if (limit := self._scenario.battery.throughput_limit) is not None:
            self._draw_throughput(charge.twinx(), hours, limit)
        trades.set(ylabel=units.energy, xlabel="hour", xlim=(0, self._scenario.hours[-1]))
        for axes in (prices, trades):
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 0.96), ncols=6, frameon=False, columnspacing=1
            )

    def _draw_throughput(self, axes: "Axes", hours: Floats, limit: float) -> None:
        units = self._units
        axes.plot(
            hours, self._series("throughput_left", units.factor), color="tab:purple", clip_on=False
        )
        axes.set_ylabel(f"throughput left ({units.energy})", color="tab:purple")
        axes.set_ylim(0, limit * units.factor or 1)

    def _series(self, name: str, factor: float) -> list[float]:
        """An entry of `info` at the start and after each step."""
        return [info[name] * factor for info in self._infos]
