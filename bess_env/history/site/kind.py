"""The site as a kind of history."""

from collections.abc import Mapping
from dataclasses import dataclass

from bess_env.arrays import Floats
from bess_env.history.display import Display
from bess_env.history.fit.comparison import Comparison
from bess_env.history.fit.foresight_value import Paths
from bess_env.history.kind import Kind
from bess_env.history.site.connection import (
    LIMITS,
    Connection,
    describe_limits,
    describe_rules,
    flag_for,
)
from bess_env.history.site.fit import SiteFit
from bess_env.history.units import show_size
from bess_env.scenarios import Battery

_PLAUSIBLE_LIMITS = (1 / 200, 100)  # as multiples of the site's largest flow
_MOST_DAYS_STORED = 30


@dataclass(frozen=True, eq=False)
class SiteKind(Kind):
    name = "site"
    price_name = "import_price"
    has_elasticity = False
    is_metered = True

    connection: Connection

    def paths(self, quantities: Mapping[str, Floats]) -> Paths:
        buy, sell = quantities["import_price"], quantities["export_price"]
        return Paths(buy, sell, quantities["load"] - quantities["solar"], sells_at_end=False)

    def comparisons(self, simulated: Paths, price_unit: str) -> list[Comparison]:
        to_kw = 1000 / self.step_hours
        net_load = self.table["load"] - self.table["solar"]
        return [
            Comparison("import price", price_unit, self.table["forward_price"], simulated.buy),
            Comparison("export price", price_unit, self.table["export_price"], simulated.sell),
            Comparison("net load", "kW", net_load * to_kw, simulated.net_load * to_kw),
        ]

    def fit(
        self, states: int | None, battery: Battery, elasticity: float, final_price: float | None
    ) -> SiteFit:
        form = SiteFit(
            self.quantities, self.step_hours, states, self.connection, final_price or 0.0
        )
        if elasticity:
            form.notes.append("Dropped: the elasticity, as a site does not move its prices.")
        return form

    def describe_terms(self, display: Display) -> list[str]:
        return [describe_limits(self.connection, display), describe_rules(self.connection)]

    def size_doubts(self, capacity: float) -> list[str]:
        power = self.table[["load", "solar"]] / self.step_hours
        daily = float(power.mean().max()) * 24
        peak = float(power.max().max())
        notes = []
        if 0 < daily * _MOST_DAYS_STORED < capacity:
            largest = peak
            notes.append(
                f"Check: the battery holds {capacity:g} MWh, and the site uses or makes "
                f"{show_size(float(f'{daily:.3g}'), 'MWh')} a day. A bare size is in MWh or MW; "
                f"for kWh write --capacity {capacity:g}kWh, and --power likewise."
            )
        else:
            # A battery may draw far more than its site's load, but takes an hour or so to fill.
            largest = max(peak, capacity)
        least, most = _PLAUSIBLE_LIMITS
        for name in LIMITS:
            limit = self.connection.get(name)
            if isinstance(limit, float) and limit and not least * peak <= limit <= most * largest:
                cure = f"; for kW write {flag_for(name)} {limit:g}kW" if limit > largest else ""
                notes.append(
                    f"Check: {flag_for(name)} is {show_size(limit, 'MW')}, and the site's load and "
                    f"solar reach {show_size(float(f'{peak:.3g}'), 'MW')}. A bare size is in "
                    f"MW{cure}."
                )
        return notes
