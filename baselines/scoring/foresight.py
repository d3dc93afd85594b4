"""Perfect foresight of the chain's path: a bound that no policy can reach."""

import numpy as np

from baselines.battery.problem import BatteryProblem
from baselines.battery.solution import cached_solution
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.rollout import episode_keys
from baselines.scoring.score import Score, summarise
from baselines.scoring.timetable import programmed_timetable, with_skill
from baselines.solver.refinement import rough_sweep
from bess_env.model.tables import Tables, tabulate
from bess_env.scenarios import ScenarioSource, load_scenario

_ACCURACY = 2e-4  # As a share of the money scale. It is that of a `rough_sweep`.


def perfect_foresight(
    scenario: ScenarioSource = "default", episodes: int = 200, seed: int = 0
) -> Score:
    """The score of knowing every price, load and forecast in advance, but no forecast error.

    Its gap is negative: the cost with foresight less that of the optimal policy on the same path.
    """
    problem = load_scenario(scenario)
    keys = episode_keys("scoring", seed, episodes)
    solution = cached_solution(problem)
    steps = [transition for _, transition in BatteryOptimum(solution).play(keys)]
    paths = np.column_stack([steps[0].before.exogenous, *(step.after.exogenous for step in steps)])
    # The last expected cost averages over the final price, which foresight knows.
    before, info, after = steps[-1]
    final_prices = problem.transitions[-1, before.exogenous] @ solution.tables.sale_prices
    expected_sale = final_prices * (after.resource - problem.battery.min_charge)
    without = sum(step.info["expected_cost"] for step in steps) + expected_sale
    without -= info["final_sale"]

    tables = problem.exogenous.tables()
    costs = np.empty(episodes)
    for index, path in enumerate(paths):
        known = {name: t[np.arange(len(t)), path[: len(t)]] for name, t in tables.items()}
        certain = problem.with_exogenous(initial=[1], transition=[[1]], **known)
        costs[index] = _least_cost(tabulate(certain))
    return with_skill(summarise(costs - without, costs, solution), solution)


def _least_cost(certain: Tables) -> float:
    """Where nothing is left to chance, the best timetable is the optimum."""
    if certain.scenario.second_state:
        return programmed_timetable(certain, _ACCURACY).cost
    return rough_sweep(BatteryProblem(certain)).cost
