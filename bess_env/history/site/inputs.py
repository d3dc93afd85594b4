"""The series that make a record a site's, and how they become its load and its solar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.history.series.flows import as_power, single_flow
from bess_env.history.series.intervals import Intervals, Series
from bess_env.history.series.prices import checked_number
from bess_env.history.series.steps import averaging_note
from bess_env.history.site.connection import Connection
from bess_env.history.site.grid_meter import metered_flows
from bess_env.history.site.nights import zero_at_night
from bess_env.history.units import show_size

Registers: TypeAlias = "Series | Sequence[Series]"

_NOTABLE_SHARE = 0.02  # of the solar; two meters' clocks and rounding differ by less


@dataclass(frozen=True)
class SiteInputs:
    """The arguments of `join_history` that belong to a site. `per_mwh` converts a flat price."""

    has_retail_prices: ClassVar[bool] = True

    load: "Series | None"
    solar: "Series | None"
    grid_import: "Registers | None"
    grid_export: "Registers | None"
    load_unit: str | None
    solar_unit: str | None
    export_price: "Series | float | None"
    per_mwh: float
    connection: Connection

    def prices(self) -> dict[str, "Series | None"]:
        price = self.export_price
        return {"export_price": price if isinstance(price, pd.Series) else None}

    def flows(self, max_gap_hours: float) -> dict[str, Intervals]:
        """The load or the grid meter's two flows, and the solar, in MW."""
        flows: dict[str, Intervals] = {}
        imports = _registers("grid_import", self.grid_import)
        exports = _registers("grid_export", self.grid_export)
        if self.load is not None and (imports or exports):
            raise InputError(
                "Give the load as --load-column, or the meter's flows as --grid-import-column and "
                "--grid-export-column, not both (load, or grid_import and grid_export in Python)."
            )
        if imports or exports:
            flows |= metered_flows(imports, exports, self.load_unit, max_gap_hours)
        elif self.load is not None:
            flows["load"] = single_flow(
                "load", self.load, self.load_unit, "load_unit", max_gap_hours
            )
        if self.solar is not None:
            recorded = Intervals.of("solar", self.solar)
            (solar,) = as_power([recorded], self.solar_unit, "solar_unit", max_gap_hours)
            flows["solar"] = zero_at_night(solar, max_gap_hours)
        return flows

    def averaging_notes(
        self, parts: Mapping[str, Intervals], times: pd.DatetimeIndex, step: int
    ) -> list[str]:
        """A limit holds at every moment, so a mean over a longer step makes it look looser."""
        notes = []
        for limit, names in (
            ("import_limit", ("load", "grid_import")),
            ("export_limit", ("solar", "grid_export", "load")),
        ):
            given = [parts[name] for name in names if name in parts]
            if given and limit in self.connection:
                hidden = f"peaks that pass the {limit.replace('_', ' ')}"
                notes += averaging_note(given[0], times, step, hidden)
        return notes

    def finish(self, table: pd.DataFrame, step_hours: float, steps: int) -> list[str]:
        """Replace the flows in MW by `load` and `solar` in MWh per step, both 0 or more."""
        notes = []
        zeros = pd.Series(0.0, table.index)
        solar = table.get("solar", zeros)
        if solar.sum() < 0:
            solar = -solar
            notes.append("Changed: the sign of solar, as the file counts generation as negative.")
        if "grid_import" in table:
            imports, exports = table.pop("grid_import"), table.pop("grid_export")
            load = imports - exports + solar
            table["two_way"] = np.minimum(imports, exports) * step_hours
            notes += self._meter_notes(table.iloc[:steps], load, solar, exports)
        elif "load" in table:
            load = table["load"]
            notes += _load_notes(load, solar if "solar" in table else None)
        else:
            load = zeros
            notes.append("Assumed: the site has no load, as none was given.")
        table["load"] = (load.clip(lower=0) - solar.clip(upper=0)) * step_hours + 0.0
        table["solar"] = (solar.clip(lower=0) - load.clip(upper=0)) * step_hours + 0.0

        if self.export_price is None:
            notes.append("Assumed: exports earn nothing. --export-price or --export-column pays.")
            table["export_price"] = 0.0
        elif "export_price" not in table:
            table["export_price"] = checked_number("export_price", self.export_price) * self.per_mwh
        return notes

    def _meter_notes(
        self, table: pd.DataFrame, load: Series, solar: Series, exports: Series
    ) -> list[str]:
        notes = []
        if self.solar is None:
            notes.append("Assumed: the site's load is its imports, and its solar its exports.")
        elif -load.clip(upper=0).sum() > _NOTABLE_SHARE * solar.sum():
            notes.append(
                f"Check: the meter exports more than the solar in {(load < 0).sum():,} steps. "
                "Check the solar's unit and clock, and that imports and exports are not swapped."
            )
        elif solar.any() and not exports.any():
            notes.append(
                "Check: the meter exports nothing, so all solar counts as used on the site. If "
                "some was exported, give --grid-export-column."
            )
        if two_way := float(f"{table['two_way'].sum():.4g}"):
            notes.append(
                f"Assumed: the battery saves nothing on the {show_size(two_way, 'MWh')} that were "
                "both imported and exported within a step. Every bill counts them."
            )
        if over := (exports > self.connection.get("export_limit", np.inf) * (1 + 1e-9)).sum():
            notes.append(
                f"Check: the meter exported more than --export-limit in {over:,} steps. That is "
                "curtailed here, so the bill without a battery is not the meter's."
            )
        return notes


def _registers(label: str, given: "Registers | None") -> list[Intervals]:
    if given is None:
        return []
    registers = list(given) if isinstance(given, Sequence) else [given]
    if len(registers) == 1:
        return [Intervals.of(label, registers[0])]
    return [Intervals.of(f"{label} {getattr(each, 'name', '')!r}", each) for each in registers]


def _load_notes(load: Series, solar: "Series | None") -> list[str]:
    """Notes on a load that seems to be net of solar."""
    exporting = int((load < 0).sum())
    if solar is None:
        note = f"Assumed: load is net of solar. Its {exporting:,} negative steps are solar."
        return [note] if exporting else []
    if exporting:
        return [
            f"Check: load is negative in {exporting:,} steps. If it is already net of solar, "
            "leave out --solar-column, or solar counts twice."
        ]
    # A house never stops using energy, but it stops importing when the sun is high.
    is_sunny = solar >= solar[solar > 0].quantile(0.75)
    if load[is_sunny].median() < 0.1 * load[solar <= 0].median():
        return [
            "Check: load all but stops when the sun shines, as a meter's imports do. If it is "
            "those, solar counts twice: give it as --grid-import-column, with --grid-export-column."
        ]
    return []
