"""Turning the record of a market or a site into a short scenario file, and checking it."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bess_env.errors import InputError, require_count
from bess_env.files import PathLike, write_text
from bess_env.history.echo import echo
from bess_env.history.fit.comparison import Comparison
from bess_env.history.fit.foresight_value import Paths, weekly_foresight
from bess_env.history.fit.simulation import simulated_weeks, weeks_needed
from bess_env.history.joining import HistorySource, as_history
from bess_env.history.plausibility import doubts
from bess_env.history.scenario_source import battery_and_elasticity, dropped_terms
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
_SLOWER = tuple(0.5**halvings for halvings in range(1, 8))
_FASTER = (2.0, 4.0)
_LINE_WIDTH = 100
_UNFITTED = {
    "day_ahead_price": "day_ahead_price",
    "price_forecast": "price_forecast",
    "two_way": "what passed the meter both ways within a step",
}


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
    kind = history.kind
    form = kind.fit(states, battery, elasticity, final_price)
    sheet = battery.model_dump(exclude_defaults=True, exclude={"deep_discharge"})
    if battery.deep_discharge is not None:
        sheet["deep_discharge"] = battery.deep_discharge.to_document()

    def document(rate: float, days: int) -> dict[str, Any]:
        return {
            "horizon": round(days * 24 / history.step_hours),
            "step_hours": history.step_hours,
            "battery": sheet,
            kind.name: form.document(rate),
        }

    def weeks(rate: float, seed: int) -> Paths:
        return kind.paths(simulated_weeks(scenario_from_document(document(rate, 7)), count, seed))

    def foresight(paths: Paths) -> float:
        return float(weekly_foresight(paths, battery, history.step_hours).mean())

    savings = weekly_foresight(kind.recorded_paths(), battery, history.step_hours)
    target = float(savings.mean())
    count = weeks_needed(savings, history.step_hours)
    rate = _find_rate(lambda rate: foresight(weeks(rate, seed=0)), target)
    simulated = weeks(rate, seed=1)  # not the draws that were tuned on
    values = {"recorded": target, "simulated": foresight(simulated)}
    comparisons = tuple(kind.comparisons(simulated, f"{history.currency or 'money'}/MWh"))
    notes += form.notes
    notes += [
        f"Dropped: {description}, for which a scenario has no place."
        for column, description in _UNFITTED.items()
        if column in history.table and history.table[column].any()
    ]
    if rate != 1:
        notes.append(
            f"Fitted: states change at {rate:.2g} times the counted rate, so that foresight saves "
            "as much with this battery as it did on the record."
        )
    notes += echo(history, battery, elasticity)
    notes += doubts(history, battery, final_price, is_placeholder=battery == PLACEHOLDER_BATTERY)
    notes += _mismatches(comparisons, values)
    fitted = document(rate, days)
    text = _file_text(kind.name, fitted, notes)
    prices = comparisons[0].beside()
    return Fit(scenario_from_document(fitted), text, tuple(notes), prices, values, comparisons)


def _find_rate(value: Callable[[float], float], target: float) -> float:
    """The multiple of the chain's counted rate at which `value` meets `target`, or comes nearest.

    A chain forgets the level that a spike or a noisy step came from. At the counted rate it
    therefore swings more than the record does, and a battery would earn on that. The rate is
    halved or doubled until the miss changes sign, and then interpolated.
    """
    if target <= 0:
        return 1.0
    last = 1.0
    misses = {last: value(last) / target - 1}
    if abs(misses[last]) <= _CLOSE_ENOUGH:
        return last
    for rate in _SLOWER if misses[last] > 0 else _FASTER:
        misses[rate] = value(rate) / target - 1
        if misses[rate] * misses[last] <= 0:
            return last + (rate - last) * misses[last] / (misses[last] - misses[rate])
        last = rate
    # No rate met the target, so each halving or doubling must have brought it clearly nearer.
    return min(misses, key=lambda rate: abs(misses[rate]) + _CLOSE_ENOUGH * abs(np.log2(rate)))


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
