"""Recorded prices in whole currency per MWh. They are converted only when a unit is given."""

import dataclasses
import shlex

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.history.resampling import Intervals
from bess_env.history.units import PriceUnit
from bess_env.scenarios.chain import Floats

_FLAG = "--price-unit"
_VAGUE_MONEY = {None, "$", "¥", "kr"}


def convert_prices(
    parts: dict[str, Intervals], price_unit: str | None, *, retail: bool
) -> tuple[dict[str, Intervals], str | None, list[str]]:
    """The series per MWh, their currency if it is known, and notes. The first is `prices`."""
    named = {name: PriceUnit.named_in(part.header) for name, part in parts.items()}
    if price_unit is None:
        notes = _doubts(parts, named, retail)
        currency = None if notes else named["prices"].money
        if currency:
            notes.append(f"Read: prices in {currency} per MWh. Money is {currency}.")
    else:
        told, own = PriceUnit.parse(price_unit), named["prices"]
        currency = told.currency or own.currency or told.money or own.money
        money = currency or (f"units of 100 {told.coin}" if told.coin else "that of the prices")
        notes = [f"Read: prices in {told}, as given. Money is {money}."]
        if (own.energy and (own.currency or own.coin) and not own.same_scale(told)) or _clash(
            own.money, told.currency
        ):
            notes.append(
                f"Check: {_FLAG} is {told}, but prices are named {parts['prices'].header!r}."
            )
        parts = dict(parts)
        for name, unit in named.items():
            # A tariff in cents often stands beside a market's prices per MWh.
            is_stated = unit.energy and (unit.currency or unit.coin)
            differs = is_stated and not (own.energy and unit.same_scale(own))
            if differs and not unit.same_scale(told):
                notes.append(f"Read: {name} in {unit}, as its name says.")
            factor = unit.factor if differs else told.factor
            parts[name] = dataclasses.replace(parts[name], values=parts[name].values * factor)
    notes += [
        f"Check: {name} is in {unit.money} and prices are in {currency}. No rate is applied."
        for name, unit in named.items()
        if name != "prices" and _clash(unit.currency, currency)
    ]
    return parts, currency, notes


def _clash(one: str | None, other: str | None) -> bool:
    return one != other and not {one, other} & _VAGUE_MONEY


def _doubts(parts: dict[str, Intervals], named: dict[str, PriceUnit], retail: bool) -> list[str]:
    """Why prices that are taken as money per MWh may not be."""
    own = named["prices"]
    for name, unit in named.items():
        if unit.factor != 1:
            cure = f"Give {_FLAG} {shlex.quote(str(unit))}"
            if name != "prices" and not own.energy:
                cure = f"Give the unit of the prices as {_FLAG}"
            elif name != "prices":
                cure = f"Give {_FLAG} {shlex.quote(str(own))}"
            return [
                f"Check: {name} are taken as money per MWh, but named {parts[name].header!r}. "
                f"{cure} (price_unit in Python) to convert them."
            ]
    return [] if own.energy else doubt_size(parts["prices"].values, retail=retail)


def doubt_size(prices: Floats, *, retail: bool) -> list[str]:
    """A note if prices are as small as those per kWh. A `retail` price per MWh is seldom low."""
    usual, high = np.quantile(np.abs(prices), [0.5, 0.99])
    if 0 < high < 3:
        example = "USD/kWh or EUR/kWh"
    elif high > 0 and (usual < 70 and high < 150 if retail else usual < 35 and high < 60):
        example = "ct/kWh or p/kWh"
    else:
        return []
    return [
        f"Check: prices are taken as money per MWh, but are only about {usual:.3g}. If they are "
        f"per kWh, give {_FLAG} (price_unit in Python), such as {example}."
    ]


def order_imbalance_prices(table: pd.DataFrame) -> list[str]:
    if "surplus_price" not in table:
        return []
    pair = ["surplus_price", "shortfall_price"]
    spread = table["shortfall_price"] - table["surplus_price"]
    crossed = spread < 0
    if crossed.sum() > (spread > 0).sum():
        raise InputError(
            f"surplus_price is above shortfall_price in {crossed.mean():.0%} of the steps. Are "
            "they swapped? A surplus earns the down-regulating price, a shortfall pays the up one."
        )
    if not crossed.any():
        return []
    table.loc[crossed, pair] = (
        table.loc[crossed, pair].to_numpy().mean(axis=1)[:, None].repeat(2, 1)
    )
    return [f"Changed: {crossed.sum():,} steps with crossed imbalance prices take their mean."]
