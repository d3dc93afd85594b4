"""Recorded flows of energy, from the unit and the form in which a meter gives them to MW."""

import dataclasses
from collections.abc import Sequence

from bess_env.errors import InputError, require_choice
from bess_env.history.series.intervals import Intervals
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
            side = "end" if flow.is_stamped_at_end else "start"
            read += f", as a running total at the {side} of each interval"
        flow = flow.noting(f"{read}.", *_doubts(flow, is_total, own_unit, option))
        if is_total and is_energy:
            flow = differences(flow, max_gap_hours)
        hours = flow.lengths / 3600 if is_energy else 1.0
        powers.append(dataclasses.replace(flow, values=flow.values / FLOW_UNITS[own_unit] / hours))
    return powers


def _doubts(flow: Intervals, is_total: bool, unit: str, option: str) -> list[str]:
    """A Check note where a running total may have been misread."""
    if is_total and unit not in ENERGY_UNITS and flow.values.any():
        return [
            f"Check: {flow.label} rises like a meter's running total, but is taken as a power. "
            f"If it is a total, give --{option.replace('_', '-')} {unit}h."
        ]
    # One running total is seldom all of a load or a demand.
    note = f"Check: {flow.label} is a meter's running total, so its differences are used."
    if is_total and flow.label == "load":
        return [f"{note} Give several registers as --grid-import-column and --grid-export-column."]
    if option == "demand_unit":  # A country's demand is steady enough to look like a net total.
        return [note] if is_total else []
    if not is_total and unit in ENERGY_UNITS and drifts_like_a_total(flow.values):
        return [
            f"Check: {flow.label} barely changes, like a running total that also counts "
            "backwards, but is taken as each interval's energy. If so, give its differences."
        ]
    return []


def _refuse_unit(flow: Intervals, option: str) -> str:
    sizes = ("MW", "kW") if option == "demand_unit" else ("kW", "W")
    raise InputError(
        f"{flow.label}: the name {flow.header!r} does not say whether it is power or energy. "
        f"Give --{option.replace('_', '-')} ({option} in Python): {' or '.join(sizes)} for a "
        f"power, and {sizes[0]}h or {sizes[1]}h for an energy."
    )
