"""A scenario in the form that kernels read."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bess_env.compiled import batch_kernel, scalar_kernel
from bess_env.model.constants import battery_record, fill_constants
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.kind import Kind
from bess_env.model.market.quotes import MARKET
from bess_env.model.records import MODEL, Floats, Integers, Records
from bess_env.model.second_state import apply_second_state
from bess_env.model.site.idle_peak import idle_peak_cost
from bess_env.model.site.quotes import SITE
from bess_env.model.step import complete_quote, discharge_limits, least_cost
from bess_env.model.storage import next_charge
from bess_env.scenarios import DeepDischarge, Scenario
from bess_env.scenarios.chain import state_probabilities

# Stored energy is marked to the expected forward price of about this many coming hours.
MARK_HOURS = 12.0
# The last MWh of throughput is marked at this many standard deviations of the price.
THROUGHPUT_MARK = 2.0

_KINDS = {"market": MARKET, "site": SITE}


@dataclass(frozen=True, eq=False)
class Tables:
    scenario: Scenario
    kind: Kind
    model: Records  # (1,) of MODEL
    knots: Floats  # the forecast error's polyline
    penalty: Floats  # the deep-discharge table; empty for the power law
    quotes: Records  # (horizon, states) of MARKET_QUOTE or SITE_QUOTE, with no second state
    probabilities: Floats  # (horizon + 1, states)
    prices: Floats  # (horizon + 1, states): the forward or the import price, and the final one
    sale_prices: Floats  # (states,) money per stored MWh at the end
    price_centre: float
    price_unit: float

    @cached_property
    def cumulative_transitions(self) -> Floats:
        """Running sums of each row, (1 or horizon, states, states)."""
        transition = self.scenario.exogenous.transition
        return transition.reshape(-1, *transition.shape[-2:]).cumsum(axis=-1)

    @cached_property
    def idle_peak_cost(self) -> float:
        """The demand charge's part of `idle_cost`."""
        if "peak" not in self.scenario.second_state:
            return 0.0
        return idle_peak_cost(self.scenario, self.model, self.knots, self.quotes)

    def quotes_at(self, steps: Integers | int, states: Integers, second_states: Records) -> Records:
        """The quotes (n,) of these steps and states, each with its second state applied."""
        quotes: Records = self.quotes[steps, states]
        if self.scenario.second_state:
            apply_second_states(self.model, self.knots, quotes, second_states)
        return quotes

    def idle_cost(self) -> float:
        """The expected cost of b = 0 with the best margin or curtailment."""
        trading = np.sum(self.probabilities[:-1] * self.quotes["idle_cost"]) + self.idle_peak_cost
        start = self.scenario.battery.initial_charge
        penalty, left = _hold(self.model, self.penalty, start, self.scenario.horizon)
        sold = left - self.scenario.battery.min_charge
        return float(trading + penalty - sold * self.probabilities[-1] @ self.sale_prices)

    def step_costs(self, quotes: Records, discharges: ArrayLike) -> Floats:
        """The least expected trading cost of each discharge; infinite past the step's limits.

        `discharges` has the shape of `quotes`, or one more axis for several in each quote.
        """
        wanted = np.array(discharges, np.float64, order="C")
        costs = np.empty_like(wanted)
        rows = (quotes.size, -1)
        _least_costs(
            self.model, self.knots, quotes.ravel(), wanted.reshape(rows), costs.reshape(rows)
        )
        return costs

    def discharge_limits(self, quotes: Records) -> tuple[Floats, Floats]:
        """The least and the largest discharge that each quote allows, whatever the charge."""
        limits = np.empty((2, quotes.size))
        _limits(self.model, quotes.ravel(), limits)
        return limits[0].reshape(quotes.shape), limits[1].reshape(quotes.shape)


def kind_of(scenario: Scenario) -> Kind:
    return _KINDS[scenario.exogenous.section]


