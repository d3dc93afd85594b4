"""The units in which to show a battery's figures. Stored and returned numbers are always MWh."""

from typing import NamedTuple

# Below this capacity in MWh, a battery is one that people size in kWh.
_SMALL_BATTERY = 0.5


class Units(NamedTuple):
    energy: str
    power: str
    price: str
    factor: float  # from MWh and MW
    price_factor: float  # from money per MWh


def units_for(capacity: float) -> Units:
    if capacity < _SMALL_BATTERY:
        return Units("kWh", "kW", "cents/kWh", 1000.0, 0.1)
    return Units("MWh", "MW", "money/MWh", 1.0, 1.0)
