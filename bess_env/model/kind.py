"""What a kind of scenario, a market or a site, hands to the rest of the model."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bess_env.model.records import Floats, Records


class Draft(NamedTuple):
    """A kind's tables, before their quotes are completed. Prices are money per MWh."""

    quotes: Records  # (horizon, states), with the scenario's own quantities
    constants: dict[str, float]  # its entries of MODEL
    knots: Floats
    prices: Floats  # (horizon + 1, states): the price that a rule would read; last, the final one
    marginal_values: Floats  # the same shape: roughly the value of one more MWh at the meter
    price_centre: float
    price_deviation: float
    typical_price: float


class Kind(NamedTuple):
    """How a kind's tables are made, and the names under which `info` reports its step."""

    draft: Callable[[Any, float, Floats], Draft]  # of (market or site, step_hours, probabilities)
    recourse: str  # the name of the decision that goes with the discharge
    bill: tuple[str, ...]  # the names of the costs that `itemise` returns
    flows: tuple[str, ...]  # and of its flows of energy


def moments(table: Floats, probabilities: Floats) -> tuple[float, float]:
    """Mean and standard deviation over steps and states."""
    weights = probabilities[: len(table)] / len(table)
    mean = float(np.sum(weights * table))
    return mean, math.sqrt(np.sum(weights * (table - mean) ** 2))
