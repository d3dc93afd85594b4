"""The future that MPC plans on: the chain's conditional means, taken as certain."""

import math
from itertools import accumulate

import numpy as np

from bess_env.model.records import Floats
from bess_env.scenarios import Scenario

LOOKAHEAD_HOURS = 48
LOOKAHEAD_STEPS = 48


def lookahead(scenario: Scenario, step: int) -> Floats:
    """`reach[t, i, j]`: the probability of state j, t steps after being in state i at this step."""
    steps = max(math.ceil(LOOKAHEAD_HOURS / scenario.step_hours), LOOKAHEAD_STEPS)
    start = np.eye(scenario.exogenous.states)
    return np.array(
        [*accumulate(scenario.transitions[step : step + steps], np.matmul, initial=start)]
    )


def mean_future(scenario: Scenario, step: int, reach: Floats) -> Scenario:
    """A scenario whose states never change: state i follows the means under `reach[:, i]`."""
    given = scenario.exogenous
    steps, states = len(reach) - 1, reach.shape[1]
    tables = {
        name: table[step : step + steps + (name in given.final_quantities)]
        for name, table in given.tables().items()
    }
    means = {name: np.einsum("tij,tj->ti", reach[: len(t)], t) for name, t in tables.items()}
    if "peak_window" in means:  # A step counts if it more likely does than not.
        means["peak_window"] = means["peak_window"].round()
    if scenario.site:
        _price_in_limits(means, tables, reach[:-1], scenario.step_hours, scenario.site.excess_price)
    return scenario.with_exogenous(
        horizon=steps, initial=np.full(states, 1 / states), transition=np.eye(states), **means
    )


def _price_in_limits(
    means: dict[str, Floats],
    tables: dict[str, Floats],
    reach: Floats,
    hours: float,
    excess_price: float | None,
) -> None:
    """Change `means` so that the plan allows for outages, which the mean of a limit would hide.

    The plan keeps the widest limit that it can meet. Narrower ones are expected to cut off a share
    of the mean flow, and the cost of that share goes into the price.
    """
    net_load = (means["load"] - means["solar"]) / hours
    for name, flow in (("import_limit", net_load), ("export_limit", -net_load)):
        if name in tables:
            limits = tables[name][:, None, :]
            means[name] = np.where(reach > 0, limits, 0).max(axis=2)
            wanted = np.maximum(np.minimum(flow, means[name]), 1e-100)[..., None]
            cut = (reach * np.maximum(1 - limits / wanted, 0)).sum(axis=2) * (means[name] > 0)
            if name == "import_limit":
                means["import_price"] += cut * (excess_price or 0.0)
            else:
                means["export_price"] *= 1 - cut
