"""Check notes on sizes and prices that are so far from the record's that a unit must be wrong.

The usual slips are factors of 100 and 1,000: cents for whole money, and MW for kW. Each test
compares two figures of one run, so none depends on the currency.
"""

from bess_env.history.display import Display
from bess_env.history.record import History
from bess_env.history.units import show_size
from bess_env.scenarios import Battery

_PLAUSIBLE_HOURS = (1 / 12, 400)  # to fill a battery at full power


def doubts(
    history: History,
    battery: Battery,
    final_price: float | None = None,
    *,
    is_placeholder: bool = False,
) -> list[str]:
    """`final_price` is one that the user gave. The size of a placeholder battery is not theirs."""
    return [
        *_power_doubts(battery),
        *_price_doubts(history, battery, final_price),
        *history.kind.size_doubts(0.0 if is_placeholder else battery.capacity),
    ]


def _power_doubts(battery: Battery) -> list[str]:
    shortest, longest = _PLAUSIBLE_HOURS
    for power in filter(None, (battery.charge_power, battery.discharge_power)):
        hours = battery.capacity / power
        if not shortest <= hours <= longest:
            time = f"{hours * 3600:.3g} seconds" if hours < shortest else f"{hours:,.0f} hours"
            cure = f"; for kW write --power {power:g}kW" if hours < shortest else ""
            return [
                f"Check: a --power of {show_size(power, 'MW')} fills the battery of "
                f"{show_size(battery.capacity, 'MWh')} in {time}. A bare size is in MWh or "
                f"MW{cure}."
            ]
    return []


def _price_doubts(history: History, battery: Battery, final_price: float | None) -> list[str]:
    sizes = history.table.filter(like="price").abs()
    mean = float(sizes["forward_price"].mean())
    high = max(float(sizes["forward_price"].quantile(0.99)), 2 * mean)
    # Each price by its flag, with the least and the most that are plausible. An excess price may
    # be the value of lost load, which is far above any tariff.
    terms = {
        "export-price": (sizes.mean().get("export_price"), mean / 60, 3 * mean),
        "wear-cost": (battery.wear_cost, mean / 500, high),
        "final-price": (final_price, mean / 60, 3 * high),
        "excess-price": (history.connection.get("excess_price"), mean / 50, 75 * high),
    }
    display = Display(history.currency, battery.capacity)
    return [
        f"Check: the {flag.replace('-', ' ')} is {display.price(price)}, beside prices of about "
        f"{display.price(mean)}. Is its unit right? --{flag} is in the prices' unit."
        for flag, (price, least, most) in terms.items()
        if price and mean and not least <= abs(price) <= most
    ]
