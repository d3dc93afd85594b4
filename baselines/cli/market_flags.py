"""The flags that `fit`, `backtest` and `plan` share, and the history that they describe."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option
from typer.core import TyperCommand

from baselines.cli.flags.battery import BatteryFlags
from baselines.cli.flags.connection import ConnectionFlags
from baselines.cli.flags.series import OTHER_FILES, SeriesFlags
from baselines.cli.flags.values import Number, Text, size

if TYPE_CHECKING:
    from bess_env import History


@dataclass(frozen=True)
class MarketFlags(BatteryFlags, ConnectionFlags, SeriesFlags):
    """The help lists the bases' flags from the last base to the first, and then these."""

    demand_unit: Annotated[Text, Option(help="MW or MWh, if the header does not say.")] = None
    mean_demand: Annotated[Number, Option(help="Scale demand to this mean, in MW.")] = None
    step_minutes: Annotated[int | None, Option(help="Default: the prices' longest step.")] = None
    max_gap_hours: Annotated[float, Option(help="Fill gaps up to this; refuse longer.")] = 6.0
    end: Annotated[Text, Option(help="The last date used, as 2025-12-31.")] = None

    @property
    def per_mwh(self) -> float:
        """What turns a price in the prices' unit into whole currency per MWh."""
        from bess_env.history.units import PriceUnit

        return 1.0 if self.price_unit is None else PriceUnit.parse(self.price_unit).factor

    def history(self, start: str | None) -> "History":
        from baselines.cli.flags.oversights import (
            naming_unread_labels,
            small_prices,
            unread_columns,
        )
        from bess_env import join_history
        from bess_env.history.scenario_source import dropped_terms

        terms = self.connection() | {"export_price": self.export_price}
        readings = self.readings()
        given: dict[str, Any] = {**terms, **readings.series, **readings.registers}
        with naming_unread_labels(readings):
            history = join_history(
                **given,
                price_unit=self.price_unit,
                demand_unit=self.demand_unit,
                mean_demand=self.mean_demand,
                load_unit=self.load_unit,
                solar_unit=self.solar_unit,
                step_minutes=self.step_minutes,
                start=start,
                end=self.end,
                max_gap_hours=self.max_gap_hours,
            )
        notes = unread_columns(readings, has_export_price=self.export_price is not None)
        if self.price_unit is None:
            notes += small_prices(history, readings, size("--capacity", self.capacity, "MWh"))
        if self.battery is not None:
            notes += dropped_terms(history, self.battery)
        return dataclasses.replace(history, notes=(*history.notes, *notes))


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
        flags = {each.opts[0] for each in self.params if each.name in ("prices", *OTHER_FILES)}
        spelt_out: list[str] = []
        for word in args:
            if spelt_out[-2:-1] and spelt_out[-2] in flags and not word.startswith("-"):
                spelt_out.append(spelt_out[-2])
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)
