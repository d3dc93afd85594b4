"""Turning the record of a market or a site into a short scenario file, and checking it."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bess_env.errors import InputError, require_count
from bess_env.files import PathLike, write_text
from bess_env.history.comparison import Comparison
from bess_env.history.echo import echo
from bess_env.history.foresight_value import Paths, weekly_foresight
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.market_fit import MarketFit
from bess_env.history.plausibility import doubts
from bess_env.history.record import History
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms
from bess_env.history.short_form import ShortForm
from bess_env.history.simulation import recorded_paths, simulated_weeks, weeks_needed
from bess_env.history.site_fit import SiteFit
from bess_env.scenarios import Battery, Scenario, ScenarioSource
from bess_env.scenarios.toml_files import format_document, scenario_from_document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MIN_DAYS = 14
MAX_FITTED_STATES = 101
PLACEHOLDER_BATTERY = Battery(
    capacity=4, charge_power=1, discharge_power=1, charge_efficiency=0.95, discharge_efficiency=0.95
)
FORESIGHT_ERROR = 0.1  # the share by which simulated foresight may miss the recorded, unremarked
_CLOSE_ENOUGH = 0.02
_SLOWER, _FASTER = 0.5 ** np.arange(1, 8), (2.0, 4.0)
_LINE_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted scenario, its file's text, and what was assumed, filled or dropped on the way.

    `prices` has the columns `recorded` and `simulated`: a typical path on the same calendar.
    `foresight` has what perfect foresight saves in a mean `recorded` and `simulated` week.
    """

    scenario: Scenario
    text: str
    notes: tuple[str, ...]
    prices: pd.DataFrame
    foresight: dict[str, float] = field(default_factory=dict)
    _comparisons: tuple[Comparison, ...] = ()

    def statistics(self) -> pd.DataFrame:
        """Level, spread, tails and persistence of the recorded and the simulated prices."""
        return self._comparisons[0].statistics()

    def all_statistics(self) -> dict[str, pd.DataFrame]:
        """The same for each quantity compared, by name and unit. A site has three."""
        return {f"{each.name} ({each.unit})": each.statistics() for each in self._comparisons}

    def figure(self) -> "Figure":
        """Simulated against recorded prices, and a site's net load."""
        from matplotlib.figure import Figure

        shown = [each for each in self._comparisons if np.ptp(each.weeks)] or self._comparisons[:1]
        figure = Figure(figsize=(11, 8.5 * len(shown)), layout="constrained")
        parts = figure.subfigures(len(shown), squeeze=False)[:, 0]
        for comparison, part in zip(shown, parts, strict=True):
            comparison.draw(part)
        return figure

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_text(path, self.text, overwrite=overwrite)


def fit_scenario(
    history: HistorySource,
    battery: Battery | ScenarioSource = PLACEHOLDER_BATTERY,
    *,
    elasticity: float | None = None,
    days: int = 7,
    states: int | None = None,
    final_price: float | None = None,
) -> Fit:
    """Fit a market or a site to two weeks of history or more, and put a battery in it.

    Simulated weeks are then compared with the record. A mismatch gives a note that starts "Check".

    Args:
        history: From `join_history`, or a series of prices, which gives plain arbitrage.
        battery: A `Battery`, or a scenario whose battery and elasticity are taken. By default
            4 MWh and 1 MW. The chain's persistence is tuned for this battery.
        elasticity: In money per MWh². History cannot show it.
        days: The scenario's horizon. It starts at midnight on a Monday.
        states: The most states that the chain may have: by default 15, and 45 for a site.
        final_price: What a site earns for each MWh left at the end; by default 0.
    """
    history = as_history(history)
    notes = [*history.notes, *dropped_terms(history, battery)]
    battery, elasticity = battery_and_elasticity(battery, elasticity)
    require_count("days", days, 1, 366)
    if states is not None:
        require_count("states", states, 3, MAX_FITTED_STATES)
    if (length := len(history) * history.step_hours / 24) < MIN_DAYS - 1 / 24:
        raise InputError(f"A fit needs {MIN_DAYS} days of history or more, not {length:.1f}.")
    form = _short_form(history, states, battery, elasticity, final_price)
    sheet = battery.model_dump(exclude_defaults=True, exclude={"deep_discharge"})
    if battery.deep_discharge is not None:
        sheet["deep_discharge"] = battery.deep_discharge.to_document()

    def document(pace: float, days: int) -> dict[str, Any]:
        return {
            "horizon": round(days * 24 / history.step_hours),
            "step_hours": history.step_hours,
            "battery": sheet,
            form.section: form.document(pace),
        }

    def weeks(pace: float, seed: int) -> Paths:
        return simulated_weeks(scenario_from_document(document(pace, 7)), count, seed)

    def foresight(paths: Paths) -> float:
        return float(weekly_foresight(paths, battery, history.step_hours).mean())

    recorded = recorded_paths(history)
    savings = weekly_foresight(recorded, battery, history.step_hours)
    target, count = float(savings.mean()), weeks_needed(savings, history.step_hours)
    pace = _find_pace(lambda pace: foresight(weeks(pace, seed=0)), target)
    simulated = weeks(pace, seed=1)  # not the draws that were tuned on
    values = {"recorded": target, "simulated": foresight(simulated)}
    comparisons = _comparisons(history, recorded, simulated)
    notes += form.notes
    if pace != 1:
        notes.append(
            f"Fitted: states change at {pace:.2g} times the counted rate, so that foresight saves "
            "as much with this battery as it did on the record."
        )
    notes += echo(history, battery, elasticity)
    notes += doubts(history, battery, final_price, is_placeholder=battery == PLACEHOLDER_BATTERY)
    notes += _mismatches(comparisons, values)
    fitted = document(pace, days)
    text = _file_text(form.section, fitted, notes)
    prices = comparisons[0].beside()
    return Fit(scenario_from_document(fitted), text, tuple(notes), prices, values, comparisons)


