"""What one step loses against the optimum."""

import numpy as np

from baselines.battery.solution import Solution
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers, Records
from bess_env.model.step import expected_trading_cost, least_cost


def step_regrets(
    solution: Solution, step: int, states: Integers, charges: Floats, info: dict[str, Floats]
) -> tuple[Floats, Floats]:
    """Expected step cost + expected next value - value, and the part that is due to the margin or
    the curtailment."""
    tables = solution.tables
    taken, best = np.empty((2, len(states)))
    sides, discharges = np.array([info[tables.kind.recourse], info["discharge"]]).reshape(2, -1)
    quotes = tables.quotes[step, states]
    _trading_costs(tables.model, tables.knots, quotes, sides, discharges, taken, best)
    future = solution.continuation(step, states, info["charge"])
    value = solution.value(step, states, charges)
    return taken + info["deep_discharge_cost"] + future - value, taken - best


@scalar_kernel
def _trading_costs(
    models: Records,
    knots: Floats,
    quotes: Records,
    sides: Floats,
    discharges: Floats,
    taken: Floats,
    best: Floats,
) -> None:
    for row in range(len(quotes)):
        model, quote, discharge = models[0], quotes[row], discharges[row]
        taken[row] = expected_trading_cost(model, knots, quote, sides[row], discharge)
        best[row] = least_cost(model, knots, quote, discharge)
