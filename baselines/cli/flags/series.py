"""The flags that name files and columns and say how to read them, and the series that they give."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from baselines.cli.flags.values import Files, Number, Text, Texts, dashed, pair
from bess_env.errors import InputError, require_choice

if TYPE_CHECKING:
    from baselines.cli.flags.registers import MeterLayout
    from bess_env.history.series.intervals import Series

_READING = (
    "timezone",
    "time_column",
    "day_first",
    "stamps",
    "decimal",
    "sheet",
    "encoding",
    "duplicates",
)
_READING_FLAG = "--(where|" + "|".join(_READING).replace("_", "-") + ")"

# Each series of `join_history`: its column's flag, then the files' flags in which it is sought.
_SERIES = {
    "prices": ("price_column",),
    "day_ahead_price": ("day_ahead_column", "day_ahead"),
    "price_forecast": ("price_forecast_column", "price_forecast"),
    "surplus_price": ("surplus_column", "imbalance"),
    "shortfall_price": ("shortfall_column", "imbalance"),
    "demand_forecast": ("forecast_column", "demand_forecast", "demand_actual"),
    "demand_actual": ("actual_column", "demand_actual", "demand_forecast"),
    "load": ("load_column", "load", "solar"),
    "solar": ("solar_column", "solar", "load"),
    "export_price": ("export_column", "export"),
}
OTHER_FILES = tuple(dict.fromkeys(flags[1] for flags in _SERIES.values() if flags[1:]))

_DIRECTIONS = ("grid_import", "grid_export")


@dataclass
class Readings:
    """What was read, by the keywords of `join_history`, and the meter's labels that were not."""

    series: dict[str, "Series"] = field(default_factory=dict)
    registers: dict[str, list["Series"]] = field(default_factory=dict)
    unread_labels: list[str] = field(default_factory=list)

    @property
    def metered(self) -> list["Series"]:
        """The grid meter's registers, or else the load."""
        registers = [each for group in self.registers.values() for each in group]
        return registers or [self.series[name] for name in self.series.keys() & {"load"}]


