"""Par for each step and state: how much more than usual a rule of thumb saves there.

Savings swing with the hour and the market far more than with the action. Less par, which no action
changes and whose mean over an episode is zero, they are much easier to learn from.
"""

import numpy as np

from bess_env.compiled import batch_kernel
from bess_env.model.records import Floats, Records
from bess_env.model.settlement import settle
from bess_env.model.step import feasible_discharge, point_at_discharge, rule_of_thumb
from bess_env.model.storage import next_charge
from bess_env.model.tables import Tables, average_ahead

# The rule values stored energy at the expected price of about this many coming hours.
RULE_HOURS = 1.5


def par_savings(tables: Tables) -> Floats:
    """In money, (horizon, states). Each state carries the rule's mean charge on reaching it."""
    scenario, chances = tables.scenario, tables.probabilities
    prices = np.vstack([tables.quotes["idle_price"], tables.sale_prices])
    worths = average_ahead(scenario, prices, tables.sale_prices, RULE_HOURS)[1]
    idle_charge = scenario.battery.initial_charge
    charges, par = np.full(scenario.exogenous.states, idle_charge), np.empty(tables.quotes.shape)
    constants = tables.model, tables.knots, tables.penalty
    for step, moves in enumerate(scenario.transitions):
        idle_charge = _follow_rule(
            *constants, tables.quotes[step], worths[step], idle_charge, charges, par[step]
        )
        weights = chances[step] + 1e-12  # A state may be out of reach.
        charges = (weights * charges) @ moves / np.maximum(weights @ moves, 1e-300)
    return np.asarray(par - np.sum(chances[:-1] * par) / scenario.horizon)


@batch_kernel(rows="quotes")
def _follow_rule(
    models: Records,
    knots: Floats,
    penalty: Floats,
    quotes: Records,
    worths: Floats,
    idle_charge: float,
    charges: Floats,
    savings: Floats,
) -> float:
    """One step in every state. Updates `charges` and returns the next idle charge."""
    model = models[0]
    for state in range(len(quotes)):
        quote, charge = quotes[state], charges[state]
        wished = rule_of_thumb(model, quote, worths[state])
        discharge = feasible_discharge(model, quote, charge, wished)
        decision = point_at_discharge(model, knots, quote, discharge)[0], discharge, 0.0
        outcome = settle(
            model, knots, penalty, quote, charge, idle_charge, decision, 0.0, False, 0.0
        )
        charges[state], savings[state] = outcome.charge, outcome.savings
    return next_charge(model, idle_charge, 0.0)
