"""`join_history`, which puts recorded series on one clock and into the model's units."""

from typing import TypeAlias

import pandas as pd

from bess_env.errors import InputError
from bess_env.history.calendar import Moment, show
from bess_env.history.market.columns import to_market_columns
from bess_env.history.record import History
from bess_env.history.series.flows import as_power
from bess_env.history.series.intervals import Intervals, Series
from bess_env.history.series.prices import checked_number, convert_prices
from bess_env.history.series.steps import (
    averaging_note,
    common_steps,
    dropped_note,
    limit_notes,
    steps_ahead,
)
from bess_env.history.site.columns import to_site_columns
from bess_env.history.site.connection import checked_connection
from bess_env.history.site.grid_meter import Registers, metered_flows, registers_of
from bess_env.history.site.nights import zero_at_night
from bess_env.history.units import PriceUnit

HistorySource: TypeAlias = "History | pd.Series[float]"


def as_history(source: HistorySource) -> History:
    return source if isinstance(source, History) else join_history(source)


def join_history(
    prices: Series,
    *,
    price_unit: str | None = None,
    day_ahead_price: "Series | None" = None,
    price_forecast: "Series | None" = None,
    surplus_price: "Series | None" = None,
    shortfall_price: "Series | None" = None,
    demand_forecast: "Series | None" = None,
    demand_actual: "Series | None" = None,
    demand_unit: str | None = None,
    mean_demand: float | None = None,
    load: "Series | None" = None,
    solar: "Series | None" = None,
    load_unit: str | None = None,
    solar_unit: str | None = None,
    grid_import: "Registers | None" = None,
    grid_export: "Registers | None" = None,
    export_price: "Series | float | None" = None,
    export_limit: float | None = None,
    import_limit: float | None = None,
    excess_price: float | None = None,
    grid_charging: bool = True,
    battery_export: bool = True,
    charge_while_importing: bool = True,
    discharge_while_exporting: bool = True,
    curtailment: bool | None = None,
    step_minutes: int | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    max_gap_hours: float = 6.0,
) -> History:
    """Join series such as `read_series` gives, over the time that all of them cover.

    A load, a grid meter, solar or an export price makes it a site, which has no demand or imbalance
    prices. Energy may come as a running total, whose readings are taken at their stamps.

    Args:
        prices: Forward prices, or a site's import prices. Their time zone is the market's clock.
        price_unit: That of every price here, such as "USD/kWh", "ct/kWh" or "p/kWh". Without it
            prices are money per MWh, whatever their names say.
        day_ahead_price: Day-ahead prices, where `prices` are those of real time.
        price_forecast: A forecast of `prices`, made by noon of the day before.
        surplus_price: What a surplus earned. For a single imbalance price, pass it twice.
        shortfall_price: What a shortfall cost.
        demand_forecast: Net demand as forecast; positive is consumption.
        demand_actual: Net demand as metered. Either one alone is demand known in advance.
        demand_unit: "MW", "MWh" (in each of the series' own intervals), or those with k, G or
            no prefix. By default it is read from the series' name.
        mean_demand: Scale demand to this mean in MW, as from a country to a portfolio.
        load: What the site consumed. Where it is negative, it is net of solar.
        solar: What the site generated. Blanks at night are 0.
        load_unit: Like `demand_unit`, which is its default. It serves the grid meter too.
        solar_unit: The same for `solar`.
        grid_import: In place of `load`, what the meter took from the grid: one register, or a
            list of them to be summed. Where it is negative, the site exported.
        grid_export: Likewise what it gave to the grid, which may be written negative.
        export_price: What exports earn: a series or a number, by default 0.
        export_limit: In MW. This and the next seven are as in `Site`.
        import_limit: In MW. Without `excess_price` it is a hard limit on charging.
        excess_price: What imports above `import_limit` cost on top.
        grid_charging: Whether the battery may charge by more than the solar.
        battery_export: Whether it may discharge by more than the load.
        charge_while_importing: Whether it may charge while the meter imports.
        discharge_while_exporting: Whether it may discharge while the meter exports.
        curtailment: Whether solar may be cut where that pays. By default it may, except with a
            grid meter, so that the bill without a battery is the meter's own.
        step_minutes: By default the longest step of the prices. Finer series are averaged.
        start: The first date or time to keep.
        end: The last date to keep, or the time at which to stop.
        max_gap_hours: Gaps up to this length take the value before them; longer ones are refused.
    """
    if (surplus_price is None) != (shortfall_price is None):
        raise InputError(
            "Give both surplus_price and shortfall_price; for a single imbalance price, the same."
        )
    if excess_price is not None and import_limit is None:
        raise InputError(
            "--excess-price needs --import-limit (excess_price and import_limit in Python): "
            "imports above the limit cost that much more."
        )
    if not max_gap_hours >= 0:
        raise InputError(f"max_gap_hours: must be 0 or more, not {max_gap_hours}.")
    imports = registers_of("grid_import", grid_import)
    exports = registers_of("grid_export", grid_export)
    has_meter = bool(imports or exports)
    if has_meter and load is not None:
        raise InputError(
            "Give the load as --load-column, or the meter's flows as --grid-import-column and "
            "--grid-export-column, not both (load, or grid_import and grid_export in Python)."
        )
    if load_unit is not None and load is None and not has_meter:
        raise InputError("load_unit: needs load, which --load-column names.")
    if solar_unit is not None and solar is None:
        raise InputError("solar_unit: needs solar, which --solar-column names.")

    per_mwh = 1.0 if price_unit is None else PriceUnit.parse(price_unit).factor
    terms = {
        "export_limit": export_limit,
        "import_limit": import_limit,
        "excess_price": excess_price,
        "grid_charging": grid_charging,
        "battery_export": battery_export,
        "charge_while_importing": charge_while_importing,
        "discharge_while_exporting": discharge_while_exporting,
        "curtailment": not has_meter if curtailment is None else curtailment,
    }
    connection = checked_connection(terms, per_mwh)

    is_site = has_meter or _any_given(load, solar, export_price)
    has_demand = _any_given(demand_forecast, demand_actual)
    if is_site and (has_demand or _any_given(surplus_price, mean_demand)):
        raise InputError(
            "A load, solar or an export price makes this a site, which has no imbalance prices and "
            "no demand. Leave those out, and give its net demand as --load-column (load in Python)."
        )
    if connection and not is_site:
        raise InputError(
            f"{next(iter(connection))}: is for a site. Give --load-column, --solar-column or "
            "--export-price (load, solar or export_price in Python)."
        )
    if _any_given(mean_demand, demand_unit) and not (is_site or has_demand):
        raise InputError("mean_demand and demand_unit need demand_forecast or demand_actual.")

    other_prices = {
        "surplus_price": surplus_price,
        "shortfall_price": shortfall_price,
        "export_price": export_price if isinstance(export_price, pd.Series) else None,
        "day_ahead_price": day_ahead_price,
        "price_forecast": price_forecast,
    }
    parts = {"prices": Intervals.of("prices", prices)}
    for name, series in other_prices.items():
        if series is not None:
            parts[name] = Intervals.of(name, series)
    parts, currency, notes = convert_prices(parts, price_unit, retail=is_site)

    if has_meter:
        parts |= metered_flows(imports, exports, load_unit or demand_unit, max_gap_hours)
    for name, series, unit, option in (
        ("demand_forecast", demand_forecast, demand_unit, "demand_unit"),
        ("demand_actual", demand_actual, demand_unit, "demand_unit"),
        ("load", load, load_unit or demand_unit, "load_unit"),
        ("solar", solar, solar_unit or demand_unit, "solar_unit"),
    ):
        if series is not None:
            (parts[name],) = as_power([Intervals.of(name, series)], unit, option, max_gap_hours)
    if solar is not None:
        parts["solar"] = zero_at_night(parts["solar"], max_gap_hours)
    notes += dict.fromkeys(note for part in parts.values() for note in part.notes)

    times, step = common_steps(parts, step_minutes, start, end)
    if step_minutes is None:
        notes += averaging_note(parts["prices"], times, step, "some of a battery's value")
    notes += limit_notes(parts, times, step, connection)
    table = pd.DataFrame(index=times)
    for name, part in parts.items():
        table[name], remarks = part.means(times, step, max_gap_hours)
        notes += remarks
        if start is None and end is None:
            notes += dropped_note(part, times, step)

    # The steps ahead are converted together with the table, and split off again at the end.
    if len(ahead := steps_ahead(parts, times, step, end)):
        table = pd.concat([table, ahead])
    table = table.rename(columns={"prices": "forward_price"})
    if is_site:
        notes += to_site_columns(table, step / 3600, len(times), connection)
        if export_price is None:
            notes.append("Assumed: exports earn nothing. --export-price or --export-column pays.")
            table["export_price"] = 0.0
        elif "export_price" not in table:
            table["export_price"] = checked_number("export_price", export_price) * per_mwh
    else:
        notes += to_market_columns(table, step / 3600, len(times), mean_demand)
    table, ahead = table.iloc[: len(times)].copy(), table.iloc[len(times) :].copy()
    period = f"{show(times[0])} to {show(times[-1] + pd.Timedelta(seconds=step))} ({times.tz})"
    used = f"Used: {len(times):,} steps of {step // 60} minutes, {period}."
    return History(table, step / 3600, (used, *notes), currency, connection, ahead)


def _any_given(*arguments: object) -> bool:
    return any(each is not None for each in arguments)
