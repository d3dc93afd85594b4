"""From a battery to the constants in `MODEL`, for scenarios and for the suite's tasks alike."""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import MODEL, Record, Records
from bess_env.scenarios import Battery, Scenario

# From full charge to full discharge, the bid's own slope adds this share of a typical price.
BID_SPAN = 0.25

# The numbers of a `Battery`, under the same names, for kernels. No limit is an infinite one.
_NUMBERS = [name for name in Battery.model_fields if name != "deep_discharge"]
BATTERY = np.dtype([(name, np.float64) for name in _NUMBERS])


def battery_record(battery: Battery) -> Records:
    """An array of one `BATTERY`."""
    numbers = (getattr(battery, name) for name in _NUMBERS)
    return np.array([tuple(math.inf if each is None else each for each in numbers)], BATTERY)


def fill_constants(
    model: Record, battery: Record, step_hours: float, typical_price: float
) -> float:
    """Fill in a `MODEL` from a `BATTERY`. A new parameter of the battery goes here.

    Returns the swing: the MWh at the meter between a step's largest charge and largest discharge.
    """
    model.capacity = battery.capacity
    model.min_charge = battery.min_charge
    model.charge_efficiency = battery.charge_efficiency
    model.discharge_efficiency = battery.discharge_efficiency
    model.wear_cost = battery.wear_cost
    model.throughput_limit = battery.throughput_limit
    model.step_hours = step_hours
    model.retention = (1 - battery.self_discharge) ** step_hours

    usable = battery.capacity - battery.min_charge
    model.charge_limit = min(battery.charge_power * step_hours, usable / battery.charge_efficiency)
    model.discharge_limit = min(
        battery.discharge_power * step_hours, usable * battery.discharge_efficiency
    )
    swing = model.charge_limit + model.discharge_limit
    if swing == 0:  # A battery without power still needs a scale for its bids.
        swing = usable
    model.typical_price = typical_price
    model.bid_slope = BID_SPAN * typical_price / swing
    return float(swing)


def charge_limit(scenario: Scenario) -> float:
    """The most MWh that the battery takes at the meter in a step, without tabulating the rest."""
    model = np.zeros(1, MODEL).view(np.recarray)[0]
    battery = battery_record(scenario.battery).view(np.recarray)[0]
    fill_constants(model, battery, scenario.step_hours, typical_price=1.0)
    return float(model.charge_limit)


# A scenario is filled once, in plain Python, which spares a compilation. The suite fills a task for
# every episode, from within its kernels.
compiled_fill_constants = scalar_kernel(fill_constants)
