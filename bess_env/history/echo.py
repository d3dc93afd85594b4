"""The prices, limits, rules and battery that a run uses, said back to its user as notes."""

import numpy as np

from bess_env.history.record import History
from bess_env.history.site.connection import describe_rules
from bess_env.history.units import show_size
from bess_env.scenarios import Battery
from bess_env.units import units_for

_PRICE_NAMES = {
    "export_price": "export price",
    "day_ahead_price": "day-ahead price",
    "price_forecast": "price forecast",
    "surplus_price": "surplus price",
    "shortfall_price": "shortfall price",
}


def show_price(price: float, history: History, battery: Battery) -> str:
    """Money per MWh as text, in whole currency per kWh beside a small battery."""
    return f"{_amount(price, battery)} {_price_unit(history, battery)}"


def _amount(price: float, battery: Battery) -> str:
    scaled = price / units_for(battery.capacity).factor + 0.0
    return np.format_float_positional(scaled, precision=4, fractional=False, trim="-")


def _price_unit(history: History, battery: Battery) -> str:
    energy = units_for(battery.capacity).energy
    return f"{history.currency}/{energy}" if history.currency else f"per {energy}"


def echo(history: History, battery: Battery, elasticity: float) -> list[str]:
    """A note each for the prices, a site's limits and rules, and the battery."""
    first = "import price" if history.is_site else "price"
    spans = []
    for column, name in ({"forward_price": first} | _PRICE_NAMES).items():
        if column not in history.table:
            continue
        low, mean, high = history.table[column].agg(["min", "mean", "max"])
        span = f"{name} {_amount(low, battery)}"
        if high > low:
            span += f" to {_amount(high, battery)}, {_amount(mean, battery)} on average"
        spans.append(span)
    notes = [f"Prices ({_price_unit(history, battery)}): {'; '.join(spans)}."]
    if history.is_site:
        notes += _connection_notes(history, battery)
    return [*notes, _battery_note(battery, None if history.is_site else elasticity, history)]


def _connection_notes(history: History, battery: Battery) -> list[str]:
    terms = history.connection
    imports, exports = "imports are unlimited", "exports are unlimited"
    if "import_limit" in terms:
        limit = show_size(terms["import_limit"], "MW", battery.capacity)
        imports = f"charging never lifts imports above {limit}, though the load may"
        if "excess_price" in terms:
            excess = show_price(terms["excess_price"], history, battery)
            imports = f"imports above {limit} cost {excess} more"
    if "export_limit" in terms:
        exports = f"exports are at most {show_size(terms['export_limit'], 'MW', battery.capacity)}"
    rules = describe_rules(terms) or [
        "within those limits the battery may buy and sell, and solar may be curtailed"
    ]
    return [f"Limits: {imports}; {exports}.", f"Rules: {'; '.join(rules)}."]


def _battery_note(battery: Battery, elasticity: float | None, history: History) -> str:
    """A site has no elasticity."""
    power_in, power_out = (
        "unlimited power" if power is None else show_size(power, "MW", battery.capacity)
        for power in (battery.charge_power, battery.discharge_power)
    )
    power = power_in if power_in == power_out else f"{power_in} in, {power_out} out"
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    parts = [f"{show_size(battery.capacity, 'MWh')}, {power} and a round trip of {round_trip:.3g}"]
    if battery.min_charge:
        parts.append(f"a least charge of {show_size(battery.min_charge, 'MWh', battery.capacity)}")
    if battery.wear_cost:
        parts.append(f"wear of {show_price(battery.wear_cost, history, battery)}")
    if elasticity is not None:
        parts.append(f"an elasticity of {elasticity:g}")
    return f"Assumed: a battery of {', and '.join(parts)}."
