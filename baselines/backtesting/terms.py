"""The terms on which a record is traded: its steps as a market or as a site of the model.

Most of what a backtest does differently for the two is declared here.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd

from baselines.backtesting.clock import step_times
from baselines.backtesting.timing import Timing
from bess_env.errors import InputError
from bess_env.history import History
from bess_env.history.market.settlement import (
    assume_spread,
    fit_forecast_error,
    require_bounded_trade,
)
from bess_env.model.records import Floats, Records
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import Battery, Scenario

MEMORY_DAYS = 60  # half-life of the means of imbalance spreads and of the demand forecast's bias


class Terms(ABC):
    """Each step of a record as its own decision sees it.

    Attributes:
        input_columns: The history's columns that a backtest's schedule repeats.
        selling_column: The one that holds the price at which energy is sold.
        price_fields: A quote's fields for the prices at which energy is bought and sold.
        demand_errors: By step, how far the demand turned out above what was expected.
        fixed_bills: By step, the part of the bill that no battery changes.
        net_load: By step, the load less the solar. Only a site has one.
        notes: What was assumed.
    """

    input_columns: ClassVar[tuple[str, ...]]
    selling_column: ClassVar[str]
    price_fields: ClassVar[tuple[str, ...]]
    net_load: Floats | None = None

    def __init__(self, history: History) -> None:
        self._history = history
        self.demand_errors: Floats = np.zeros(len(history))
        self.fixed_bills: Floats = np.zeros(len(history))
        self.notes: list[str] = []

    def tabulate(self, steps: range, battery: Battery, final_price: float = 0.0) -> Tables:
        """These steps as a scenario with one state, in the form that kernels read."""
        keys = {"horizon": len(steps), "step_hours": self._history.step_hours, "battery": battery}
        section = self._section(slice(steps.start, steps.stop), final_price)
        return tabulate(Scenario.model_validate({**keys, self._history.kind.name: section}))

    @abstractmethod
    def _section(self, steps: slice, final_price: float) -> dict[str, object]:
        """The scenario's `market` or `site`."""

    @abstractmethod
    def plan_columns(self, quotes: Records) -> dict[str, Floats]:
        """What a plan's schedule shows of its quotes."""

    def markups(self, quotes: Records) -> Floats:
        """How far one more MWh costs more than the quoted price, because trades move that price."""
        return np.zeros(len(quotes))


def terms_of(
    history: History, first: int, battery: Battery, elasticity: float, timing: Timing
) -> Terms:
    """The terms for one who trades from the step `first` on."""
    if history.is_site:
        return SiteTerms(history, elasticity, timing)
    return MarketTerms(history, first, battery, elasticity, timing)


def whole_record(history: History) -> pd.DataFrame:
    """Every series up to its own end, and NaN from there on."""
    return pd.concat([history.table, history.ahead]) if len(history.ahead) else history.table


class SiteTerms(Terms):
    """A site's decision sees its step just as it was recorded."""

    input_columns = ("forward_price", "export_price", "load", "solar")
    selling_column = "export_price"
    price_fields = ("import_price", "export_price")

    def __init__(self, history: History, elasticity: float, timing: Timing) -> None:
        super().__init__(history)
        if timing.name == "auction":
            raise InputError(
                "timing: a site does not bid in an auction; its battery follows the load as it "
                "comes. Give --timing published for a tariff, or step for real-time prices."
            )
        if elasticity:
            self.notes.append(
                "Check: a site's trades move no price, so the elasticity is not used."
            )
        self.net_load = (history.table["load"] - history.table["solar"]).to_numpy()
        if "two_way" in history.table:  # The meter bills both flows, and the model only their net.
            spread = history.table["forward_price"] - history.table["export_price"]
            self.fixed_bills = (history.table["two_way"] * spread).to_numpy()

    def _section(self, steps: slice, final_price: float) -> dict[str, object]:
        table = self._history.kind.quantities.iloc[steps]
        by_step = {name: table[name].to_numpy() for name in (*self.price_fields, "load", "solar")}
        return {**by_step, "final_price": final_price, **self._history.connection}

    def plan_columns(self, quotes: Records) -> dict[str, Floats]:
        return {
            "price": quotes["import_price"],
            "export_price": quotes["export_price"],
            "net_load": quotes["load"] - quotes["solar"],
        }


