"""CPU time of `solve` at the default tolerance, for markets and sites, convex or not.

python experiments/speed/scenarios.py [SCENARIO ...]
"""

import sys
from functools import partial

from threadpoolctl import threadpool_limits
from timing import median_seconds

from baselines import solve
from bess_env import load_scenario

NAMES = ["default", "germany", "denmark", "home", "backup"]


def main(names: list[str]) -> None:
    scenarios = {name: load_scenario(name) for name in names}
    seconds = median_seconds({name: partial(solve, s) for name, s in scenarios.items()}, rounds=41)
    for name, scenario in scenarios.items():
        found, (steps, states, _) = solve(scenario), scenario.transitions.shape
        print(
            f"{name}, {steps} steps, {states} states: {seconds[name] * 1e3:.1f} ms, bounds "
            f"{(found.upper - found.lower) / found.battery_value:.1e} apart, "
            f"{'converged' if found.converged else 'not converged'}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:] or NAMES)
