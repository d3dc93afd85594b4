"""A stretch of history as the backtest's market or site, and what a schedule costs in it."""

import numpy as np
import pandas as pd

from baselines.backtesting.quoting import market_terms, prices_in, site_terms
from baselines.backtesting.timing import Timing
from bess_env.compiled import scalar_kernel
from bess_env.envs.replay import settled_quotes
from bess_env.errors import InputError
from bess_env.history import History
from bess_env.model.costs import deep_discharge_cost, wear_cost
from bess_env.model.records import Floats, Records
from bess_env.model.step import feasible_discharge, itemise, point_at_discharge
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables
from bess_env.scenarios import Battery
from bess_env.scenarios.validation import MAX_MAGNITUDE

MIN_LEARNING_DAYS = 2

_COLUMNS = ("discharge", "side", "charge", "bill", "cost", "penalty")


class Ledger:
    """The steps before `first` are for learning, and `tables` holds the rest as one scenario.

    `quotes` has every step of the record. A market's hold its forward price and demand forecast,
    and imbalance prices and a bias as expected from earlier days. Costs settle as recorded.
    """

    def __init__(
        self,
        history: History,
        first: int,
        battery: Battery,
        elasticity: float,
        timing: Timing | None = None,
        final_price: float | None = None,
    ) -> None:
        self.timing = timing = timing or Timing()
        settled = _settled_steps(history, first, timing)
        first = min(first, len(history) - 1)  # A plan may begin after the record's end.
        self.history, self.first, self.battery = history, first, battery
        self.steps = range(first, len(history))
        _check(history, timing, final_price)
        lag_days = timing.settlement_days
        self.learned = max(first - (lag_days - 1) * round(25 / history.step_hours), 1)
        if history.is_site:
            terms = site_terms(history, elasticity)
        else:
            terms = market_terms(history, settled, battery, elasticity, lag_days)
        self.notes, self._errors = terms.notes, terms.errors

        last_price = history.table["export_price" if history.is_site else "forward_price"].iloc[-1]
        self.final_price = float(last_price if final_price is None else final_price)
        self.terms, hours = terms, history.step_hours
        self.tables = terms.tabulate(self.steps, hours, battery, self._net(self.final_price))
        earlier = terms.tabulate(range(first), hours, battery)
        self.quotes: Records = np.concatenate([earlier.quotes, self.tables.quotes])[:, 0]
        self._settled = settled_quotes(self.quotes, history.table)

    def with_friction(self, friction: float) -> Tables:
        """The traded steps for a battery whose every move costs a little more, per MWh."""
        battery = self.battery.replace(wear_cost=self.battery.wear_cost + friction)
        final_price = self._net(self.final_price) - friction / 2
        return self.terms.tabulate(self.steps, self.history.step_hours, battery, final_price)

    def _net(self, price: float) -> float:
        """What the final sale earns after wear. Wear alone never makes it a cost."""
        return max(price - self.battery.wear_cost, min(price, 0.0))

    def settle(
        self, discharges: Floats, sides: Floats | None = None, *, steps: range | None = None
    ) -> pd.DataFrame:
        """Play wished discharges from the initial charge, each moved to what is feasible.

        A `side` is a margin or a curtailment, by default the best for each discharge. The `cost`
        is the `bill`, wear and the `penalty`, less the `sale` of what is left after the last step.
        """
        tables, battery, span = self.tables, self.battery, steps or self.steps
        rows, out = slice(span.start, span.stop), np.empty((len(span), len(_COLUMNS)))
        _settle(
            tables.model,
            tables.knots,
            tables.penalty,
            self.quotes[rows],
            self._settled[rows],
            self._errors[rows],
            battery.initial_charge,
            discharges,
            np.full(len(span), np.nan) if sides is None else sides,
            out,
        )
        schedule = pd.DataFrame(out + 0.0, self.history.times[rows], _COLUMNS)
        price = self.final_price if steps is None else float(prices_in(self.quotes[rows])[1][-1])
        left = (schedule["charge"].iloc[-1] - battery.min_charge) * battery.discharge_efficiency
        schedule["sale"] = np.append(np.zeros(len(span) - 1), left * self._net(price))
        schedule["cost"] -= schedule["sale"]
        return schedule


def _settled_steps(history: History, step: int, timing: Timing) -> int:
    """The number of leading steps whose imbalances are known to the decision for `step`."""
    times = pd.date_range(
        history.times[0], periods=step + 1, freq=history.times[1] - history.times[0]
    )
    return int(np.clip(timing.known_until(times, "forecast_error")[step] + 1, 1, len(history)))


def _check(history: History, timing: Timing, final_price: float | None) -> None:
    if history.is_site and timing.name == "auction":
        raise InputError(
            "timing: a site does not bid in an auction; its battery follows the load as it comes. "
            "Give --timing published for a tariff, or step for real-time prices."
        )
    if final_price is not None and not (
        isinstance(final_price, int | float) and abs(final_price) <= MAX_MAGNITUDE
    ):
        raise InputError(f"final_price: must be a finite number, not {final_price!r}.")


@scalar_kernel
def _settle(
    models: Records,
    knots: Floats,
    penalty: Floats,
    expected: Records,
    settled: Records,
    errors: Floats,
    charge: float,
    discharges: Floats,
    sides: Floats,
    out: Floats,
) -> None:
    model = models[0]
    for step in range(len(out)):
        discharge = feasible_discharge(model, expected[step], charge, discharges[step])
        side = sides[step]
        if np.isnan(side):
            side = point_at_discharge(model, knots, expected[step], discharge)[0]
        bill = itemise(model, settled[step], side, discharge, errors[step])[0]
        held = deep_discharge_cost(model, penalty, charge)
        charge = next_charge(model, charge, discharge)
        row = (discharge, side, charge, bill, bill + wear_cost(model, discharge) + held, held)
        for column in range(len(row)):
            out[step, column] = row[column]
