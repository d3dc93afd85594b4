"""Recorded flows of energy, from the unit and the form in which a meter gives them to MW."""

import dataclasses
from collections.abc import Sequence

from bess_env.errors import InputError, require_choice
from bess_env.history.series.intervals import Intervals, Series
from bess_env.history.series.running_totals import (
    differences,
    drifts_like_a_total,
    find_running_totals,
)
from bess_env.history.units import ENERGY_UNITS, FLOW_UNITS, flow_unit_in


def as_power(
    registers: Sequence[Intervals], unit: str | None, option: str, max_gap_hours: float
) -> list[Intervals]:
    """The registers of one meter in MW, which can be averaged over any step.

    Each may hold a power, the energy of each interval or a running total. `option` is the keyword
    that gives `unit`, which is otherwise read from each header.
    """
    if unit is not None:
        require_choice(option, unit, FLOW_UNITS)
    totals = find_running_totals([register.values for register in registers])
    powers = []
    for flow, is_total in zip(registers, totals, strict=True):
        own_unit = unit or flow_unit_in(flow.header) or _refuse_unit(flow, option)
        is_energy = own_unit in ENERGY_UNITS
        read = f"Read: {flow.label} in {own_unit}, {'as given' if unit else 'as its name says'}"
        if is_total and is_energy:
            flow = differences(flow.noting(f"{read}, as a running total."), max_gap_hours)
        elif is_total and flow.values.any():
            flow = flow.noting(
                f"{read}.",
                f"Check: {flow.label} rises like a meter's running total, but is taken as a power. "
                f"If it is a total, give --{option.replace('_', '-')} {own_unit}h.",
            )
        elif is_energy and option != "demand_unit" and drifts_like_a_total(flow.values):
            flow = flow.noting(
                f"{read}.",
                f"Check: {flow.label} barely changes, like a running total that also counts "
                "backwards, but is taken as each interval's energy. If so, give its differences.",
            )
        else:
            flow = flow.noting(f"{read}.")
        hours = flow.lengths / 3600 if is_energy else 1.0
        powers.append(dataclasses.replace(flow, values=flow.values / FLOW_UNITS[own_unit] / hours))
    return powers


def single_flow(
    label: str, series: Series, unit: str | None, option: str, max_gap_hours: float
) -> Intervals:
    """A load or a demand in MW. A running total is seldom all of one, so it gets a Check note."""
    flow = Intervals.of(label, series)
    (power,) = as_power([flow], unit, option, max_gap_hours)
    is_energy = (unit or flow_unit_in(flow.header)) in ENERGY_UNITS
    if is_energy and any(find_running_totals([flow.values])):
        note = f"Check: {label} is a meter's running total, so its differences are used."
        if option == "load_unit":
            note += " Give several registers as --grid-import-column and --grid-export-column."
        return power.noting(note)
    return power


def _refuse_unit(flow: Intervals, option: str) -> str:
    size = "M" if option == "demand_unit" else "k"
    raise InputError(
        f"{flow.label}: the name {flow.header!r} does not say whether it is power or energy. "
        f"Give --{option.replace('_', '-')} {size}W or {size}Wh ({option} in Python)."
    )
