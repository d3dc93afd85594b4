"""The registers of the meter between a site and the grid, as its imports and its exports."""

import dataclasses
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from bess_env.arrays import Floats, Integers, Mask
from bess_env.errors import InputError
from bess_env.history.calendar import show
from bess_env.history.series.flows import as_power
from bess_env.history.series.intervals import Intervals, Series

Registers: TypeAlias = "Series | Sequence[Series]"

_STRAY_SHARE = 0.01  # of a register's energy, which may have the wrong sign by rounding


def registers_of(label: str, given: "Registers | None") -> list[Intervals]:
    """Several registers are told apart in notes by their names."""
    if given is None:
        return []
    registers = list(given) if isinstance(given, Sequence) else [given]
    if len(registers) == 1:
        return [Intervals.of(label, registers[0])]
    return [Intervals.of(f"{label} {getattr(each, 'name', '')!r}", each) for each in registers]


def metered_flows(
    imports: Sequence[Intervals],
    exports: Sequence[Intervals],
    unit: str | None,
    max_gap_hours: float,
) -> dict[str, Intervals]:
    """`grid_import` and `grid_export` in MW, each the sum of its registers and 0 or more."""
    _refuse_repeats([*imports, *exports])
    powers = as_power([*imports, *exports], unit, "load_unit", max_gap_hours)
    registers = [_with_usual_sign(each) for each in powers]

    # Every register is constant between two of these edges. `power` is (registers, pieces).
    bounds = [np.append(each.starts, each.starts + each.lengths) for each in registers]
    edges = np.unique(np.concatenate(bounds))
    starts, lengths = edges[:-1], np.diff(edges)
    power = np.array([each.at(starts) for each in registers])
    inward, outward = power[: len(imports)], power[len(imports) :]

    bought, sold = _summed(inward), _summed(outward)
    bought, sold = _zero_while_reversed(bought, sold), _zero_while_reversed(sold, bought)
    # A negative value is a flow the other way, so that one signed column can hold both.
    flows = {
        "grid_import": bought.clip(min=0) - np.nan_to_num(sold).clip(max=0),
        "grid_export": sold.clip(min=0) - np.nan_to_num(bought).clip(max=0),
    }
    notes = [note for each in registers for note in each.notes]
    notes += _hole_notes(registers[: len(imports)], inward, starts, lengths)
    notes += _hole_notes(registers[len(imports) :], outward, starts, lengths)
    for name, given, other in (("imports", imports, sold), ("exports", exports, bought)):
        if not given and not (other < 0).any():
            notes.append(f"Assumed: the site has no {name}, as none were given.")
    is_covered = ~np.isnan(power).all(axis=0)
    return {
        name: dataclasses.replace(registers[0], label=name, notes=tuple(notes)).with_values(
            starts, lengths, np.where(is_covered, values, np.nan)
        )
        for name, values in flows.items()
    }


def _refuse_repeats(registers: Sequence[Intervals]) -> None:
    for number, one in enumerate(registers):
        for other in registers[:number]:
            is_same = one.header == other.header and np.array_equal(one.starts, other.starts)
            if is_same and one.values.any() and np.array_equal(one.values, other.values):
                raise InputError(
                    f"The register {one.header!r} is given twice. Name each register once. A "
                    "column that is negative for exports is --grid-import-column alone "
                    "(grid_import in Python)."
                )


def _with_usual_sign(register: Intervals) -> Intervals:
    """Turn a register that counts downwards, and remark on one that has both signs or none."""
    values = register.values
    label = register.label
    above, below = values.clip(min=0).sum(), -values.clip(max=0).sum()
    if above < _STRAY_SHARE * below:
        note = f"Changed: the sign of {label}, as the file counts it as negative."
        return dataclasses.replace(register, values=-values).noting(note)
    if below > _STRAY_SHARE * above:
        # A net meter usually counts imports as positive, so the reverse is worth a look.
        verb = "Assumed" if label.startswith("grid_import") else "Check"
        return register.noting(f"{verb}: where {label} is negative, the flow is the other way.")
    if above and np.ptp(values) == 0:
        return register.noting(
            f"Check: {label} never changes, and is taken as a steady flow. If it is a running "
            "total that stands still, leave it out."
        )
    return register


def _is_missing(power: Floats) -> Mask:
    """The blanks of those registers that report beside the others, and do not take turns."""
    has_value = ~np.isnan(power)
    is_shared = has_value & (has_value.sum(axis=0) > 1)
    overlaps = 2 * is_shared.sum(axis=1) > has_value.sum(axis=1)
    is_missing: Mask = ~has_value & overlaps[:, None]
    return is_missing


def _summed(power: Floats) -> Floats:
    """The flow is unknown where no register has a value, or one is missing and no other turns."""
    total: Floats = np.nansum(power, axis=0)
    if len(power):
        total[np.isnan(power).all(axis=0)] = np.nan
        total[_is_missing(power).any(axis=0) & (total == 0)] = np.nan
    return total


def _zero_while_reversed(flow: Floats, reverse: Floats) -> Floats:
    """A file that never writes 0 for a flow leaves it blank while the meter turns the other way."""
    if (flow == 0).any():
        return flow
    return np.where(np.isnan(flow) & (reverse > 0), 0.0, flow)


def _hole_notes(
    registers: Sequence[Intervals],
    power: Floats,
    starts: Integers,
    lengths: Integers,
) -> list[str]:
    """Notes on the missing values that count as 0, because another register turns."""
    notes = []
    holes = _is_missing(power) & ~np.isnan(_summed(power))
    for register, is_hole in zip(registers, holes, strict=True):
        if is_hole.any():
            notes.append(
                f"Check: {register.label} is blank for {lengths[is_hole].sum() / 3600:g} h in "
                f"which another register turns, first at "
                f"{show(register.moment(starts[is_hole][0]))}. It counts as 0 there."
            )
    return notes
