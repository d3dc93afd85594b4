"""Prices and sizes as text for notes."""

from dataclasses import dataclass

import numpy as np

from bess_env.history.units import show_size
from bess_env.units import units_for


@dataclass(frozen=True)
class Display:
    """Shows figures in kWh and kW beside a small battery, and otherwise in MWh and MW."""

    currency: str | None
    capacity: float

    @property
    def price_unit(self) -> str:
        energy = units_for(self.capacity).energy
        return f"{self.currency}/{energy}" if self.currency else f"per {energy}"

    def amount(self, price: float) -> str:
        """Money per MWh as a bare number in `price_unit`."""
        scaled = price / units_for(self.capacity).factor + 0.0
        return np.format_float_positional(scaled, precision=4, fractional=False, trim="-")

    def price(self, price: float) -> str:
        return f"{self.amount(price)} {self.price_unit}"

    def power(self, power: float) -> str:
        return show_size(power, "MW", self.capacity)

    def energy(self, energy: float) -> str:
        return show_size(energy, "MWh", self.capacity)
