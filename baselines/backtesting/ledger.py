"""One battery on one record, and what a schedule of discharges costs there."""

import numpy as np
import pandas as pd

from baselines.backtesting.terms import terms_of
from baselines.backtesting.timing import Timing
from bess_env.compiled import scalar_kernel
from bess_env.envs.replay import settled_quotes
from bess_env.errors import InputError
from bess_env.history import History
from bess_env.model.costs import deep_discharge_cost, wear_cost
from bess_env.model.records import Floats, Records
from bess_env.model.step import feasible_discharge, itemise, point_at_discharge
from bess_env.model.storage import discharge_for, next_charge
from bess_env.model.tables import Tables
from bess_env.scenarios import Battery
from bess_env.scenarios.validation import MAX_MAGNITUDE

MIN_LEARNING_DAYS = 2

_COLUMNS = ("discharge", "recourse", "charge", "bill", "cost", "penalty")


class Ledger:
    """Every policy of a backtest decides on this ledger's quotes, and is settled by it.

    Attributes:
        first: The first step that is traded. Those before it are for learning. A plan may give
            one past the history's end, for which the history's last step then stands in.
        steps: The traded steps.
        terms: The record as a market or as a site.
        tables: The traded steps as one scenario.
        quotes: (steps of the history,) each step as its own decision sees it.
        final_price: That at which what is left at the end is sold, before wear.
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
        self.history = history
        self.battery = battery
        self.timing = timing or Timing()
        self.terms = terms_of(history, first, battery, elasticity, self.timing)
        self.first = min(first, len(history) - 1)
        self.steps = range(self.first, len(history))

        if final_price is None:
            final_price = float(history.table[self.terms.selling_column].iloc[-1])
        elif not (isinstance(final_price, int | float) and abs(final_price) <= MAX_MAGNITUDE):
            raise InputError(f"final_price: must be a finite number, not {final_price!r}.")
        self.final_price = float(final_price)

        self.tables = self.terms.tabulate(self.steps, battery, self._after_wear(self.final_price))
        earlier = self.terms.tabulate(range(self.first), battery)
        self.quotes: Records = np.concatenate([earlier.quotes, self.tables.quotes])[:, 0]
        self._settled_quotes = settled_quotes(self.quotes, history.table)

    def with_friction(self, friction: float) -> Tables:
        """The traded steps for a battery whose every move costs a little more, per MWh."""
        battery = self.battery.replace(wear_cost=self.battery.wear_cost + friction)
        # Half the friction breaks both ties: nothing is bought for the final sale, or sold early.
        final_price = self._after_wear(self.final_price) - friction / 2
        return self.terms.tabulate(self.steps, battery, final_price)

    def settle(
        self, discharges: Floats, recourses: Floats | None = None, *, steps: range | None = None
    ) -> pd.DataFrame:
        """Play a schedule from the initial charge, at the prices and the demand that were recorded.

        Args:
            discharges: What is asked for in each step. Each is moved to the nearest feasible one.
            recourses: Each step's margin or curtailment. By default the best for its discharge.
            steps: Other steps than the traded ones. What is left is sold at their last price.

        Returns:
            For each step the `discharge`, the `recourse`, the `charge` after it, and its `cost`.
            That is the `bill`, wear and the `penalty`, less the `sale` after the last step.
        """
        final_price = self.final_price
        if steps is None:
            steps = self.steps
        else:
            final_price = float(self.history.table[self.terms.selling_column].iloc[steps[-1]])
        rows = slice(steps.start, steps.stop)
        entries = np.empty((len(steps), len(_COLUMNS)))
        left = _settle(
            self.tables.model,
            self.tables.knots,
            self.tables.penalty,
            self.quotes[rows],
            self._settled_quotes[rows],
            self.terms.demand_errors[rows],
            self.battery.initial_charge,
            discharges,
            np.full(len(steps), np.nan) if recourses is None else recourses,
            entries,
        )
        for column in ("bill", "cost"):
            entries[:, _COLUMNS.index(column)] += self.terms.fixed_bills[rows]
        # Adding 0 turns -0.0 into 0.0, which would otherwise show in the files.
        schedule = pd.DataFrame(entries + 0.0, self.history.times[rows], _COLUMNS)
        schedule["sale"] = np.append(np.zeros(len(steps) - 1), left * self._after_wear(final_price))
        schedule["cost"] -= schedule["sale"]
        return schedule

    def _after_wear(self, price: float) -> float:
        """What a MWh of the final sale earns. Wear alone never makes it a cost."""
        return max(price - self.battery.wear_cost, min(price, 0.0))


def has_enough_to_learn(history: History, first: int) -> bool:
    """Whether MIN_LEARNING_DAYS come before this step. One of them may be a day of 23 hours."""
    return first * history.step_hours >= 24 * MIN_LEARNING_DAYS - 1


@scalar_kernel
def _settle(
    models: Records,
    knots: Floats,
    penalty_table: Floats,
    expected: Records,
    settled: Records,
    demand_errors: Floats,
    charge: float,
    discharges: Floats,
    recourses: Floats,
    entries: Floats,
) -> float:
    """Fill in each step's `entries`, and return the MWh that the battery could still deliver.

    A step is decided on its `expected` quote, and paid for at its `settled` one.
    """
    model = models[0]
    for step in range(len(entries)):
        discharge = feasible_discharge(model, expected[step], charge, discharges[step])
        recourse = recourses[step]
        if np.isnan(recourse):
            recourse = point_at_discharge(model, knots, expected[step], discharge)[0]
        bill = itemise(model, settled[step], recourse, discharge, demand_errors[step])[0]
        penalty = deep_discharge_cost(model, penalty_table, charge)
        cost = bill + wear_cost(model, discharge) + penalty
        charge = next_charge(model, charge, discharge)
        row = (discharge, recourse, charge, bill, cost, penalty)
        for column in range(len(row)):
            entries[step, column] = row[column]
    return discharge_for(model, charge - model.min_charge)
