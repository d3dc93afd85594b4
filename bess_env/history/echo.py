"""The prices, limits, rules and battery that a run uses, said back to its user as notes."""

from bess_env.history.display import Display
from bess_env.history.record import History
from bess_env.scenarios import Battery


def echo(history: History, battery: Battery, elasticity: float) -> list[str]:
    """A note each for the prices, a site's limits and rules, and the battery."""
    kind = history.kind
    display = Display(history.currency, battery.capacity)
    spans = []
    for column, prices in kind.quantities.filter(like="price").items():
        low, mean, high = prices.agg(["min", "mean", "max"])
        span = f"{str(column).replace('_', ' ')} {display.amount(low)}"
        if high > low:
            span += f" to {display.amount(high)}, {display.amount(mean)} on average"
        spans.append(span)
    return [
        f"Prices ({display.price_unit}): {'; '.join(spans)}.",
        *kind.describe_terms(display),
        _battery_note(battery, elasticity if kind.has_elasticity else None, display),
    ]


def _battery_note(battery: Battery, elasticity: float | None, display: Display) -> str:
    power_in, power_out = (
        "unlimited power" if power is None else display.power(power)
        for power in (battery.charge_power, battery.discharge_power)
    )
    power = power_in if power_in == power_out else f"{power_in} in, {power_out} out"
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    parts = [f"{display.energy(battery.capacity)}, {power} and a round trip of {round_trip:.3g}"]
    if battery.min_charge:
        parts.append(f"a least charge of {display.energy(battery.min_charge)}")
    if battery.wear_cost:
        parts.append(f"wear of {display.price(battery.wear_cost)}")
    if elasticity is not None:
        parts.append(f"an elasticity of {elasticity:g}")
    return f"Assumed: a battery of {', and '.join(parts)}."
