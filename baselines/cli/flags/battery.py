"""The flags that describe the battery."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from baselines.cli.flags.values import Number, Text, size
from bess_env.errors import InputError

if TYPE_CHECKING:
    from bess_env import Battery


@dataclass(frozen=True)
class BatteryFlags:
    battery: Annotated[
        Text, Option(help="A scenario whose battery and elasticity are taken. Flags override it.")
    ] = None
    capacity: Annotated[Text, Option(metavar="SIZE", help="MWh, or as 6.4kWh.")] = None
    min_charge: Annotated[
        Text, Option(metavar="SIZE", help="The least charge: MWh, or as 0.6kWh or 10%.")
    ] = None
    power: Annotated[Text, Option(metavar="SIZE", help="MW, or as 5kW; both ways.")] = None
    efficiency: Annotated[
        Number, Option(help="Round trip, as 0.9; split evenly between the two ways.")
    ] = None
    wear_cost: Annotated[Number, Option(help="For the energy delivered, in the prices' unit.")] = (
        None
    )
    elasticity: Annotated[Number, Option(help="Money per MWh²: how trades move the price.")] = None

    def battery_and_elasticity(
        self, per_mwh: float, default: "Battery | None" = None
    ) -> tuple["Battery", float]:
        """`per_mwh` turns a price in the prices' unit into money per MWh."""
        from bess_env import Battery
        from bess_env.history.scenario_source import battery_and_elasticity

        capacity = size("--capacity", self.capacity, "MWh")
        source = self.battery or (default if capacity is None else Battery(capacity=capacity))
        if source is None:
            raise InputError(
                "Describe the battery: --capacity MWH with --power MW and --efficiency 0.9, "
                "or --battery SCENARIO. Sizes may have units, as in --capacity 6.4kWh."
            )
        battery, elasticity = battery_and_elasticity(source, self.elasticity)
        if capacity is not None:
            charges = {
                name: getattr(battery, name) / battery.capacity * capacity
                for name in ("initial_charge", "min_charge")
            }
            battery = battery.replace(capacity=capacity, **charges)
        if (least := size("--min-charge", self.min_charge, "MWh", battery.capacity)) is not None:
            if least >= battery.capacity:
                raise InputError(
                    f"--min-charge: must be below the capacity of {battery.capacity:g} MWh, not "
                    f"{least:g} MWh. It may have a unit, as in 0.6kWh or 10%."
                )
            start = max(least, battery.initial_charge)
            battery = battery.replace(min_charge=least, initial_charge=start)
        if (power := size("--power", self.power, "MW")) is not None:
            battery = battery.replace(charge_power=power, discharge_power=power)
        if self.wear_cost is not None:
            if not self.wear_cost >= 0:
                raise InputError(f"--wear-cost: must be 0 or more, not {self.wear_cost:g}.")
            battery = battery.replace(wear_cost=self.wear_cost * per_mwh)
        if self.efficiency is not None:
            if not 0 < self.efficiency <= 1:
                raise InputError(
                    f"--efficiency: must be a share above 0 and at most 1, not "
                    f"{self.efficiency:g}; for 92% write 0.92."
                )
            one_way = self.efficiency**0.5
            battery = battery.replace(charge_efficiency=one_way, discharge_efficiency=one_way)
        return battery, elasticity
