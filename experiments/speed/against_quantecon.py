"""`solve("default")` against QuantEcon's `DiscreteDP`. Needs the `bench` extra and 6 GB.

    python experiments/speed/against_quantecon.py

Only the rival's Bellman steps are timed, not the building of its rewards and transitions. It is
given the best margin for each discharge, so it searches over the discharge alone.
"""

import time
import warnings

import numpy as np
import scipy.sparse
from quantecon.markov import DiscreteDP
from threadpoolctl import threadpool_limits
from timing import median_seconds

from baselines import solve
from bess_env import load_scenario
from bess_env.model.costs import deep_discharge_cost
from bess_env.model.records import Floats
from bess_env.model.step import expected_trading_cost, point_at_discharge
from bess_env.model.tables import Tables, tabulate

LEVELS = 601


def step_rewards(tables: Tables, charges: Floats, step: int) -> Floats:
    """Minus the cost of each (state, charge, next charge), flattened."""
    model, knots = tables.model[0], tables.knots
    discharges = np.concatenate([-charges[:0:-1], charges])
    trading = np.array(
        [
            [
                expected_trading_cost(
                    model, knots, quote, point_at_discharge(model, knots, quote, b)[0], b
                )
                for b in discharges
            ]
            for quote in tables.quotes[step]
        ]
    )
    moves = np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)) + LEVELS - 1
    penalty = np.array([deep_discharge_cost(model, tables.penalty, charge) for charge in charges])
    return np.asarray(-(trading[:, moves] + penalty[:, None]).ravel())


def build_rival(transition: Floats) -> DiscreteDP:
    """In its sparse state-action form. An action is the next charge."""
    states = len(transition)
    moves = scipy.sparse.kron(transition, scipy.sparse.identity(LEVELS), format="csr")
    sources, actions = np.divmod(np.arange(states * LEVELS * LEVELS), LEVELS)
    rows = sources // LEVELS * LEVELS + actions
    with warnings.catch_warnings(action="ignore"):  # About infinite horizons, which this is not.
        return DiscreteDP(np.zeros(len(rows)), moves[rows], 1.0, sources, actions)


def main() -> None:
    scenario = load_scenario("default")
    tables, exact = tabulate(scenario), solve(scenario, tolerance=1e-8)
    charges = np.linspace(0, scenario.battery.capacity, LEVELS)
    rival = build_rival(scenario.exogenous.transition)
    values = np.outer(tables.sale_prices, charges).ravel()
    rival.bellman_operator(values)  # Compiles it.
    theirs, ours = 0.0, []
    for step in reversed(range(scenario.horizon)):
        rival.R = step_rewards(tables, charges, step)
        started = time.process_time()
        values = rival.bellman_operator(values)
        theirs += time.process_time() - started
        ours.append(median_seconds({"solve": lambda: solve(scenario)}, rounds=1)["solve"])

    expected = scenario.exogenous.initial @ values.reshape(-1, LEVELS)
    cost = -np.interp(scenario.battery.initial_charge, charges, expected)
    solution, value, seconds = solve(scenario), exact.battery_value, np.median(ours)
    print(f"DiscreteDP: {theirs:.2f} s, error {(cost - exact.cost) / value:.1e} of the value")
    print(
        f"solve: {seconds * 1e3:.1f} ms, error {(solution.cost - exact.cost) / value:.1e}, "
        f"bounds {(solution.upper - solution.lower) / value:.1e} apart"
    )
    print(f"ratio: {theirs / seconds:.0f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
