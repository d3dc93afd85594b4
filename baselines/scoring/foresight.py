"""Perfect foresight of the chain's path: a bound that no policy can reach."""

import numpy as np

from baselines.battery.problem import BatteryProblem
from baselines.battery.solution import cached_solution
from baselines.scoring.rollout import episode_keys, play
from baselines.scoring.score import Score
from baselines.scoring.skill import score_with_skill
from baselines.solver.refinement import rough_sweep
from bess_env.model.tables import tabulate
from bess_env.scenarios import ScenarioSource, load_scenario


def perfect_foresight(
    scenario: ScenarioSource = "default", episodes: int = 200, seed: int = 0
) -> Score:
    """The score of knowing every price, load and forecast in advance, but no forecast error.

    Its gap is negative: the cost with foresight less that of the optimal policy on the same path.
    """
    problem, keys = load_scenario(scenario), episode_keys("scoring", seed, episodes)
    solution, tables = cached_solution(problem), problem.exogenous.tables()
    steps = list(play(solution.policy("full"), solution.tables, "full", keys))
    paths = np.column_stack([steps[0].states, *(step.next_states for step in steps)])
    # The last expected cost averages over the final price, which foresight knows.
    last = steps[-1]
    expected_sale = -solution.continuation(last.number, last.states, last.info["charge"])
    without = sum(step.info["expected_cost"] for step in steps) + expected_sale
    without -= last.info["final_sale"]

    costs = np.empty(episodes)
    for index, path in enumerate(paths):
        known = {name: t[np.arange(len(t)), path[: len(t)]] for name, t in tables.items()}
        certain = problem.with_exogenous(initial=[1], transition=[[1]], **known)
        costs[index] = rough_sweep(BatteryProblem(tabulate(certain))).cost
    return score_with_skill(costs - without, costs, solution)
