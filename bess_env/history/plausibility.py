"""Check notes on sizes and prices that are so far from the record's that a unit must be wrong.

The usual slips are factors of 100 and 1,000: cents for whole money, and MW for kW. Each test
compares two figures of one run, so none depends on the currency.
"""

from bess_env.history.echo import show_price
from bess_env.history.record import History
from bess_env.history.site.connection import LIMITS, flag_for
from bess_env.history.units import show_size
from bess_env.scenarios import Battery

_PLAUSIBLE_HOURS = (1 / 12, 400)  # to fill a battery at full power
_PLAUSIBLE_LIMITS = (1 / 200, 100)  # as multiples of the site's largest flow
_MOST_DAYS_STORED = 30
_BARE_SIZES = "A bare size is in MWh or MW"


def doubts(
    history: History,
    battery: Battery,
    final_price: float | None = None,
    *,
    is_placeholder: bool = False,
) -> list[str]:
    """`final_price` is one that the user gave. The size of a placeholder battery is not theirs."""
    notes = _power_doubts(battery) + _price_doubts(history, battery, final_price)
    if history.is_site:
        notes += _site_doubts(history, 0.0 if is_placeholder else battery.capacity)
    return notes


def _power_doubts(battery: Battery) -> list[str]:
    shortest, longest = _PLAUSIBLE_HOURS
    for power in filter(None, (battery.charge_power, battery.discharge_power)):
        hours = battery.capacity / power
        if not shortest <= hours <= longest:
            time = f"{hours * 3600:.3g} seconds" if hours < shortest else f"{hours:,.0f} hours"
            cure = f"; for kW write --power {power:g}kW" if hours < shortest else ""
            return [
                f"Check: a --power of {show_size(power, 'MW')} fills the battery of "
                f"{show_size(battery.capacity, 'MWh')} in {time}. {_BARE_SIZES}{cure}."
            ]
    return []


def _price_doubts(history: History, battery: Battery, final_price: float | None) -> list[str]:
    prices = history.table["forward_price"].abs()
    mean = float(prices.mean())
    high = max(float(prices.quantile(0.99)), 2 * mean)
    export_price = history.table["export_price"].abs().mean() if history.is_site else None
    # Each price with its flag, and the least and the most that are plausible.
    terms = (
        ("the export price", "--export-price", export_price, mean / 60, 3 * mean),
        ("the wear cost", "--wear-cost", battery.wear_cost, mean / 500, high),
        ("the final price", "--final-price", final_price, mean / 60, 3 * high),
        # An excess price may be the value of lost load, which is far above any tariff.
        (
            "the excess price",
            "--excess-price",
            history.connection.get("excess_price"),
            mean / 50,
            75 * high,
        ),
    )
    return [
        f"Check: {name} is {show_price(price, history, battery)}, beside prices of about "
        f"{show_price(mean, history, battery)}. Is its unit right? {flag} is in the prices' unit."
        for name, flag, price, least, most in terms
        if price and mean and not least <= abs(price) <= most
    ]


def _site_doubts(history: History, capacity: float) -> list[str]:
    flows = history.table[["load", "solar"]] / history.step_hours  # MW
    notes = []
    daily = float(flows.mean().max()) * 24
    if 0 < daily * _MOST_DAYS_STORED < capacity:
        notes.append(
            f"Check: the battery holds {capacity:g} MWh, and the site uses or makes "
            f"{show_size(float(f'{daily:.3g}'), 'MWh')} a day. {_BARE_SIZES}; for kWh write "
            f"--capacity {capacity:g}kWh, and --power likewise."
        )
    # A battery may be far larger than its site's load, but takes an hour or so to fill.
    peak = float(flows.max().max())
    largest = peak if notes else max(peak, capacity)
    least, most = _PLAUSIBLE_LIMITS
    for name in LIMITS:
        limit = history.connection.get(name)
        if isinstance(limit, float) and limit and not least * peak <= limit <= most * largest:
            cure = f"; for kW write {flag_for(name)} {limit:g}kW" if limit > largest else ""
            notes.append(
                f"Check: {flag_for(name)} is {show_size(limit, 'MW')}, and the site's load and "
                f"solar reach {show_size(float(f'{peak:.3g}'), 'MW')}. {_BARE_SIZES}{cure}."
            )
    return notes
