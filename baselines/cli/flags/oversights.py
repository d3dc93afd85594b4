"""Notes on flags that a user seems to have left out, which would make a result silently wrong."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from baselines.cli.flags.series import Readings
from bess_env.errors import InputError
from bess_env.history import History
from bess_env.history.series.intervals import Series
from bess_env.history.series.prices import doubt_size, names_a_price
from bess_env.history.units import PriceUnit, flow_unit_in
from bess_env.reading.options import listing
from bess_env.reading.tables.units import full_header

HOME_CAPACITY = 0.1  # MWh

# Beside words, meters use OBIS codes (1.8.0 and 2.8.0) and NEM12's suffixes (E1 and B1).
_EXPORT_PRICE = re.compile(
    r"export|feed.?in|einspeis|verg[uü]e?tung|\bsell|outgoing|injection|terug"
)
_EXPORT = re.compile(
    rf"{_EXPORT_PRICE.pattern}|injectie|immess|vertid|returned|\bsold|to.grid|^out\b|\b2\.8\.\d"
    r"|^b\d$"
)
_IMPORT = re.compile(
    r"import|bezug|afname|levering|soutir|preliev|prelev|bought|purchas|from.grid|^in\b|\b1\.8\.\d"
    r"|^e\d$"
)
_SOLAR = re.compile(r"solar|solaire|photovolta|(?<![a-z])pv(?![a-z])|generation|erzeugung")
_NO_ENERGY = re.compile(r"kvar|reacti|reakti|blind|cost|price|preis|prix")


def unread_columns(readings: Readings, *, has_export_price: bool) -> list[str]:
    """Check notes on the columns and the row labels that no flag names."""
    read = [*readings.series.values(), *readings.metered]
    unread = [header for header in _headers(read) if header not in {each.name for each in read}]
    with_load = "" if readings.metered else ", and any load as --load-column"
    notes = []

    prices = [header for header in unread if _is_export_price(header)]
    if prices and not has_export_price and "export_price" not in readings.series:
        notes.append(
            f"Check: no flag names the column {prices[0]!r}. If it is a site's export price, give "
            f"--export-column {prices[0]!r}{with_load}."
        )
    flows = [name for name in unread if name in _headers(readings.metered)]
    flows = [name for name in flows + readings.unread_labels if not names_a_price(name)]
    if readings.registers:
        return notes + _unread_registers(readings, flows)

    has_solar = "solar" in readings.series
    load = readings.series.get("load")
    is_imports = load is not None and _direction(str(load.name)) == "import"
    exports = [name for name in flows if _direction(name) == "export"]
    if exports and (is_imports or not has_solar):
        notes.append(
            f"Check: no flag names {exports[0]!r}, so the battery has no exports to store. If the "
            "load is a meter's imports, give it as --grid-import-column, with "
            f"--grid-export-column {exports[0]!r}."
        )
    elif is_imports and has_solar:
        notes.append(
            "Check: the load is named like a meter's imports, which are net of solar. If so, solar "
            "counts twice: give it as --grid-import-column, with --grid-export-column."
        )
    solar = [name for name in unread if _SOLAR.search(name.lower()) and name not in prices]
    solar = [name for name in solar if not names_a_price(name)]
    if solar and not has_solar and not is_imports:
        notes.append(
            f"Check: no flag names the column {solar[0]!r}. If it is a site's solar, and the load "
            f"is not net of it, give --solar-column {solar[0]!r}{with_load}."
        )
    return notes


def _headers(series: list[Series]) -> list[str]:
    """Those of the tables from which these series were read."""
    return list(dict.fromkeys(name for each in series for name in each.attrs.get("headers", ())))


def _unread_registers(readings: Readings, names: list[str]) -> list[str]:
    """A note for each name like those of the meter's registers, such as a forgotten night rate."""
    notes = []
    for name in names:
        direction = _direction(name)
        read = readings.registers.get(f"grid_{direction}", [])
        # A meter may give one flow twice, as a power and as an energy.
        is_alike = all(flow_unit_in(name) in (None, flow_unit_in(full_header(s))) for s in read)
        if direction and is_alike:
            notes.append(
                f"Check: no flag names {name!r}. If it holds more of the meter's {direction}s, "
                f"add --grid-{direction}-column {name!r}."
            )
    return notes


@contextmanager
def naming_unread_labels(readings: Readings) -> Iterator[None]:
    """A day register alone has a gap each night, and filling that would be the wrong cure."""
    try:
        yield
    except InputError as error:
        if not readings.unread_labels or "--max-gap-hours" not in str(error):
            raise
        raise InputError(
            f"{error}\nBut first: the rows labelled {listing(readings.unread_labels)} were not "
            "read. If they fill the gap, name each register with --grid-import-column or "
            "--grid-export-column."
        ) from None


def small_prices(history: History, readings: Readings, capacity: float | None) -> list[str]:
    """A home's battery meets retail prices, so prices without a unit are doubted sooner."""
    is_doubted = any("--price-unit" in note for note in history.notes)
    has_unit = PriceUnit.named_in(full_header(readings.series["prices"])).energy is not None
    if capacity is None or capacity >= HOME_CAPACITY or has_unit or is_doubted:
        return []
    return doubt_size(history.table["forward_price"].to_numpy(), retail=True)


def _direction(name: str) -> str | None:
    """Whether a header or a label names energy of "import" or of "export", and not of both."""
    text = name.lower().replace("teruglevering", "terug")
    is_import, is_export = bool(_IMPORT.search(text)), bool(_EXPORT.search(text))
    if is_import == is_export or _NO_ENERGY.search(text):
        return None
    return "import" if is_import else "export"


def _is_export_price(header: str) -> bool:
    """Not the energy exported, which meters list too."""
    is_export = bool(_EXPORT_PRICE.search(header.lower()))
    return is_export and (names_a_price(header) or not flow_unit_in(header))
