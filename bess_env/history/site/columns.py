"""How a site's joined series become its load and its solar."""

import numpy as np
import pandas as pd

from bess_env.history.series.intervals import Series
from bess_env.history.site.connection import Connection
from bess_env.history.site.nights import zero_until_dawn
from bess_env.history.units import show_size

_NOTABLE_SHARE = 0.02  # of the solar; two meters' clocks and rounding differ by less


def to_site_columns(
    table: pd.DataFrame, step_hours: float, steps: int, connection: Connection
) -> list[str]:
    """Replace the flows in MW by `load` and `solar` in MWh per step, both 0 or more, with notes.

    All series cover the first `steps`.
    """
    notes = zero_until_dawn(table, step_hours) if "solar" in table else []
    zeros = pd.Series(0.0, table.index)
    solar = table.get("solar", zeros)
    if solar.sum() < 0:
        solar = -solar
        notes.append("Changed: the sign of solar, as the file counts generation as negative.")
    given_solar = solar if "solar" in table else None
    if "grid_import" in table:
        imports, exports = table.pop("grid_import"), table.pop("grid_export")
        load = imports - exports + solar
        table["two_way"] = np.minimum(imports, exports) * step_hours
        notes += _meter_notes(load, given_solar, exports, connection)
        if two_way := float(f"{table['two_way'].iloc[:steps].sum():.4g}"):
            notes.append(
                f"Assumed: the battery saves nothing on the {show_size(two_way, 'MWh')} that were "
                "both imported and exported within a step. A backtest's bills count them."
            )
    elif "load" in table:
        load = table["load"]
        notes += _load_notes(load, given_solar)
    else:
        load = zeros
        notes.append("Assumed: the site has no load, as none was given.")
    table["load"] = (load.clip(lower=0) - solar.clip(upper=0)) * step_hours + 0.0
    table["solar"] = (solar.clip(lower=0) - load.clip(upper=0)) * step_hours + 0.0
    return notes


def _meter_notes(
    load: Series, solar: "Series | None", exports: Series, connection: Connection
) -> list[str]:
    """Notes on exports that do not fit the solar, the time of day or the export limit."""
    notes = []
    if solar is None:
        notes.append("Assumed: the site's load is its imports, and its solar its exports.")
        at_night = exports.between_time("23:00", "04:00").mean()
        if at_night > 2 * exports.between_time("10:00", "15:00").mean():
            notes.append(
                "Check: the meter exports more at night than at noon, which solar cannot. Are "
                "imports and exports swapped, and is --timezone the site's? A column that is "
                "positive for exports is --grid-export-column."
            )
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
    if over := (exports > connection.get("export_limit", np.inf) * (1 + 1e-9)).sum():
        notes.append(
            f"Check: the meter exported more than --export-limit in {over:,} steps. That is "
            "curtailed here, so the bill without a battery is not the meter's."
        )
    return notes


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
