"""The short form of a site, fitted to a record."""

import numpy as np
import pandas as pd

from bess_env.history.fit.short_form import ShortForm
from bess_env.history.site.connection import Connection

USUAL_STATES = 45
_ENOUGH_STATES = 15  # for one factor, unless a third of the states given is more


class SiteFit(ShortForm):
    """One factor ranks the two prices together, and another the load less the solar."""

    def __init__(
        self,
        table: pd.DataFrame,
        step_hours: float,
        states: int | None,
        connection: Connection,
        final_price: float,
    ) -> None:
        super().__init__(table, step_hours)
        states = states or USUAL_STATES
        enough = max(_ENOUGH_STATES, states // 3)
        prices = (table["import_price"] + table["export_price"]).to_numpy()
        net_load = (table["load"] - table["solar"]).to_numpy()

        # Of 45 states, prices get 5 and the net load 9. What one does not need, the other gets, so
        # the net load is fitted again once it is known how many states the prices took.
        self.add_factor("net", net_load, min(states, round(4 / 3 * states**0.5)))
        self.add_factor("price", prices, min(enough, states // len(self.chains["net"].shares)))
        self.add_factor("net", net_load, min(enough, states // len(self.chains["price"].shares)))
        for name in ("import_price", "export_price", "load", "solar"):
            recorded = table[name].to_numpy()
            if np.ptp(recorded) == 0:
                self.quantities[name] = float(recorded[0])
            else:
                self.add_quantity(name, recorded, "price" if name.endswith("price") else "net")
        self.quantities |= {**connection, "final_price": final_price}
        if all(len(chain.shares) > 1 for chain in self.chains.values()):
            self.notes.append("Assumed: prices are independent of the load and the solar.")
        self.notes.append(f"Assumed: what is left at the end earns {final_price:g} per MWh.")
