"""Par: a baseline for the savings reward, in the sense of variance reduction.

Savings vary with the hour and the market far more than with the action, which makes them hard to
learn from. Par is what a rule of thumb saves at a step and state, less its mean over an episode.
No action changes it and its expected sum is zero, so subtracting it changes no policy's return.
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
    scenario = tables.scenario
    probabilities = tables.probabilities
    prices = np.vstack([tables.quotes["idle_price"], tables.sale_prices])
    marginal_values = average_ahead(scenario, prices, tables.sale_prices, RULE_HOURS)[1]
    idle_charge = scenario.battery.initial_charge
    charges = np.full(scenario.exogenous.states, idle_charge)
    par = np.empty(tables.quotes.shape)
    constants = tables.model, tables.knots, tables.penalty
    for step, transition in enumerate(scenario.transitions):
        idle_charge = _follow_rule(
            *constants, tables.quotes[step], marginal_values[step], idle_charge, charges, par[step]
        )
        weights = probabilities[step] + 1e-12  # A state may be out of reach.
        charges = (weights * charges) @ transition / np.maximum(weights @ transition, 1e-300)
    return np.asarray(par - np.sum(probabilities[:-1] * par) / scenario.horizon)


@batch_kernel(rows="quotes")
def _follow_rule(
    models: Records,
    knots: Floats,
    penalty: Floats,
    quotes: Records,
    marginal_values: Floats,
    idle_charge: float,
    charges: Floats,
    savings: Floats,
) -> float:
    """One step in every state. Updates `charges` and returns the next idle charge."""
    model = models[0]
    for state in range(len(quotes)):
        quote, charge = quotes[state], charges[state]
        requested = rule_of_thumb(model, quote, marginal_values[state])
        discharge = feasible_discharge(model, quote, charge, requested)
        decision = point_at_discharge(model, knots, quote, discharge)[0], discharge, 0.0
        outcome = settle(
            model, knots, penalty, quote, charge, idle_charge, decision, 0.0, False, 0.0
        )
        charges[state], savings[state] = outcome.charge, outcome.savings
    return next_charge(model, idle_charge, 0.0)
