"""A record's steps as quotes of a market or of a site, holding only what is known at each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bess_env.history import History
from bess_env.history.settlement import assume_spread, fit_forecast_error, require_bounded_trade
from bess_env.model.records import Floats, Records
from bess_env.model.tables import Tables, complete_quotes, tabulate
from bess_env.scenarios import Battery, Scenario

MEMORY_DAYS = 60  # half-life of the means of imbalance spreads and of the forecast's bias


class Terms(NamedTuple):
    """The keywords of a one-state `Market` or `Site`, for every step of a record."""

    section: str
    by_step: dict[str, Floats]
    constants: dict[str, Any]
    errors: Floats  # of the demand forecast, as they turned out
    notes: list[str]

    def tabulate(
        self, steps: range, step_hours: float, battery: Battery, final_price: float = 0.0
    ) -> Tables:
        given = {name: each[steps.start : steps.stop] for name, each in self.by_step.items()}
        if self.section == "market":
            given["forward_price"] = np.append(given["forward_price"], final_price)
        final = {"final_price": final_price} if self.section == "site" else {}
        scenario = {"horizon": len(steps), "step_hours": step_hours, "battery": battery}
        exogenous = {self.section: given | final | self.constants}
        return tabulate(Scenario.model_validate(scenario | exogenous))


def whole_record(history: History) -> pd.DataFrame:
    """Every series up to its own end, and NaN from there on."""
    return pd.concat([history.table, history.ahead]) if len(history.ahead) else history.table


def site_terms(history: History, elasticity: float) -> Terms:
    table = history.table.rename(columns={"forward_price": "import_price"})
    names = ("import_price", "export_price", "load", "solar")
    notes = ["Check: a site's trades move no price, so the elasticity is not used."]
    return Terms(
        "site",
        {name: table[name].to_numpy() for name in names},
        dict(history.connection),
        np.zeros(len(table)),
        notes if elasticity else [],
    )


def market_terms(
    history: History, learned: int, battery: Battery, elasticity: float, lag_days: int
) -> Terms:
    """Constants come from the first `learned` steps. Imbalance spreads and the bias of the demand
    forecast are expected to be as they were up to `lag_days` before each step."""
    table, notes = whole_record(history), []
    forward, day = table["forward_price"].to_numpy(), round(24 / history.step_hours)

    def usual(values: "pd.Series[float]") -> Floats:
        earlier = values.reset_index(drop=True).shift(lag_days * day)
        hours = pd.DatetimeIndex(table.index).hour.to_numpy()
        means = earlier.groupby(hours).ewm(halflife=MEMORY_DAYS * max(1, day // 24)).mean()
        return means.droplevel(0).sort_index().fillna(0.0).to_numpy(dtype=np.float64, copy=True)

    if "surplus_price" in table:
        below = usual(table["forward_price"] - table["surplus_price"])
        above = usual(table["shortfall_price"] - table["forward_price"])
        # The first days only train the threshold rule, and their means rest on too little.
        settled = min(max(learned, lag_days * day), len(table) - 1)
        below[:settled], above[:settled] = below[settled], above[settled]
        require_bounded_trade(below[: len(history)], above[: len(history)], elasticity)
        notes.append(
            "Assumed: decisions expect the imbalance spreads of earlier days, and settle at the "
            "recorded prices."
        )
    else:
        spread, note = assume_spread(table.iloc[:learned], battery, elasticity, history.step_hours)
        below = above = np.full(len(table), spread)
        notes.append(note)
    errors, demand = np.zeros((2, len(table)))
    if "forecast_error" in table:
        demand = usual(table["forecast_error"])
        errors = table["forecast_error"].to_numpy() - demand
    if "demand" in table:
        demand = demand + table["demand"].to_numpy()
    by_step = {
        "forward_price": forward,
        "surplus_price": forward - below,
        "shortfall_price": forward + above,
        "demand": demand,
    }
    metered = errors[:learned][~np.isnan(errors[:learned])]
    constants = {"elasticity": elasticity, "forecast_error": fit_forecast_error(metered)}
    return Terms("market", by_step, constants, errors, notes)


def quotes_along(tables: Tables, like: Records, paths: Mapping[str, Floats]) -> Records:
    """The quotes `like`, moved to paths (steps, paths) of a history's columns.

    A site's `load` is net of solar.
    """
    prices = paths["forward_price"]
    quotes = like[:, None].repeat(prices.shape[1], axis=1)
    if "load" in paths:
        quotes["import_price"], quotes["export_price"] = prices, paths["export_price"]
        quotes["solar"] = paths["solar"]
        quotes["load"] = np.maximum(paths["load"] + paths["solar"], 0.0)
    else:
        shift = prices - quotes["forward"]
        quotes["forward"] = prices
        quotes["surplus"] += shift
        quotes["shortfall"] += shift
        quotes["demand"] = paths.get("demand", quotes["demand"])
    complete_quotes(tables.model, tables.knots, quotes.reshape(-1))
    return quotes


def prices_in(quotes: Records) -> tuple[Floats, Floats]:
    """What energy is bought and sold at."""
    if "forward" in (quotes.dtype.names or ()):
        return quotes["forward"], quotes["forward"]
    return quotes["import_price"], quotes["export_price"]