def tabulate(scenario: Scenario) -> Tables:
    given = scenario.exogenous
    battery = scenario.battery
    kind = kind_of(scenario)
    probabilities = state_probabilities(given.initial, scenario.transitions)
    draft = kind.draft(given, scenario.step_hours, probabilities)
    typical = draft.typical_price or 1.0
    model = np.zeros(1, MODEL)
    numbers = battery_record(battery).view(np.recarray)[0]
    swing = fill_constants(model.view(np.recarray)[0], numbers, scenario.step_hours, typical)
    penalty = _fill_penalty(model, scenario)
    for name, value in draft.constants.items():
        model[name] = value
    unit = max(draft.price_deviation, 0.05 * typical)
    # A demand charge is spread over the steps, as a price on the energy that shaves the peak.
    gain = unit + model["peak_price"] / (scenario.horizon * scenario.step_hours)
    model["reward_scale"] = gain * min(swing / 2, battery.usable_capacity / 4)
    model["throughput_mark"] = THROUGHPUT_MARK * unit

    quotes = draft.quotes
    sale_prices = draft.prices[-1] * battery.discharge_efficiency
    marks = average_ahead(scenario, draft.marginal_values, sale_prices, MARK_HOURS)
    quotes["mark"], quotes["next_mark"] = marks
    model["margin_limit"] = max(complete_quotes(model, draft.knots, quotes.reshape(-1)), swing / 2)
    return Tables(
        scenario=scenario,
        kind=kind,
        model=model,
        knots=draft.knots,
        penalty=penalty,
        quotes=quotes,
        probabilities=probabilities,
        prices=draft.prices,
        sale_prices=sale_prices,
        price_centre=draft.price_centre,
        price_unit=unit,
    )


def _fill_penalty(model: Records, scenario: Scenario) -> Floats:
    """Fill in the deep-discharge penalty's power law, and return its table if it has one."""
    penalty = scenario.battery.deep_discharge or DeepDischarge(weight=0)
    model["penalty_weight"] = penalty.weight * scenario.step_hours
    model["penalty_threshold"] = penalty.threshold
    model["penalty_exponent"] = penalty.exponent
    return np.empty((0, 2)) if penalty.table is None else penalty.table.copy()


def average_ahead(
    scenario: Scenario, prices: Floats, sale_prices: Floats, hours: float
) -> tuple[Floats, Floats]:
    """The expected average of coming prices, with weights that fade over about `hours`.

    `prices` is (horizon + 1, states), and `sale_prices` replaces its last row. Returns the average
    at each step and state, and the expectation of the next step's, both (horizon, states).
    """
    keep = math.exp(-scenario.step_hours / hours)
    marks = (1 - keep) * prices
    marks[-1] = sale_prices
    next_marks = np.empty_like(marks[:-1])
    transitions = scenario.transitions
    for step in reversed(range(scenario.horizon)):
        next_marks[step] = transitions[step] @ marks[step + 1]
        marks[step] += keep * next_marks[step]
    return marks[:-1], next_marks


@batch_kernel(rows="quotes")
def complete_quotes(models: Records, knots: Floats, quotes: Records) -> float:
    """Fill in each quote's idle price and cost. Returns the largest margin on any curve."""
    widest = 0.0
    for index in range(len(quotes)):
        widest = max(widest, complete_quote(models[0], knots, quotes[index]))
    return widest


@batch_kernel(rows="quotes")
def apply_second_states(
    models: Records, knots: Floats, quotes: Records, second_states: Records
) -> None:
    for row in range(len(quotes)):
        apply_second_state(models[0], knots, quotes[row], second_states[row])


@scalar_kernel
def _least_costs(
    models: Records, knots: Floats, quotes: Records, discharges: Floats, costs: Floats
) -> None:
    model = models[0]
    rounding = 1e-12 * (model.charge_limit + model.discharge_limit)
    for row in range(len(quotes)):
        least, most = discharge_limits(model, quotes[row])
        for column in range(discharges.shape[1]):
            wanted = discharges[row, column]
            feasible = min(max(wanted, least), most)
            cost = least_cost(model, knots, quotes[row], feasible)
            costs[row, column] = cost if abs(wanted - feasible) <= rounding else np.inf


@scalar_kernel
def _limits(models: Records, quotes: Records, limits: Floats) -> None:
    for row in range(len(quotes)):
        limits[0, row], limits[1, row] = discharge_limits(models[0], quotes[row])


@scalar_kernel
def _hold(models: Records, table: Floats, charge: float, steps: int) -> tuple[float, float]:
    """The penalty paid and the charge left after idling."""
    penalty = 0.0
    for _ in range(steps):
        penalty += deep_discharge_cost(models[0], table, charge)
        charge = next_charge(models[0], charge, 0.0)
    return penalty, charge
