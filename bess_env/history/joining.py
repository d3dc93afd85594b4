"""Joining recorded prices, demand, load and solar on one clock, in the model's units."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bess_env.errors import InputError
from bess_env.history.calendar import Moment, parse_moment, show
from bess_env.history.flows import as_power, settle_demand, settle_site
from bess_env.history.prices import convert_prices, order_imbalance_prices
from bess_env.history.resampling import Intervals
from bess_env.history.units import PriceUnit
from bess_env.scenarios.limits import MAX_HORIZON
from bess_env.scenarios.validation import MAX_MAGNITUDE

Series: TypeAlias = "pd.Series[float]"

STEP_MINUTES = (5, 10, 15, 20, 30, 60, 120, 180, 240)
AHEAD_DAYS = 7


@dataclass(frozen=True, eq=False)
class History:
    """The record of a market or a site on even steps, without gaps. `join_history` makes one.

    Attributes:
        table: Indexed by each step's start on the market's clock, in MWh per step and whole
            currency per MWh. It has `forward_price`, which at a site is the import price, and
            `day_ahead_price` and `price_forecast` if they were given; the forecast is NaN
            before its first value. A site has `load`, `solar`
            and `export_price`. A market may have `surplus_price` and `shortfall_price` (as
            settled), `demand` (the forecast) and `forecast_error` (actual minus forecast).
        currency: Such as "EUR", if the prices' unit or header names it.
        connection: A site's limits and rules, as keywords of `Site`.
        ahead: Up to a week of steps after the table, for the series that reach further than
            others, such as tomorrow's tariff or demand forecast. The columns are the table's,
            with NaN where a series has no value.
    """

    table: pd.DataFrame
    step_hours: float
    notes: tuple[str, ...]
    currency: str | None = None
    connection: Mapping[str, Any] = field(default_factory=dict)
    ahead: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.table.index)

    @property
    def is_site(self) -> bool:
        return "load" in self.table

    def part(self, first: int = 0, stop: int | None = None) -> "History":
        """These steps alone, with nothing ahead."""
        return dataclasses.replace(
            self, table=self.table.iloc[first:stop], ahead=self.ahead.iloc[:0]
        )

    def __len__(self) -> int:
        return len(self.table)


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
    export_price: "Series | float | None" = None,
    export_limit: float | None = None,
    import_limit: float | None = None,
    excess_price: float | None = None,
    grid_charging: bool = True,
    battery_export: bool = True,
    step_minutes: int | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    max_gap_hours: float = 6.0,
) -> History:
    """Join series such as `read_series` gives, over the time that all of them cover.

    A load, solar or an export price makes it a site, which has no demand or imbalance prices.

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
        solar: What the site generated.
        load_unit: Like `demand_unit`, which is its default.
        solar_unit: The same for `solar`.
        export_price: What exports earn: a series or a number, by default 0.
        export_limit: In MW. This and the next four are as in `Site`.
        import_limit: In MW.
        excess_price: What imports above `import_limit` cost on top.
        grid_charging: Whether the battery may charge by more than the solar.
        battery_export: Whether it may discharge by more than the load.
        step_minutes: By default the longest step of the prices. Finer series are averaged.
        start: The first date or time to keep.
        end: The last date to keep, or the time at which to stop.
        max_gap_hours: Gaps up to this length take the value before them; longer ones are refused.
    """
    if (surplus_price is None) != (shortfall_price is None):
        raise InputError(
            "Give both surplus_price and shortfall_price; for a single imbalance price, the same."
        )
    if not max_gap_hours >= 0:
        raise InputError(f"max_gap_hours: must be 0 or more, not {max_gap_hours}.")
    is_site = any(each is not None for each in (load, solar, export_price))
    if is_site:
        _refuse_market_inputs(surplus_price, demand_forecast, demand_actual, mean_demand)
    per_mwh = 1.0 if price_unit is None else PriceUnit.parse(price_unit).factor
    connection = _connection(
        is_site, export_limit, import_limit, excess_price, grid_charging, battery_export, per_mwh
    )

    priced = {
        "surplus_price": surplus_price,
        "shortfall_price": shortfall_price,
        "export_price": export_price if isinstance(export_price, pd.Series) else None,
        "day_ahead_price": day_ahead_price,
        "price_forecast": price_forecast,
    }
    parts = {"prices": Intervals.of("prices", prices)}
    parts |= {name: Intervals.of(name, each) for name, each in priced.items() if each is not None}
    parts, currency, notes = convert_prices(parts, price_unit, retail=is_site)
    for name, flow, unit, option in (
        ("demand_forecast", demand_forecast, None, "demand_unit"),
        ("demand_actual", demand_actual, None, "demand_unit"),
        ("load", load, load_unit, "load_unit"),
        ("solar", solar, solar_unit, "solar_unit"),
    ):
        if flow is not None:
            parts[name], remarks = as_power(Intervals.of(name, flow), unit or demand_unit, option)
            notes += remarks
        elif unit is not None:
            raise InputError(f"{option}: needs {name}, which --{name}-column names.")
    notes += dict.fromkeys(note for part in parts.values() for note in part.notes)

    times, step = _common_steps(parts, pd.DatetimeIndex(prices.index), step_minutes, start, end)
    if step_minutes is None:
        notes += _finer_prices(parts["prices"], times, step)
    table = pd.DataFrame(index=times)
    for name, part in parts.items():
        table[_column(name)], remarks = part.means(times, step, max_gap_hours)
        notes += remarks
        hours = (part.end - min(part.starts[0], times[0].timestamp()) - len(times) * step) / 3600
        if hours > 0 and start is None and end is None:
            note = f"Dropped: {hours:g} h of {name} outside the whole steps of all series."
            reaches_further = part.end >= times[-1].timestamp() + 2 * step
            notes.append(f"{note} Only a plan reads on past them." if reaches_further else note)
    # The steps ahead are converted together with the table, and split off again at the end.
    if len(ahead := _steps_ahead(parts, times, step, end)):
        table = pd.concat([table, ahead])
    if is_site:
        notes += settle_site(table, step / 3600)
        if export_price is None:
            notes.append("Assumed: exports earn nothing. --export-price or --export-column pays.")
        if "export_price" not in table:
            flat = _number("export_price", 0.0 if export_price is None else export_price)
            table["export_price"] = flat * per_mwh
    else:
        notes += order_imbalance_prices(table)
        notes += settle_demand(table, step / 3600, mean_demand, demand_unit, len(times))
    table, ahead = table.iloc[: len(times)].copy(), table.iloc[len(times) :].copy()
    period = f"{show(times[0])} to {show(times[-1] + pd.Timedelta(seconds=step))} ({times.tz})"
    used = f"Used: {len(times):,} steps of {step // 60} minutes, {period}."
    return History(table, step / 3600, (used, *notes), currency, connection, ahead)


def _column(name: str) -> str:
    return "forward_price" if name == "prices" else name


def _number(name: str, value: object, least: float = -MAX_MAGNITUDE) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name}: must be a number, not {type(value).__name__}.")
    if not least <= float(value) <= MAX_MAGNITUDE:
        raise InputError(f"{name}: must be finite{', 0 or more' * (least == 0)}, not {value}.")
    return float(value)


def _refuse_market_inputs(*given: object) -> None:
    if any(each is not None for each in given):
        raise InputError(
            "A load, solar or an export price makes this a site, which has no imbalance prices "
            "and no demand. Leave those out, and give its net demand as --load-column (load in "
            "Python)."
        )


def _connection(
    is_site: bool,
    export_limit: float | None,
    import_limit: float | None,
    excess_price: float | None,
    grid_charging: bool,
    battery_export: bool,
    per_mwh: float,
) -> dict[str, Any]:
    """The keywords of `Site` that are not at their defaults."""
    if (import_limit is None) != (excess_price is None):
        raise InputError(
            "Give both --import-limit and --excess-price (import_limit and excess_price in "
            "Python): imports above the limit cost that much more."
        )
    sizes = {"export_limit": export_limit, "import_limit": import_limit}
    terms: dict[str, Any] = {k: _number(k, v, 0) for k, v in sizes.items() if v is not None}
    if excess_price is not None:
        terms["excess_price"] = _number("excess_price", excess_price, 0) * per_mwh
    rules = {"grid_charging": grid_charging, "battery_export": battery_export}
    terms |= {name: False for name, allowed in rules.items() if not allowed}
    if terms and not is_site:
        raise InputError(
            f"{next(iter(terms))}: is for a site. Give --load-column, --solar-column or "
            "--export-price (load, solar or export_price in Python)."
        )
    return terms


def _common_steps(
    parts: dict[str, Intervals],
    clock: pd.DatetimeIndex,
    step_minutes: int | None,
    start: Moment | None,
    end: Moment | None,
) -> tuple[pd.DatetimeIndex, int]:
    """The starts of the steps that every series covers, and their length in seconds."""

    def moment(seconds: int) -> pd.Timestamp:
        return pd.Timestamp(seconds, unit="s", tz=clock.tz)

    first = max(int(part.starts[0]) for name, part in parts.items() if name != "price_forecast")
    last = min(part.end for part in parts.values())
    if start is not None:
        first = max(first, int(parse_moment("start", start, clock.tz).timestamp()))
    if end is not None:
        last = min(last, int(parse_moment("end", end, clock.tz, end=True).timestamp()))
    if step_minutes is None:
        lengths = parts["prices"].lengths[parts["prices"].between(first, last)]
        longest = lengths.max(initial=60 * STEP_MINUTES[0])
        step_minutes = int(longest) // 60
    if step_minutes not in STEP_MINUTES:
        raise InputError(
            f"Steps of {step_minutes} minutes cannot be used. Give --step-minutes (step_minutes "
            f"in Python) as one of {', '.join(map(str, STEP_MINUTES))}."
        )
    step = int(step_minutes) * 60
    local = moment(first)
    first += -(local.hour * 3600 + local.minute * 60 + local.second) % step
    count = (last - first) // step
    if count < 2 or max(part.starts[0] for part in parts.values()) >= first + count * step:
        spans = [
            f"{name} from {show(moment(int(part.starts[0])))} to {show(moment(part.end))}"
            for name, part in parts.items()
        ]
        spans += [f"{k} {v}" for k, v in (("start", start), ("end", end)) if v is not None]
        raise InputError(f"No period is common to {'; '.join(spans)}.")
    if count > MAX_HORIZON:
        raise InputError(
            f"{count:,} steps are past the limit of {MAX_HORIZON:,}. "
            "Choose fewer dates, or longer steps with --step-minutes."
        )
    return pd.date_range(moment(first), periods=count, freq=f"{step}s", name="time"), step


def _finer_prices(prices: Intervals, times: pd.DatetimeIndex, step: int) -> list[str]:
    """A note if the default step averages some of the prices, and a battery's spreads with them."""
    first = int(times[0].timestamp())
    finer = prices.between(first, first + len(times) * step) & (prices.lengths < step)
    if prices.lengths[finer].sum() < 2 * step:
        return []
    minutes = np.quantile(prices.lengths[finer], 0.5, method="lower") / 60
    best = next(each for each in STEP_MINUTES if each >= minutes)
    since = show(pd.Timestamp(int(prices.starts[finer][0]), unit="s", tz=times.tz))
    note = (
        f"Check: prices have steps of {minutes:g} minutes from {since}, and averaging them to "
        f"{step // 60} hides some of a battery's value. Give --step-minutes {best} (step_minutes "
        "in Python) to keep them."
    )
    return [note] if best * 60 < step else []


def _steps_ahead(
    parts: dict[str, Intervals], times: pd.DatetimeIndex, step: int, end: Moment | None
) -> pd.DataFrame:
    first = int(times[-1].timestamp()) + step
    last = min(max(part.end for part in parts.values()), first + AHEAD_DAYS * 86_400)
    if end is not None:
        last = min(last, int(parse_moment("end", end, times.tz, end=True).timestamp()))
    count = (last - first) // step
    later = pd.date_range(times[-1], periods=count + 1, freq=f"{step}s", name="time")[1:]
    columns = {_column(k): part.known_means(first, count, step) for k, part in parts.items()}
    return pd.DataFrame(columns, index=later)