def _short_form(
    history: History,
    states: int | None,
    battery: Battery,
    elasticity: float,
    final_price: float | None,
) -> ShortForm:
    form: ShortForm
    if history.is_site:
        form = SiteFit(history, states, final_price or 0.0)
        if elasticity:
            form.notes.append("Dropped: the elasticity, as a site does not move its prices.")
    elif final_price is None:
        form = MarketFit(history, states, battery, elasticity)
    else:
        raise InputError(
            "--final-price (final_price in Python) is for a site. A market's scenario sells what "
            "is left at its last price, so leave it out."
        )
    unfitted = history.table.filter(["day_ahead_price", "price_forecast", "two_way"])
    form.notes += [
        f"Dropped: {name}, for which a scenario has no place."
        for name, column in unfitted.items()
        if column.any()
    ]
    return form


def _find_pace(value: Callable[[float], float], target: float) -> float:
    """The pace of the chain at which `value` meets `target`, or else comes nearest.

    A chain forgets the level that a spike or a noisy step came from. At the counted pace it
    therefore swings more than the record does, and a battery would earn on that.
    """
    if target <= 0:
        return 1.0
    last = 1.0
    misses = {last: value(last) / target - 1}
    if abs(misses[last]) <= _CLOSE_ENOUGH:
        return last
    for pace in _SLOWER.tolist() if misses[last] > 0 else _FASTER:
        misses[pace] = value(pace) / target - 1
        if misses[pace] * misses[last] <= 0:
            return float(last + (pace - last) * misses[last] / (misses[last] - misses[pace]))
        last = pace
    # Each halving or doubling has to be worth it.
    return min(misses, key=lambda pace: abs(misses[pace]) + _CLOSE_ENOUGH * abs(np.log2(pace)))


def _comparisons(history: History, recorded: Paths, simulated: Paths) -> tuple[Comparison, ...]:
    def compare(name: str, unit: str, path: str, scale: float = 1.0) -> Comparison:
        record = pd.Series(getattr(recorded, path)[0] * scale, history.times)
        return Comparison(name, unit, record, getattr(simulated, path) * scale)

    price = f"{history.currency or 'money'}/MWh"
    if not history.is_site:
        return (compare("forward price", price, "buy"),)
    return (
        compare("import price", price, "buy"),
        compare("export price", price, "sell"),
        compare("net load", "kW", "net_load", 1000 / history.step_hours),
    )


def _mismatches(comparisons: tuple[Comparison, ...], foresight: dict[str, float]) -> list[str]:
    found = [each for comparison in comparisons for each in comparison.mismatches()]
    recorded, simulated = foresight["recorded"], foresight["simulated"]
    if abs(simulated - recorded) > FORESIGHT_ERROR * recorded + 1e-9:
        found.append(f"foresight saves {simulated:,.5g} a week where it saved {recorded:,.5g}")
    return [f"Check: the fit does not match the record. In it, {each}." for each in found]


def _file_text(section: str, document: dict[str, Any], notes: list[str]) -> str:
    lines = [f"# A {section} fitted to its record."]
    for note in notes:
        printable = "".join(char if char.isprintable() else " " for char in note)
        lines += textwrap.wrap(
            printable, _LINE_WIDTH, initial_indent="# ", subsequent_indent="#   "
        )
    for line in format_document(document).splitlines():
        wrapped = textwrap.wrap(
            line, _LINE_WIDTH, subsequent_indent=" " * 5, break_on_hyphens=False
        )
        lines += wrapped or [""]
    return "\n".join(lines) + "\n"
