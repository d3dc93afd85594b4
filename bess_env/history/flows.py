"""Recorded demand, load and solar: from their own units to MWh a step."""

import dataclasses

import numpy as np
import pandas as pd

from bess_env.errors import InputError, require_choice
from bess_env.history.resampling import Intervals
from bess_env.history.units import FLOW_UNITS, flow_unit_in

_COUNTER_STEPS = 48  # energy that rises for so long without a fall is a meter's running total


def as_power(flow: Intervals, unit: str | None, option: str) -> tuple[Intervals, list[str]]:
    """The flow in MW, which can be averaged over any step. `option` is what gives `unit`."""
    why = "as given"
    if unit is not None:
        require_choice(option, unit, FLOW_UNITS)
    else:
        unit, why = flow_unit_in(flow.header), "as its name says"
    if unit is None:
        size = "M" if option == "demand_unit" else "k"
        raise InputError(
            f"{flow.label}: the name {flow.header!r} does not say whether it is power or energy. "
            f"Give --{option.replace('_', '-')} {size}W or {size}Wh ({option} in Python)."
        )
    is_energy = unit.endswith("h")
    notes = [f"Read: {flow.label} in {unit}, {why}."]
    rises = np.diff(flow.values)
    if is_energy and rises.min() >= 0 and (rises > 0).sum() >= _COUNTER_STEPS:
        notes.append(
            f"Check: {flow.label} only ever rises, like a meter's running total, but is taken as "
            "the energy of each interval. Give the differences between the readings."
        )
    hours = flow.lengths / 3600 if is_energy else 1.0
    return dataclasses.replace(flow, values=flow.values / FLOW_UNITS[unit] / hours), notes


def settle_site(table: pd.DataFrame, step_hours: float) -> list[str]:
    """Replace the columns in MW by `load` and `solar` in MWh per step, both 0 or more."""
    notes = []
    zeros = pd.Series(0.0, table.index)
    load, solar = (table.get(name, zeros) * step_hours for name in ("load", "solar"))
    if solar.sum() < 0:
        solar = -solar
        notes.append("Changed: the sign of solar, as the file counts generation as negative.")
    if "load" not in table:
        notes.append("Assumed: the site has no load, as none was given.")
    if (exporting := int((load < 0).sum())) and "solar" in table:
        notes.append(
            f"Check: load is negative in {exporting:,} steps. If it is already net of solar, "
            "leave out --solar-column, or solar counts twice."
        )
    elif exporting:
        notes.append(f"Assumed: load is net of solar. Its {exporting:,} negative steps are solar.")
    table["load"] = load.clip(lower=0) - solar.clip(upper=0) + 0.0
    table["solar"] = solar.clip(lower=0) - load.clip(upper=0) + 0.0
    return notes


def settle_demand(
    table: pd.DataFrame, step_hours: float, mean_demand: float | None, unit: str | None, steps: int
) -> list[str]:
    """Replace the columns in MW by `demand` and `forecast_error` in MWh per step.

    `mean_demand` is the mean over the first `steps`, which all series cover.
    """
    names = [name for name in ("demand_forecast", "demand_actual") if name in table]
    if not names:
        if mean_demand is not None or unit is not None:
            raise InputError("mean_demand and demand_unit need demand_forecast or demand_actual.")
        return []
    power = [table.pop(name) for name in names]
    mean, scale, notes = float(power[-1].iloc[:steps].mean()), 1.0, []
    if mean_demand is not None:
        if not 0 < mean_demand * mean < np.inf:
            raise InputError(
                f"mean_demand: must have the sign of the recorded mean, {mean:g} MW, "
                f"not be {mean_demand:g}."
            )
        scale = mean_demand / mean
        notes.append(
            f"Assumed: demand and its errors scale from a mean of {mean:,.6g} MW to "
            f"{mean_demand:g} MW. A small portfolio's errors are usually larger than that."
        )
    table["demand"] = power[0] * scale * step_hours
    if len(power) == 2:
        table["forecast_error"] = (power[1] - power[0]) * scale * step_hours
    else:
        notes.append(f"Assumed: demand is known in advance, as only {names[0]} was given.")
    return notes
