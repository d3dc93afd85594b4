"""What a demand charge adds to the expected cost of idling.

An idle battery's peak is one of the scenario's own flows. So a recursion over those flows, as the
levels of the peak, is exact. It also finds the best curtailment where a negative price pays for
importing, and so for raising the peak.
"""

import math

import numpy as np

from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Records
from bess_env.model.site.peak import idle_at_peak
from bess_env.scenarios import Scenario

# A level that the load passes with all but this probability is left out. Where loads repeat from
# day to day or high ones are common, that leaves about as many levels whatever the horizon.
_NEGLIGIBLE = 1e-15


def idle_peak_cost(scenario: Scenario, models: Records, knots: Floats, quotes: Records) -> float:
    """In money, for a site with a `peak_price`. `quotes` is its table, (horizon, states)."""
    assert scenario.site is not None
    paid = scenario.site.initial_peak
    counts = quotes["peak_surcharge"] > 0
    # The import of an idle battery is at least the first, and curtailing can lift it to the others.
    forced = np.where(counts, quotes["load"] - quotes["solar"], 0) / scenario.step_hours
    earning = quotes[counts & (quotes["import_price"] < 0)]
    chosen = np.append(earning["load"], earning["import_limit"].clip(max=earning["load"]))
    levels = np.unique(np.concatenate([[paid], forced.ravel(), chosen / scenario.step_hours]))
    levels = levels[levels >= max(paid, _sure_peak(scenario, forced))]

    # The cost from a step on in each state and at each level, with the whole peak paid at the end.
    costs = np.tile(scenario.site.peak_price * (levels - paid), (quotes.shape[1], 1))
    transitions = scenario.transitions
    for step in reversed(range(scenario.horizon)):
        costs = transitions[step] @ costs
        _step_back(models, knots, quotes[step].copy(), levels, costs)
    return float(scenario.site.initial @ costs[:, 0])


def _sure_peak(scenario: Scenario, flows: Floats) -> float:
    """A level that some step's flow all but surely reaches. `flows` is (horizon, states)."""
    falling = np.sort(flows, axis=None)[::-1]
    candidates = falling[np.unique(np.geomspace(1, len(falling), 64).astype(int)) - 1]
    below = scenario.exogenous.initial[:, None]  # The probability of having stayed below each.
    for flow, transition in zip(flows, scenario.transitions, strict=True):
        below = transition.T @ (below * (flow[:, None] < candidates))
    return float(candidates[below.sum(axis=0) <= _NEGLIGIBLE].max(initial=falling[-1]))


@scalar_kernel
def _step_back(
    models: Records, knots: Floats, quotes: Records, levels: Floats, costs: Floats
) -> None:
    """Turn the costs after a step into those before it, in place.

    The peak may be raised to any higher level first. A flow that is still above the level pays the
    demand charge on the excess, which is never cheaper than having raised the peak to that flow.
    """
    for state in range(len(quotes)):
        quote = quotes[state]
        without_charge = idle_at_peak(models[0], knots, quote, math.inf)[1]
        least = math.inf
        for level in range(len(levels) - 1, -1, -1):
            extra = idle_at_peak(models[0], knots, quote, levels[level])[1] - without_charge
            least = min(least, extra + costs[state, level])
            costs[state, level] = least
