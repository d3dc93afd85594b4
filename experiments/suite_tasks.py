"""Check the suite's test tasks, and measure how hard each family is.

python experiments/suite_tasks.py check       # the first 1,000 test tasks of each family
python experiments/suite_tasks.py hardness    # the references' median scores on the first 20
"""

import argparse
import statistics
import time

import baselines
from baselines.policies.ladder import PolicyName
from bess_env import suite
from bess_env.suite.tasks import SPLITS, Split

RIVALS: tuple[PolicyName, ...] = (
    "timetable",
    "threshold",
    "self_consumption",
    "nightly_charge",
    "mpc",
)
EPISODES = 300
MOST_SECONDS = 1.0
# A battery is worth something if it saves this share of its capacity at the task's price level.
LEAST_WORTH = 0.01


def worth(solution: baselines.Solution, family: str, index: int, split: Split) -> float:
    given = suite.parameters(family, index, split)
    return solution.battery_value / (given["capacity"] * given["price_level"])


def check(family: str, split: Split, count: int) -> bool:
    baselines.solve(suite.task(family, 0, split))  # Kernels are loaded before the clock starts.
    seconds, worths, faulty = [], [], []
    for index in range(count):
        started = time.process_time()
        solution = baselines.solve(suite.task(family, index, split))
        seconds.append(time.process_time() - started)
        worths.append(worth(solution, family, index, split))
        usable = worths[-1] >= LEAST_WORTH and seconds[-1] <= MOST_SECONDS
        if not (solution.converged and usable):
            faulty.append(index)
    print(
        f"{family:9} median {statistics.median(seconds):.3f} s, slowest {max(seconds):.3f} s; "
        f"worth {statistics.median(worths):.2f}, least {min(worths):.2f}; bad: {faulty or 'none'}"
    )
    return not faulty


def hardness(family: str, split: Split, count: int) -> None:
    scores: dict[str, list[float]] = {name: [] for name in RIVALS}
    for index in range(count):
        scenario = suite.task(family, index, split)
        for name in RIVALS:
            policy = baselines.reference_policy(name, scenario)
            score = baselines.evaluate(policy, scenario, episodes=EPISODES).score
            assert score is not None
            scores[name].append(score)
    medians = (f"{name} {statistics.median(values):5.2f}" for name, values in scores.items())
    print(f"{family:9}", *medians, sep="  ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["check", "hardness"])
    parser.add_argument("families", nargs="*", default=suite.FAMILIES)
    parser.add_argument("--split", choices=SPLITS, default="test")
    parser.add_argument("--tasks", type=int)
    given = parser.parse_args()
    if given.what == "hardness":
        for family in given.families:
            hardness(family, given.split, given.tasks or 20)
        return
    passed = [check(family, given.split, given.tasks or 1000) for family in given.families]
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
