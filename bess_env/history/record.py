"""`History`: the record of a market or a site on even steps."""

import dataclasses
from dataclasses import dataclass, field

import pandas as pd

from bess_env.history.kind import Kind
from bess_env.history.market.kind import MarketKind
from bess_env.history.site.connection import Connection
from bess_env.history.site.kind import SiteKind


@dataclass(frozen=True, eq=False)
class History:
    """The record of a market or a site on even steps, without gaps. `join_history` makes one.

    Attributes:
        table: Indexed by each step's start on the market's clock, in MWh per step and whole
            currency per MWh. It has `forward_price`, which at a site is the import price, and
            `day_ahead_price` and `price_forecast` if they were given; the forecast is NaN
            before its first value. A site has `load`, `solar` and `export_price`, and with a
            grid meter `two_way`: what was both imported and exported within the step. A market
            may have `surplus_price` and `shortfall_price` (as settled), `demand` (the forecast)
            and `forecast_error` (actual minus forecast).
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
    connection: Connection = field(default_factory=Connection)
    ahead: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.table.index)

    @property
    def is_site(self) -> bool:
        return "load" in self.table

    @property
    def kind(self) -> Kind:
        """The market's or the site's variant, which holds all that differs between the two."""
        if self.is_site:
            return SiteKind(self.table, self.step_hours, self.connection)
        return MarketKind(self.table, self.step_hours)

    def part(self, first: int = 0, stop: int | None = None) -> "History":
        """These steps alone, with nothing ahead."""
        return dataclasses.replace(
            self, table=self.table.iloc[first:stop], ahead=self.ahead.iloc[:0]
        )

    def __len__(self) -> int:
        return len(self.table)
