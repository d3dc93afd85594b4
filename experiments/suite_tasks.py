"""Check a suite's test tasks, and measure how hard each family is.

python experiments/suite_tasks.py check       # the first 1,000 test tasks of each family
python experiments/suite_tasks.py hardness    # the rivals' mean scores on the first 20

Both take `--suite v1`, `--split`, `--tasks` and the names of some families.
"""

import argparse
import time
from collections import defaultdict
from functools import cache
from itertools import product
from statistics import fmean, median
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

import baselines
from baselines.battery.solution import Solution, task_solution
from baselines.runs.tasks import ReferenceName, SuiteTask
from baselines.scoring.evaluation import score_by_regret
from baselines.scoring.preparation import bare_simulator
from baselines.scoring.rollout import episode_keys
from baselines.scoring.suite_source import V0_ID, V1_ID, SuiteSource
from bess_env.envs.conversion import ACTION_SIZES, ActionMode, Actions
from bess_env.envs.observations import STATE
from bess_env.scenarios import Scenario
from bess_env.suite.families import AnyFamily, Family
from bess_env.suite.generator import LEVELS, WARNING
from bess_env.suite.ranges import Parameters
from bess_env.suite.splits import Split
from bess_env.suite.tasks import task_parameters, task_scenario

SUITES = {"v0": SuiteSource(V0_ID), "v1": SuiteSource(V1_ID)}
RIVALS: tuple[ReferenceName, ...] = ("timetable", "mpc", "best_rule")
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

    def __init__(self, copied: Solution, played: Scenario, mode: ActionMode) -> None:
        self._policy = copied.policy(mode)
        own, other = played.exogenous.states, copied.scenario.exogenous.states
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


def copy_scores(family: AnyFamily, split: Split, count: int, by_clock: bool) -> list[float]:
    """The mean score of each of a few train tasks' optimal policies, in each action mode.

    `by_clock` first moves the copied task to start at the played one's hour, so that it acts by the
    time of day and not by the step.
    """
    scores: dict[tuple[int, str], list[float]] = defaultdict(list)
    # Solutions are kept, since tasks share them.
    optimum = cache(task_solution)
    for index, copied in product(range(count), range(COPIED_TASKS)):
        played = optimum(task_scenario(family, index, split))
        # These lie past the scored tasks, so that on the train split none is a copy of itself.
        drawn = task_parameters(family, 10**6 + copied, "train")
        if by_clock:
            drawn["start_hour"] = task_parameters(family, index, split)["start_hour"]
        source = optimum(task_scenario(Family(name="copy", ranges=Parameters(**drawn)), 0, "train"))
        keys = episode_keys("scoring", index, EPISODES)
        for mode in ACTION_SIZES:
            copy = Copy(source, played.scenario, mode)
            result = score_by_regret(copy, bare_simulator(copy, played.tables, mode), played, keys)
            scores[copied, mode].append(result.score or 0.0)
    return [fmean(each) for each in scores.values()]


def hardness(source: SuiteSource, name: str, split: Split, count: int) -> dict[str, float]:
    """Mean scores. The rule is the best on each task, and the copy is the best for the family.
    Both are picked in hindsight."""
    scores: dict[str, list[float]] = defaultdict(list)
    for index, rival in product(range(count), RIVALS):
        result = SuiteTask(name, split, index, source).score_reference(rival, EPISODES)
        scores[rival].append(result.score or 0.0)
    family = source.suite.family(name)
    copies = [*copy_scores(family, split, count, False), *copy_scores(family, split, count, True)]
    return {rival: fmean(values) for rival, values in scores.items()} | {"copy": max(copies)}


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
    source = SUITES[given.suite]
    suite = source.suite
    families = [suite.family(name) for name in given.families or suite.names]
    if given.what == "check":
        passed = [check(family, given.split, given.tasks or 1000) for family in families]
        raise SystemExit(not all(passed))
    rows = []
    for family in families:
        rows.append(hardness(source, family.name, given.split, given.tasks or 20))
        show(family.name, rows[-1])
    show("mean", {name: fmean(row[name] for row in rows) for name in rows[0]})


if __name__ == "__main__":
    main()
