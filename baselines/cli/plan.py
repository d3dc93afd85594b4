"""`bess plan`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from baselines.cli.backtest import LearnedFile, LearnFrom, PublishHour, TimingFlag
from baselines.cli.market_flags import MarketFlags, with_market_flags
from baselines.cli.options import Json, Overwrite
from baselines.cli.output import print_json, print_table

if TYPE_CHECKING:
    import pandas as pd

    from baselines import Plan
    from baselines.backtesting.timing import TimingName


@with_market_flags
def plan(
    flags: MarketFlags,
    charge: Annotated[
        str,
        typer.Option(
            metavar="SIZE",
            help="The present charge: MWh, or as 3kWh or 40%. For an auction, that at midnight.",
        ),
    ],
    now: Annotated[
        str | None, typer.Option(help="The present, as 2025-06-01T14:00. Default: the clock's.")
    ] = None,
    timing: TimingFlag = "step",
    publish_hour: PublishHour = None,
    learn_from: LearnFrom = None,
    learned: LearnedFile = None,
    out: Annotated[Path | None, typer.Option(help="A folder for CSV, JSON and a figure.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """The coming steps' schedule, and the prices at which to charge and discharge."""
    import baselines
    from baselines.backtesting.results import PLAN_FILES
    from bess_env.files import check_folder
    from bess_env.history.units import parse_size

    battery, elasticity = flags.battery_and_elasticity(flags.per_mwh)
    stored = parse_size("--charge", charge, "MWh", whole=battery.capacity)
    if out:
        check_folder(out, PLAN_FILES, overwrite=overwrite)
    result = baselines.plan(
        flags.history(learn_from),
        battery,
        stored,
        now,
        timing=cast("TimingName", timing),
        publish_hour=publish_hour,
        learned=learned,
        elasticity=elasticity,
    )
    if out:
        result.save(out, overwrite=overwrite)
    if as_json:
        print_json(result.to_dict())
        return
    price_unit = flags.price_unit or f"{result.currency or 'money'}/MWh"
    _print(result, price_unit, flags.per_mwh)
    print(f"\nWrote {out}." if out else "\nAdd --out FOLDER for the schedule and a figure.")


def _print(result: "Plan", price_unit: str, per_mwh: float) -> None:
    from bess_env.units import units_for

    schedule = result.schedule
    units = units_for(result.battery.capacity)
    rate = units.factor / result.step_hours
    digits = max(2, math.ceil(math.log10(per_mwh)))

    def price(amount: float) -> str:
        return f"{amount / per_mwh:z,.{digits}f}" if math.isfinite(amount) else "-"

    def power(energy: float) -> str:
        return f"{energy * rate:z,.2f}"

    def action(discharge: float) -> str:
        verb = "discharge" if discharge > 0 else "charge"
        return f"{verb} {abs(discharge) * rate:,.4g} {units.power}" if discharge else "idle"

    def limits(row: "pd.Series[float]") -> str:
        rules = {"charge below": row["charge_below"], "discharge above": row["discharge_above"]}
        parts = [f"{rule} {price(at)}" for rule, at in rules.items() if math.isfinite(at)]
        return f" ({' and '.join(parts)} {price_unit})" if parts else ""

    columns = {
        "time": schedule.index.map(lambda time: f"{time:%a %H:%M}"),
        "action": schedule["discharge"].map(action),
        "price": schedule["price"].map(price) + schedule["price_known"].map({True: "", False: "?"}),
    }
    if "net_load" in schedule:
        columns["export price"] = schedule["export_price"].map(price)
        columns[f"net load ({units.power})"] = schedule["net_load"].map(power)
        least, most = -schedule["charge_at_most"], schedule["discharge_at_most"]
        columns[f"allowed ({units.power})"] = least.map(power) + " to " + most.map(power)
    columns[f"then holds ({units.energy})"] = (schedule["charge"] * units.factor).map(
        "{:,.2f}".format
    )
    columns["charge below"] = schedule["charge_below"].map(price)
    columns["discharge above"] = schedule["discharge_above"].map(price)
    print(*result.notes, "", sep="\n")
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=2)
    first = schedule.iloc[0]
    print(f"\nPrices are in {price_unit}, and those with ? are forecasts.")
    if "net_load" in schedule:
        print("Hold the limits against the export price for spare solar and for exports, and add")
        print("any excess price to imports. Keep to what is allowed, where charging is negative.")
    print(f"At {schedule.index[0]:%Y-%m-%d %H:%M}: {action(first['discharge'])}{limits(first)}.")
    if result.learned is not None:
        print(f"The learned policy: {action(result.learned['discharge'])}{limits(result.learned)}.")