class MarketTerms(Terms):
    """A market's decision sees its step's forward price and demand forecast, but no imbalance.

    It expects the spreads of the imbalance prices, and the bias of the demand forecast, to be as on
    the days that have been settled. Constants are fitted to those settled before `first`.

    Attributes:
        demand: By step, the forecast plus its usual bias. It runs as far as the forecast does.
    """

    input_columns = ("forward_price",)
    selling_column = "forward_price"
    price_fields = ("forward",)

    def __init__(
        self, history: History, first: int, battery: Battery, elasticity: float, timing: Timing
    ) -> None:
        super().__init__(history)
        self._elasticity = elasticity
        self._record = record = whole_record(history)
        self._steps_per_day = round(24 / history.step_hours)
        self._lag = timing.settlement_days * self._steps_per_day
        last_settled = timing.known_until(step_times(history, first + 1), "forecast_error")[first]
        settled = int(np.clip(last_settled + 1, 1, len(history)))

        if "surplus_price" in record:
            self._below, self._above = self._recorded_spreads(settled)
        else:
            fitted = record.iloc[:settled]
            spread, note = assume_spread(fitted, battery, elasticity, history.step_hours)
            self._below = self._above = np.full(len(record), spread)
            self.notes.append(note)

        self.demand: Floats = np.zeros(len(record))
        if "forecast_error" in record:
            bias = self._usual(record["forecast_error"])
            self.demand += bias
            self.demand_errors = record["forecast_error"].to_numpy() - bias
        if "demand" in record:
            self.demand += record["demand"].to_numpy()
        errors = self.demand_errors[:settled]
        self._error_distribution = fit_forecast_error(errors[~np.isnan(errors)])

    def _recorded_spreads(self, settled: int) -> tuple[Floats, Floats]:
        """How far below and above the forward price each step expects imbalances to settle."""
        record = self._record
        steps = len(self._history)
        below = self._usual(record["forward_price"] - record["surplus_price"])
        above = self._usual(record["shortfall_price"] - record["forward_price"])
        # The first days only train the threshold rule, and their means rest on too little.
        reliable = min(max(settled, self._lag), len(record) - 1)
        below[:reliable] = below[reliable]
        above[:reliable] = above[reliable]
        require_bounded_trade(below[:steps], above[:steps], self._elasticity)
        self.notes.append(
            "Assumed: decisions expect the imbalance spreads of earlier days, and settle at the "
            "recorded prices."
        )
        return below, above

    def _usual(self, values: "pd.Series[float]") -> Floats:
        """For each step, a fading mean of the settled values at its hour of the day."""
        hours = pd.DatetimeIndex(values.index).hour.to_numpy()
        settled = values.reset_index(drop=True).shift(self._lag)
        half_life = MEMORY_DAYS * max(1, self._steps_per_day // 24)
        means = settled.groupby(hours).ewm(halflife=half_life).mean()
        return means.droplevel(0).sort_index().fillna(0.0).to_numpy(dtype=np.float64, copy=True)

    def _section(self, steps: slice, final_price: float) -> dict[str, object]:
        forward = self._record["forward_price"].to_numpy()[steps]
        return {
            "forward_price": np.append(forward, final_price),
            "surplus_price": forward - self._below[steps],
            "shortfall_price": forward + self._above[steps],
            "demand": self.demand[steps],
            "elasticity": self._elasticity,
            "forecast_error": self._error_distribution,
        }

    def plan_columns(self, quotes: Records) -> dict[str, Floats]:
        return {"price": quotes["forward"]}

    def markups(self, quotes: Records) -> Floats:
        return np.asarray(quotes["idle_price"] - quotes["forward"])
