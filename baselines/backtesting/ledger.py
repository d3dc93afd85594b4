"""A stretch of history as the backtest's market, and what a schedule costs in it."""

import numpy as np
import pandas as pd

from bess_env.compiled import scalar_kernel
from bess_env.envs.replay import settled_quotes
from bess_env.history import History
from bess_env.history.settlement import assume_spread, fit_forecast_error, require_bounded_trade
from bess_env.model.costs import deep_discharge_cost, wear_cost
from bess_env.model.market.costs import forward_cost, imbalance_cost
from bess_env.model.market.curve import point_at_discharge
from bess_env.model.records import Floats, Records
from bess_env.model.step import feasible_discharge
from bess_env.model.storage import next_charge
from bess_env.model.tables import tabulate
from bess_env.scenarios import Battery, Scenario

MEMORY_DAYS = 60  # half-life of the means of imbalance spreads and of the forecast's bias


class Ledger:
    """The whole record as a one-state scenario. The steps before `first` are for learning.

    `tables.quotes` holds what is known at each step: its forward price and demand forecast, and
    imbalance prices and a bias as expected from earlier days. Costs settle at what was recorded.
    """

    def __init__(self, history: History, first: int, battery: Battery, elasticity: float) -> None:
        self.history, self.first, self.notes = history, first, list[str]()
        table, past = history.table, history.table.iloc[:first]
        forward = table["forward_price"].to_numpy()
        if "surplus_price" in table:
            below = self._usual(table["forward_price"] - table["surplus_price"])
            above = self._usual(table["shortfall_price"] - table["forward_price"])
            # The first days only train the threshold rule, and their means rest on too little.
            below[:first], above[:first] = below[first], above[first]
            require_bounded_trade(below, above, elasticity)
            self.notes.append(
                "Assumed: decisions expect the imbalance spreads of earlier days, and settle at "
                "the recorded prices."
            )
        else:
            spread, note = assume_spread(past, battery, elasticity, history.step_hours)
            below = above = np.full(len(table), spread)
            self.notes.append(note)
        if elasticity > 0 and {"surplus_price", "forecast_error"} & set(table):
            self.notes.append(
                "Check: foresight knows neither imbalance prices nor forecast errors, so luck "
                "with those is part of every share, and can take one past 1."
            )
        if battery.deep_discharge and battery.deep_discharge.weight > 0:
            self.notes.append(
                "Check: savings count the deep-discharge penalty avoided, which is not cash. "
                "Savings before the penalty leave it out."
            )
        zeros = pd.Series(0.0, table.index)
        errors = table.get("forecast_error", zeros)
        bias = self._usual(errors)
        self._errors = errors.to_numpy() - bias
        market = {
            "elasticity": elasticity,
            "forward_price": np.append(forward, forward[-1]),
            "surplus_price": forward - below,
            "shortfall_price": forward + above,
            "demand": table.get("demand", zeros).to_numpy() + bias,
            "forecast_error": fit_forecast_error(self._errors[:first]),
        }
        self.tables = tabulate(
            Scenario.model_validate(
                {
                    "horizon": len(table),
                    "step_hours": history.step_hours,
                    "battery": battery,
                    "market": market,
                }
            )
        )
        self.quotes: Records = self.tables.quotes[:, 0]
        self._settled = settled_quotes(self.quotes, table)

    @property
    def steps(self) -> range:
        """The steps that are traded."""
        return range(self.first, len(self.history))

    def _usual(self, values: "pd.Series[float]") -> Floats:
        """A fading mean of the same hour on earlier days."""
        day = round(24 / self.history.step_hours)
        earlier = values.reset_index(drop=True).shift(day)
        hours = self.history.times.hour.to_numpy()
        means = earlier.groupby(hours).ewm(halflife=MEMORY_DAYS * max(1, day // 24)).mean()
        return means.droplevel(0).sort_index().fillna(0.0).to_numpy(dtype=np.float64, copy=True)

    def settle(
        self, discharges: Floats, margins: Floats | None = None, *, steps: range | None = None
    ) -> pd.DataFrame:
        """Play wished discharges from the initial charge, each moved to what is feasible.

        Margins default to the best for each discharge. What is left is sold at the last price.
        """
        tables, span = self.tables, steps or self.steps
        battery, rows = tables.scenario.battery, slice(span.start, span.stop)
        out = np.empty((len(span), 5))
        _settle(
            tables.model,
            tables.knots,
            tables.penalty,
            self.quotes[rows],
            self._settled[rows],
            self._errors[rows],
            battery.initial_charge,
            discharges,
            np.full(len(span), np.nan) if margins is None else margins,
            out,
        )
        out[-1, 3] -= out[-1, 2] * battery.discharge_efficiency * self.quotes["forward"][rows][-1]
        columns = ["discharge", "margin", "charge", "cost", "penalty"]
        return pd.DataFrame(out + 0.0, self.history.times[rows], columns)


@scalar_kernel
def _settle(
    models: Records,
    knots: Floats,
    penalty: Floats,
    expected: Records,
    settled: Records,
    errors: Floats,
    charge: float,
    discharges: Floats,
    margins: Floats,
    out: Floats,
) -> None:
    model = models[0]
    for step in range(len(out)):
        discharge, margin = (
            feasible_discharge(model, expected[step], charge, discharges[step]),
            margins[step],
        )
        if np.isnan(margin):
            margin = point_at_discharge(model, knots, expected[step], discharge)[0]
        left_over = margin + discharge - errors[step]
        out[step, 4] = deep_discharge_cost(model, penalty, charge)
        out[step, 3] = (
            forward_cost(model, settled[step], margin)
            + imbalance_cost(settled[step], max(left_over, 0.0), max(-left_over, 0.0))
            + wear_cost(model, discharge)
            + out[step, 4]
        )
        charge = next_charge(model, charge, discharge)
        out[step, 0], out[step, 1], out[step, 2] = discharge, margin, charge
