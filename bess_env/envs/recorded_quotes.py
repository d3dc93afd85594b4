"""A record as the quotes of a scenario, which supplies whatever the record lacks."""

import numpy as np
import pandas as pd

from bess_env.arrays import Mask
from bess_env.history.record import History
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.site.quotes import meter_values
from bess_env.model.tables import MARK_HOURS, Tables, complete_quotes


def recorded_quotes(tables: Tables, history: History, steps: Integers) -> tuple[Records, Integers]:
    """Each recorded step's quote, and the scenario's nearest state. `steps` are the scenario's."""
    kind = history.kind
    quotes, states, marginal_values = _QUOTES_OF_KIND[kind.name](tables, kind.quantities, steps)
    # The reward values stored energy at a mark, which here is a fading mean of the past.
    marks = (
        pd.Series(marginal_values).ewm(halflife=MARK_HOURS / history.step_hours).mean().to_numpy()
    )
    quotes["mark"] = marks
    quotes["next_mark"] = np.roll(marks, -1)
    complete_quotes(tables.model, tables.knots, quotes)
    return quotes, states


def _market_quotes(
    tables: Tables, record: pd.DataFrame, steps: Integers
) -> tuple[Records, Integers, Floats]:
    prices = record["forward_price"].to_numpy()
    sought = {"forward": (prices, tables.price_unit)}
    if "demand" in record and (spread := float(tables.quotes["demand"].std())) > 0:
        # Demand only chooses among states of about the same price.
        sought["demand"] = record["demand"].to_numpy(), 3 * spread
    states = _nearest_states(tables, steps, sought)
    quotes: Records = tables.quotes[steps, states]
    shift = prices - quotes["forward"]
    quotes["surplus"] += shift
    quotes["shortfall"] += shift
    quotes["forward"] = prices
    if "demand" in record:
        quotes["demand"] = record["demand"].to_numpy()
    return quotes, states, prices


def _site_quotes(
    tables: Tables, record: pd.DataFrame, steps: Integers
) -> tuple[Records, Integers, Floats]:
    """A record shows no outages, so its limits are those of the scenario's likeliest state."""
    energy = float((tables.quotes["load"] - tables.quotes["solar"]).std()) or 1.0
    units = {"import_price": tables.price_unit, "export_price": tables.price_unit}
    units |= {"load": energy, "solar": energy}
    sought = {name: (record[name].to_numpy(), unit) for name, unit in units.items()}
    limits = tables.quotes[["import_limit", "export_limit"]]
    usual = limits[np.arange(len(limits)), tables.probabilities[:-1].argmax(axis=1)]
    states = _nearest_states(tables, steps, sought, barred=limits != usual[:, None])
    quotes: Records = tables.quotes[steps, states]
    for name, (values, _) in sought.items():
        quotes[name] = values
    return quotes, states, meter_values(quotes)


_QUOTES_OF_KIND = {"market": _market_quotes, "site": _site_quotes}


def _nearest_states(
    tables: Tables,
    steps: Integers,
    sought: dict[str, tuple[Floats, float]],
    barred: Mask | None = None,
) -> Integers:
    """For each recorded step, the scenario's state whose quote is nearest in least squares.

    `sought` maps fields of a quote to their recorded values and to the scale of a distance in
    them. `barred` is (steps, states), and marks the states that may not be chosen.
    """
    nearest = np.zeros(len(steps), np.int64)
    least = np.full(len(steps), np.inf)
    for state in range(tables.quotes.shape[1]):
        distance = np.zeros(len(steps))
        for field, (values, unit) in sought.items():
            distance += ((tables.quotes[field][steps, state] - values) / unit) ** 2
        if barred is not None:
            distance[barred[steps, state]] = np.inf
        nearest[distance < least] = state
        least = np.minimum(least, distance)
    return nearest
