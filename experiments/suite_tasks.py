"""Check a suite's test tasks, and measure how hard each family is.

python experiments/suite_tasks.py check       # the first 1,000 test tasks of each family
python experiments/suite_tasks.py hardness    # the rivals' mean scores on the first 20

Both take `--suite v1`, `--split`, `--tasks` and the names of some families.
"""

import argparse
import time
from collections import defaultdict
from itertools import product
from statistics import fmean, median
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

import baselines
from baselines.battery.solution import cached_solution
from baselines.policies.ladder import policy_names
from baselines.scoring.battery_optimum import BatteryOptimum
from baselines.scoring.policy import PolicyLike
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import episode_keys, roll_out
from baselines.scoring.scorer import unpaired_score
from baselines.scoring.timetable import best_timetable
from bess_env.envs.conversion import ACTION_SIZES, ActionMode, Actions
from bess_env.envs.observations import STATE
from bess_env.scenarios import Scenario
from bess_env.suite.families import AnyFamily
from bess_env.suite.generator import LEVELS, WARNING
from bess_env.suite.splits import Split
from bess_env.suite.tasks import task_parameters, task_scenario
from bess_env.suite.v0 import V0
from bess_env.suite.v1_families import V1

SUITES = {"v0": V0, "v1": V1}
RULES = ("threshold", "self_consumption", "nightly_charge", "peak_target", "throughput_price")
COPIED_TASKS = 5
EPISODES = 100
# A battery is worth something if it saves this share of its capacity at the task's price level.
LEAST_WORTH = 0.01


def check(family: AnyFamily, split: Split, count: int) -> bool:
    baselines.solve(task_scenario(family, 0, split))  # Kernels are loaded before the clock starts.
    seconds, worths, gaps, faulty = [], [], [], []
    for index in range(count):
        started = time.process_time()
        solution = baselines.solve(task_scenario(family, index, split))
        seconds.append(time.process_time() - started)
        given = task_parameters(family, index, split)
        worths.append(solution.battery_value / (given["capacity"] * given["price_level"]))
        gaps.append((solution.upper - solution.lower) / solution.battery_value)
        if not solution.converged or worths[-1] < LEAST_WORTH:
            faulty.append(index)
    print(
        f"{family.name:9} median {median(seconds):.3f} s, slowest {max(seconds):.3f} s; "
        f"widest bounds {max(gaps):.1e}; worth {fmean(worths):.2f}, least {min(worths):.2f}; "
        f"bad: {faulty or 'none'}",
        flush=True,
    )
    return not faulty


class Copy:
    """Takes the action that is optimal in another task: at the same step, in the same state of the
    chain, and with the same share of the charge and of any second state."""

    batched = True

    def __init__(self, copied: Scenario, played: Scenario, mode: ActionMode) -> None:
        self._policy = cached_solution(copied).policy(mode)
        own, other = played.exogenous.states, copied.exogenous.states
        # Chains differ only in the length of their warnings, which are matched by when they end.
        phases, levels = np.divmod(np.arange(own), LEVELS)
        warned = np.maximum(phases + (other - own) // LEVELS, WARNING)
        states = np.where(phases >= WARNING, warned, phases) * LEVELS + levels
        self._entries = (2 * states + 1) / other - 1

    def predict(self, observation: ArrayLike, *_: object, **__: object) -> tuple[Actions, None]:
        rows = np.array(observation)
        states = ((rows[..., STATE] + 1) / 2 * len(self._entries)).astype(int)
        rows[..., STATE] = self._entries[states]
        return self._policy.predict(rows)


def score(policy: PolicyLike, solution: baselines.Solution, mode: ActionMode, seed: int) -> float:
    simulator = bare_simulator(policy, solution.tables, mode)
    rollout = roll_out(policy, simulator, episode_keys("scoring", seed, EPISODES))
    result = unpaired_score(rollout, BatteryOptimum(solution), EPISODES).score
    assert result is not None
    return result


def hardness(family: AnyFamily, split: Split, count: int) -> dict[str, float]:
    """Mean scores. The rule is the best on each task, and the copy is the best for the family, of
    a few train tasks in both action modes. Both are picked in hindsight."""
    # These lie past the scored tasks, so that on the train split none is a copy of itself.
    copied = [task_scenario(family, 10**6 + index, "train") for index in range(COPIED_TASKS)]
    scores: dict[str, list[float]] = defaultdict(list)
    copies: dict[tuple[int, str], list[float]] = defaultdict(list)
    played = [task_scenario(family, index, split) for index in range(count)]
    solutions = [baselines.solve(scenario) for scenario in played]
    for seed, (scenario, solution) in enumerate(zip(played, solutions, strict=True)):
        regret = best_timetable(solution.tables).cost - solution.cost
        scores["timetable"].append(1 - regret / solution.battery_value)
        rivals = {
            name: score(baselines.reference_policy(name, scenario, "full"), solution, "full", seed)
            for name in policy_names(scenario)
            if name in (*RULES, "mpc")
        }
        scores["mpc"].append(rivals.pop("mpc"))
        scores["best rule"].append(max(rivals.values()))
    for at, mode, seed in product(range(COPIED_TASKS), ACTION_SIZES, range(count)):
        copy = Copy(copied[at], played[seed], mode)
        copies[at, mode].append(score(copy, solutions[seed], mode, seed))
    scores["copy"] = max(copies.values(), key=fmean)
    return {name: fmean(values) for name, values in scores.items()}


def show(name: str, means: dict[str, float]) -> None:
    print(f"{name:9}", *(f"{key} {mean:5.2f}" for key, mean in means.items()), sep="  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["check", "hardness"])
    parser.add_argument("families", nargs="*")
    parser.add_argument("--suite", choices=SUITES, default="v0")
    parser.add_argument("--split", choices=get_args(Split), default="test")
    parser.add_argument("--tasks", type=int)
    given = parser.parse_intermixed_args()
    suite = SUITES[given.suite]
    families = [suite.family(name) for name in given.families or suite.names]
    if given.what == "check":
        passed = [check(family, given.split, given.tasks or 1000) for family in families]
        raise SystemExit(not all(passed))
    rows = []
    for family in families:
        rows.append(hardness(family, given.split, given.tasks or 20))
        show(family.name, rows[-1])
    show("mean", {name: fmean(row[name] for row in rows) for name in rows[0]})


if __name__ == "__main__":
    main()
