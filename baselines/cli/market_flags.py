"""The flags that `fit`, `backtest` and `plan` share: files, how to read them, and the battery."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from bess_env.errors import InputError, require_choice

if TYPE_CHECKING:
    import pandas as pd

    from bess_env import Battery, History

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
_OTHER_FILES = tuple(dict.fromkeys(flags[1] for flags in _SERIES.values() if flags[1:]))

Files = list[Path] | None
Text = str | None
Number = float | None


@dataclass(frozen=True)
class MarketFlags:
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
    where: Annotated[
        list[str] | None, Option(metavar="HEADER=LABEL", help="Keep these rows. Repeatable.")
    ] = None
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
    export_column: Annotated[Text, Option(help="What exports earn at each step.")] = None
    export_price: Annotated[
        Number, Option(help="What exports always earn, in the prices' unit. Default: 0.")
    ] = None
    export_limit: Annotated[Text, Option(metavar="SIZE", help="MW, or as 3.68kW.")] = None
    import_limit: Annotated[Text, Option(metavar="SIZE", help="MW, or as 11kW.")] = None
    excess_price: Annotated[
        Number, Option(help="What imports above the limit cost on top, in the prices' unit.")
    ] = None
    grid_charging: Annotated[bool, Option(help="Whether a site may charge from the grid.")] = True
    battery_export: Annotated[bool, Option(help="Whether its battery may export.")] = True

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
        list[str] | None,
        Option(
            metavar="FILE.FLAG=VALUE",
            help="A reading flag for another file than the prices', as in imbalance.timezone=UTC "
            "or demand-actual.where=Area=SE3. Repeatable.",
        ),
    ] = None
    demand_unit: Annotated[Text, Option(help="MW or MWh, if the header does not say.")] = None
    mean_demand: Annotated[Number, Option(help="Scale demand to this mean, in MW.")] = None
    step_minutes: Annotated[int | None, Option(help="Default: the prices' longest step.")] = None
    max_gap_hours: Annotated[float, Option(help="Fill gaps up to this; refuse longer.")] = 6.0
    end: Annotated[Text, Option(help="The last date used, as 2025-12-31.")] = None

    battery: Annotated[
        Text, Option(help="A scenario whose battery and elasticity are taken. Flags override it.")
    ] = None
    capacity: Annotated[Text, Option(metavar="SIZE", help="MWh, or as 6.4kWh.")] = None
    min_charge: Annotated[
        Text, Option(metavar="SIZE", help="The least charge: MWh, or as 0.6kWh or 10%.")
    ] = None
    power: Annotated[Text, Option(metavar="SIZE", help="MW, or as 5kW; both ways.")] = None
    efficiency: Annotated[
        Number, Option(help="Round trip, as 0.9; split evenly between the two ways.")
    ] = None
    wear_cost: Annotated[Number, Option(help="For the energy delivered, in the prices' unit.")] = (
        None
    )
    elasticity: Annotated[Number, Option(help="Money per MWh²: how trades move the price.")] = None

    @property
    def _main_files(self) -> Files:
        """Those to which the reading flags apply, and in which a column is sought last."""
        return self.prices or self.load or self.solar

    def per_mwh(self, price: float | None) -> float | None:
        """A flag's value in the prices' unit, as whole currency per MWh."""
        from bess_env.history.units import PriceUnit

        if price is None or self.price_unit is None:
            return price
        return price * PriceUnit.parse(self.price_unit).factor

    def history(self, start: str | None) -> "History":
        import pandas as pd

        from baselines.cli.oversights import oversights
        from bess_env import join_history

        if not self._main_files or bool(self.prices) == (self.import_price is not None):
            raise InputError(
                "Give --prices FILE, or for a flat tariff --import-price NUMBER with --load FILE."
            )
        options = self._reading_options()
        if (self.surplus_column is None) != (self.shortfall_column is None):
            raise InputError(
                "Give both --surplus-column and --shortfall-column; for a single price, the same."
            )
        if self.export_price is not None and (self.export or self.export_column):
            raise InputError("Give --export-price or a column of export prices, not both.")
        terms: dict[str, Any] = {
            "export_price": self.export_price,
            "export_limit": self._size("export_limit", "MW"),
            "import_limit": self._size("import_limit", "MW"),
        }
        series: dict[str, Any] = {}
        for name, (column, *files) in _SERIES.items():
            own = files[0] if files else "prices"
            if getattr(self, own) or getattr(self, column) is not None:
                file = next((each for each in files if getattr(self, each)), "prices")
                series[name] = self._read(column, file, options[file] | options[own])
        if self.import_price is not None:
            metered = series["load" if self.load else "solar"]
            series["prices"] = pd.Series(self.import_price, metered.index, name="--import-price")
        history = join_history(
            **terms | series,
            price_unit=self.price_unit,
            demand_unit=self.demand_unit,
            mean_demand=self.mean_demand,
            load_unit=self.load_unit,
            solar_unit=self.solar_unit,
            excess_price=self.excess_price,
            grid_charging=self.grid_charging,
            battery_export=self.battery_export,
            step_minutes=self.step_minutes,
            start=start,
            end=self.end,
            max_gap_hours=self.max_gap_hours,
        )
        notes = oversights(
            history,
            series,
            capacity=self._size("capacity", "MWh"),
            has_unit=self.price_unit is not None,
            has_export_price=self.export_price is not None,
        )
        return dataclasses.replace(history, notes=(*history.notes, *notes))

    def _size(self, flag: str, unit: str, whole: float | None = None) -> float | None:
        from bess_env.history.units import parse_size

        text = getattr(self, flag)
        return None if text is None else parse_size(f"--{_dashed(flag)}", text, unit, whole)

    def _read(self, column: str, file: str, options: dict[str, Any]) -> "pd.Series[float]":
        """`column` and `file` name flags."""
        from bess_env import read_series

        paths: Any = getattr(self, file) or self._main_files
        try:
            return read_series(paths if paths[1:] else paths[0], getattr(self, column), **options)
        except InputError as error:
            message = str(error).replace("--price-column and the like", f"--{_dashed(column)}")
            if paths != self._main_files and re.search(_READING_FLAG, message):
                message += f"\nFor this file, write the flag as --read {_dashed(file)}.FLAG=VALUE."
            raise InputError(message) from None

    def _reading_options(self) -> dict[str, dict[str, Any]]:
        """The keywords of `read_series` for each file."""
        others = {_dashed(name): name for name in _OTHER_FILES}
        options: dict[str, dict[str, Any]] = {name: {} for name in others.values()}
        of_prices = {name: getattr(self, name) for name in _READING}
        of_prices["where"] = dict(_pair("--where", text) for text in self.where or [])
        for text in self.read or []:
            target, value = _pair("--read", text)
            file, _, flag = _dashed(target).partition(".")
            require_choice("--read", file, others)
            require_choice("--read", flag, map(_dashed, ("where", *_READING)))
            chosen = options[others[file]]
            if flag == "where":
                chosen.setdefault("where", {}).update([_pair(f"--read {target}", value)])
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

    def battery_and_elasticity(self, default: "Battery | None" = None) -> tuple["Battery", float]:
        from bess_env import Battery
        from bess_env.history.fitting import battery_and_elasticity

        capacity = self._size("capacity", "MWh")
        source = self.battery or (default if capacity is None else Battery(capacity=capacity))
        if source is None:
            raise InputError(
                "Describe the battery: --capacity MWH with --power MW and --efficiency 0.9, "
                "or --battery SCENARIO. Sizes may have units, as in --capacity 6.4kWh."
            )
        battery, elasticity = battery_and_elasticity(source, self.elasticity)
        if capacity is not None:
            charges = {
                name: getattr(battery, name) / battery.capacity * capacity
                for name in ("initial_charge", "min_charge")
            }
            battery = battery.replace(capacity=capacity, **charges)
        if (least := self._size("min_charge", "MWh", battery.capacity)) is not None:
            if least >= battery.capacity:
                raise InputError(
                    f"--min-charge: must be below the capacity of {battery.capacity:g} MWh, not "
                    f"{least:g} MWh. It may have a unit, as in 0.6kWh or 10%."
                )
            start = max(least, battery.initial_charge)
            battery = battery.replace(min_charge=least, initial_charge=start)
        if (power := self._size("power", "MW")) is not None:
            battery = battery.replace(charge_power=power, discharge_power=power)
        if self.wear_cost is not None:
            if not self.wear_cost >= 0:
                raise InputError(f"--wear-cost: must be 0 or more, not {self.wear_cost:g}.")
            battery = battery.replace(wear_cost=self.per_mwh(self.wear_cost))
        if self.efficiency is not None:
            if not 0 < self.efficiency <= 1:
                raise InputError(
                    f"--efficiency: must be a share above 0 and at most 1, not "
                    f"{self.efficiency:g}; for 92% write 0.92."
                )
            one_way = self.efficiency**0.5
            battery = battery.replace(charge_efficiency=one_way, discharge_efficiency=one_way)
        return battery, elasticity


def with_market_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a flag for each field of `MarketFlags`, in place of the first parameter."""
    shared = inspect.signature(MarketFlags).parameters.values()
    _, *own = inspect.signature(command).parameters.values()
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared)]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        flags = MarketFlags(**{each.name: given.pop(each.name) for each in fields(MarketFlags)})
        command(flags, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


class SeveralFilesCommand(TyperCommand):
    """Takes `--prices a.csv b.csv`, which is what a shell makes of a pattern."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {each.opts[0] for each in self.params if each.name in ("prices", *_OTHER_FILES)}
        spelt_out: list[str] = []
        for word in args:
            if spelt_out[-2:-1] and spelt_out[-2] in flags and not word.startswith("-"):
                spelt_out.append(spelt_out[-2])
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)


def _dashed(name: str) -> str:
    return name.replace("_", "-")


def _pair(flag: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: write NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()
