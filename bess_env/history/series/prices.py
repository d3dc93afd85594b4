"""Recorded prices in whole currency per MWh. They are converted only when a unit is given."""

import dataclasses
import re
import shlex
from numbers import Real

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.history.series.intervals import Intervals
from bess_env.history.units import PriceUnit, flow_unit_in
from bess_env.reading.cells.words import says
from bess_env.scenarios.validation import MAX_MAGNITUDE

_FLAG = "--price-unit"
# These stand for several currencies, so they contradict none.
_VAGUE_MONEY = {None, "$", "¥", "kr"}
# The most that a kWh usually costs, in the currencies for which a slip of 100 is easy to see.
_DEAREST_KWH = {
    **dict.fromkeys(("$", "AUD", "CAD", "CHF", "EUR", "GBP", "NZD", "SGD", "USD"), 2.0),
    **dict.fromkeys(("kr", "BRL", "CNY", "DKK", "NOK", "PLN", "RON", "SEK", "ZAR"), 15.0),
}


def checked_number(name: str, value: object, least: float = -MAX_MAGNITUDE) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name}: must be a number, not {type(value).__name__}.")
    if not least <= float(value) <= MAX_MAGNITUDE:
        raise InputError(f"{name}: must be finite{', 0 or more' * (least == 0)}, not {value}.")
    return float(value)


def names_a_price(header: str) -> bool:
    """Without money in its unit, "Export tariff 1 (kWh)" is one of a meter's registers."""
    unit = PriceUnit.named_in(header)
    has_money = unit.currency or unit.coin or re.search("pri[cjsx]|preis|precio", header.lower())
    return bool(has_money or (says(header, "price") and not flow_unit_in(header)))


def convert_prices(
    parts: dict[str, Intervals], price_unit: str | None, *, retail: bool
) -> tuple[dict[str, Intervals], str | None, list[str]]:
    """The series per MWh, their currency if it is known, and notes. The first is `prices`."""
    doubts = _check_names(parts)
    named = {name: PriceUnit.named_in(part.header) for name, part in parts.items()}
    if price_unit is None:
        notes = _doubts(parts, named, retail)
        currency = None if notes else named["prices"].money
        if currency:
            notes.append(f"Read: prices in {currency} per MWh. Money is {currency}.")
    else:
        told = PriceUnit.parse(price_unit)
        own = named["prices"]
        currency = told.currency or own.currency or told.money or own.money
        money = currency or (f"units of 100 {told.coin}" if told.coin else "that of the prices")
        notes = [f"Read: prices in {told}, as given. Money is {money}."]
        if (own.energy and (own.currency or own.coin) and not own.same_scale(told)) or _clash(
            own.money, told.currency
        ):
            notes.append(
                f"Check: {_FLAG} is {told}, but prices are named {parts['prices'].header!r}."
            )
        if not (own.energy and own.same_scale(told)):
            notes += _doubt_told_unit(parts["prices"].values, told, currency)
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
    return parts, currency, notes + doubts


def _check_names(parts: dict[str, Intervals]) -> list[str]:
    """Refuse exported energy as a price. If the prices are named alike, it may mean "per kWh"."""
    units = {
        name: flow_unit_in(part.header)
        for name, part in parts.items()
        if not names_a_price(part.header)
    }
    if units.get("export_price") not in (None, units.get("prices")):
        raise InputError(
            f"export_price: {parts['export_price'].header!r} is in {units['export_price']}, which "
            "is no price. Give exported energy as --grid-export-column (grid_export in Python), "
            "and what it earns as --export-price. If this is a price, name its currency in the "
            "header."
        )
    if units.get("prices"):
        return [f"Check: prices are read from {parts['prices'].header!r}, which names no money."]
    return []


def _doubt_told_unit(prices: Floats, told: PriceUnit, currency: str | None) -> list[str]:
    """A note if the prices, as they are written, are too large or too small for the unit given."""
    usual, high = np.quantile(np.abs(prices), [0.5, 0.99])
    is_too_large = usual * told.factor / 1000 > _DEAREST_KWH.get(currency or "", np.inf)
    is_too_small = 0 < high < 1 and told.factor < 1000  # as whole money per kWh would be
    if not (is_too_large or is_too_small):
        return []
    return [
        f"Check: prices of about {usual:.3g} {told} are implausible. Is {_FLAG} right? It is the "
        "unit of the prices and of --import-price."
    ]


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