@dataclass(frozen=True)
class SeriesFlags:
    prices: Annotated[
        Files,
        Option(
            metavar="FILE",
            help="Prices, or a site's import prices: CSV, xlsx, xls or Parquet, also in gzip or "
            "zip. Each flag for a file takes several, or a pattern.",
        ),
    ] = None
    price_column: Annotated[Text, Option(help="Its header, or a part of it.")] = None
    price_unit: Annotated[
        Text, Option(help="Of all prices, such as USD/kWh, ct/kWh or p/kWh. Default: per MWh.")
    ] = None
    timezone: Annotated[
        Text, Option(help="The market's clock, and that of stamps that name none.")
    ] = None
    where: Annotated[Texts, Option(metavar="HEADER=LABEL", help="Keep these rows. Repeatable.")] = (
        None
    )
    time_column: Annotated[Text, Option(help="The header of the time, or Date+Hour.")] = None
    day_first: Annotated[bool | None, Option(help="Whether 01/02 is 1 February.")] = None
    stamps: Annotated[Text, Option(help="start or end: the side that a stamp marks.")] = None
    decimal: Annotated[Text, Option(help="The decimal mark.")] = None
    sheet: Annotated[Text, Option(help="One sheet of a workbook.")] = None
    encoding: Annotated[Text, Option(help="The file's code page.")] = None
    duplicates: Annotated[Text, Option(help="first, last or mean of rows that disagree.")] = None

    day_ahead: Annotated[Files, Option(metavar="FILE", help="A file with day-ahead prices.")] = None
    day_ahead_column: Annotated[Text, Option(help="Day-ahead prices beside real-time ones.")] = None
    price_forecast: Annotated[
        Files, Option(metavar="FILE", help="A file with a forecast of the prices.")
    ] = None
    price_forecast_column: Annotated[
        Text, Option(help="Your forecast, known from 12:00 of the day before.")
    ] = None

    load: Annotated[Files, Option(metavar="FILE", help="A file with a site's load.")] = None
    load_column: Annotated[Text, Option(help="A site's load, or its load net of solar.")] = None
    grid_import_column: Annotated[
        Texts,
        Option(
            metavar="TEXT",
            help="In place of the load, the meter's imports in the --load file: a header or a row "
            "label, of energy, power or a running total. Repeat it to sum registers.",
        ),
    ] = None
    grid_export_column: Annotated[
        Texts, Option(metavar="TEXT", help="Likewise the meter's exports.")
    ] = None
    load_unit: Annotated[Text, Option(help="kW, kWh and so on, if the header does not say.")] = None
    solar: Annotated[Files, Option(metavar="FILE", help="A file with a site's solar.")] = None
    solar_column: Annotated[Text, Option(help="A site's solar.")] = None
    solar_unit: Annotated[Text, Option(help="Like --load-unit.")] = None
    import_price: Annotated[
        Number, Option(help="A flat tariff, in place of --prices. It needs --load or --solar.")
    ] = None
    export: Annotated[Files, Option(metavar="FILE", help="A file with a site's export prices.")] = (
        None
    )
    export_column: Annotated[Text, Option(help="The price that exports earn at each step.")] = None
    export_price: Annotated[
        Number, Option(help="What exports always earn, in the prices' unit. Default: 0.")
    ] = None

    imbalance: Annotated[Files, Option(metavar="FILE", help="A file with imbalance prices.")] = None
    surplus_column: Annotated[Text, Option(help="What a surplus earned (down-regulating).")] = None
    shortfall_column: Annotated[
        Text, Option(help="What a shortfall cost. The same column for a single price.")
    ] = None
    demand_forecast: Annotated[
        Files, Option(metavar="FILE", help="A file with forecast net demand.")
    ] = None
    forecast_column: Annotated[Text, Option(help="Its header.")] = None
    demand_actual: Annotated[
        Files, Option(metavar="FILE", help="A file with metered net demand.")
    ] = None
    actual_column: Annotated[Text, Option(help="Its header.")] = None
    read: Annotated[
        Texts,
        Option(
            metavar="FILE.FLAG=VALUE",
            help="A reading flag for another file than the prices', as in imbalance.timezone=UTC "
            "or demand-actual.where=Area=SE3. Repeatable.",
        ),
    ] = None

    @property
    def _main_files(self) -> list[Path]:
        """Those to which the reading flags apply, and in which a column is sought last."""
        return self.prices or self.load or self.solar or []

    def readings(self) -> Readings:
        import pandas as pd

        self._check_together()
        options = self._reading_options()
        found = Readings()
        for name, (column, *files) in _SERIES.items():
            own = files[0] if files else "prices"
            file = next((each for each in files if getattr(self, each)), "prices")
            how = options[file] | options[own]
            if name == "load" and (self.grid_import_column or self.grid_export_column):
                self._read_registers(found, file, how)
            elif getattr(self, own) or getattr(self, column) is not None:
                found.series[name] = self._read(column, getattr(self, column), file, how)
                if name == "load" and how.get("where"):
                    found.unread_labels = self._labels_left_by_where(file, how)
        if self.import_price is not None:
            metered = found.metered if self.load else [found.series["solar"]]
            times = pd.concat(metered, axis=1, sort=True).index
            found.series["prices"] = pd.Series(self.import_price, times, name="--import-price")
        return found

    def _check_together(self) -> None:
        if not self._main_files or bool(self.prices) == (self.import_price is not None):
            raise InputError(
                "Give --prices FILE, or for a flat tariff --import-price NUMBER with --load FILE."
            )
        if (self.surplus_column is None) != (self.shortfall_column is None):
            raise InputError(
                "Give both --surplus-column and --shortfall-column; for a single price, the same."
            )
        if self.export_price is not None and (self.export or self.export_column):
            raise InputError("Give --export-price or a column of export prices, not both.")

    def _layout(self, file: str, how: dict[str, Any]) -> "MeterLayout":
        from baselines.cli.flags.registers import MeterLayout

        paths = getattr(self, file) or self._main_files
        try:
            return MeterLayout.of(paths, how.get("sheet"), how.get("encoding"))
        except InputError as error:
            raise InputError(f"{paths[0]}: {error}") from None

    def _labels_left_by_where(self, file: str, how: dict[str, Any]) -> list[str]:
        layout = self._layout(file, how)
        chosen = [each for each in layout.labels if each.text in how["where"].values()]
        return layout.labels_beside(chosen)

    def _read_registers(self, found: Readings, file: str, how: dict[str, Any]) -> None:
        """Where the registers are labels of rows, --load-column may name the column of values."""
        layout = self._layout(file, how)
        wanted = [
            (name, text, layout.find_label(f"--{dashed(name)}-column", text))
            for name in _DIRECTIONS
            for text in getattr(self, f"{name}_column") or []
        ]
        labels = [label for _, _, label in wanted if label]
        if self.load_column is not None and not labels:  # `join_history` refuses both together.
            found.series["load"] = self._read("load_column", self.load_column, file, how)
        for name, text, label in wanted:
            if label is None:
                register = self._read(f"{name}_column", text, file, how)
            else:
                where = how.get("where", {}) | {label.header: label.text}
                column = self.load_column or layout.values
                values = self._read("load_column", column, file, how | {"where": where})
                register = values.rename(f"{label.text}: {values.name}")
            found.registers.setdefault(name, []).append(register)
        found.unread_labels = layout.labels_beside(labels)

    def _read(self, flag: str, column: Text, file: str, how: dict[str, Any]) -> "Series":
        """`flag` gave the `column`, and `file` is the flag of the file in which it is sought."""
        from bess_env import read_series

        paths = getattr(self, file) or self._main_files
        try:
            return read_series(paths if paths[1:] else paths[0], column, **how)
        except InputError as error:
            message = str(error).replace("--price-column and the like", f"--{dashed(flag)}")
            if paths != self._main_files and re.search(_READING_FLAG, message):
                message += f"\nFor this file, write the flag as --read {dashed(file)}.FLAG=VALUE."
            raise InputError(message) from None

    def _reading_options(self) -> dict[str, dict[str, Any]]:
        """The keywords of `read_series` for each file."""
        others = {dashed(name): name for name in OTHER_FILES}
        options: dict[str, dict[str, Any]] = {name: {} for name in others.values()}
        of_prices = {name: getattr(self, name) for name in _READING}
        of_prices["where"] = dict(pair("--where", text) for text in self.where or [])
        for text in self.read or []:
            target, value = pair("--read", text)
            file, _, flag = dashed(target).partition(".")
            require_choice("--read", file, others)
            require_choice("--read", flag, map(dashed, ("where", *_READING)))
            chosen = options[others[file]]
            if flag == "where":
                chosen.setdefault("where", {}).update([pair(f"--read {target}", value)])
            elif flag == "day-first":
                require_choice(f"--read {target}", value.lower(), ("true", "false"))
                chosen["day_first"] = value.lower() == "true"
            else:
                chosen[flag.replace("-", "_")] = value
        for name, chosen in options.items():
            if paths := getattr(self, name):
                shared = of_prices if paths == self._main_files else {"timezone": self.timezone}
                options[name] = shared | chosen
        return options | {"prices": of_prices}
