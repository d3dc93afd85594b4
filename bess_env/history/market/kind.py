"""The market as a kind of history."""

from collections.abc import Mapping

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.history.fit.comparison import Comparison
from bess_env.history.fit.foresight_value import Paths
from bess_env.history.kind import Kind
from bess_env.history.market.fit import MarketFit
from bess_env.scenarios import Battery


class MarketKind(Kind):
    name = "market"
    price_name = "forward_price"
    has_elasticity = True
    is_metered = False

    def paths(self, quantities: Mapping[str, Floats]) -> Paths:
        price = quantities["forward_price"]
        return Paths(price, price, np.zeros_like(price), sells_at_end=True)

    def comparisons(self, simulated: Paths, price_unit: str) -> list[Comparison]:
        return [Comparison("forward price", price_unit, self.table["forward_price"], simulated.buy)]

    def fit(
        self, states: int | None, battery: Battery, elasticity: float, final_price: float | None
    ) -> MarketFit:
        if final_price is not None:
            raise InputError(
                "--final-price (final_price in Python) is for a site. A market's scenario sells "
                "what is left at its last price, so leave it out."
            )
        return MarketFit(self.quantities, self.step_hours, states, battery, elasticity)
