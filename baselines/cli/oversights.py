"""Notes on flags that a user seems to have left out, which would make a result silently wrong."""

import re
from collections.abc import Mapping

import pandas as pd

from bess_env.history import History
from bess_env.history.prices import doubt_size
from bess_env.history.units import PriceUnit, flow_unit_in, show_size
from bess_env.reading.tables.units import full_header

HOME_CAPACITY = 0.1  # MWh
MOST_DAYS_STORED = 30

_EXPORT = re.compile(r"export|feed.?in|einspeis|verg[uü]e?tung|\bsell|outgoing|injection|terug")
_SOLAR = re.compile(r"solar|solaire|photovolta|(?<![a-z])pv(?![a-z])|generation|erzeugung")
_PRICE = re.compile(r"price|preis|prix|tarif|rate")


def oversights(
    history: History,
    series: Mapping[str, "pd.Series[float]"],
    *,
    capacity: float | None,
    has_unit: bool,
    has_export_price: bool,
) -> list[str]:
    """`series` are those that were read, by their names in `join_history`."""
    notes = []
    used = {each.name for each in series.values()}
    headers = [header for each in series.values() for header in each.attrs.get("headers", ())]
    unused = [header for header in dict.fromkeys(headers) if header not in used]
    as_site = "" if history.is_site else ", and the load as --load-column"
    exports = [header for header in unused if _is_export_price(header)]
    if exports and not has_export_price and "export_price" not in series:
        earn = "nothing" if history.is_site else "the import price"
        notes.append(
            f"Check: no flag names the column {exports[0]!r}, so exports earn {earn}. If it is a "
            f"site's export price, give --export-column {exports[0]!r}{as_site}."
        )
    solar = [
        h for h in unused if _SOLAR.search(h.lower()) and not _is_price(h) and h not in exports
    ]
    if solar and "solar" not in series:
        notes.append(
            f"Check: no flag names the column {solar[0]!r}. If it is a site's solar, and the load "
            f"is not net of it, give --solar-column {solar[0]!r}{as_site}."
        )
    if capacity is None:
        return notes

    is_doubted = any("--price-unit" in note for note in history.notes)
    has_unit = has_unit or PriceUnit.named_in(full_header(series["prices"])).energy is not None
    if capacity < HOME_CAPACITY and not (has_unit or is_doubted):
        notes += doubt_size(history.table["forward_price"].to_numpy(), retail=True)
    if history.is_site:
        daily = history.table[["load", "solar"]].mean().max() * 24 / history.step_hours
        if 0 < daily * MOST_DAYS_STORED < capacity:
            notes.append(
                f"Check: the battery holds {capacity:g} MWh, and the site uses or makes "
                f"{show_size(float(f'{daily:.3g}'), 'MWh')} a day. A bare size is in MWh or MW; "
                f"for kWh write --capacity {capacity:g}kWh, and --power likewise."
            )
    return notes


def _is_price(header: str) -> bool:
    unit = PriceUnit.named_in(header)
    return bool(unit.currency or unit.coin or _PRICE.search(header.lower().replace("generat", "")))


def _is_export_price(header: str) -> bool:
    """Not the energy exported, which meters list too."""
    return bool(_EXPORT.search(header.lower())) and (_is_price(header) or not flow_unit_in(header))
