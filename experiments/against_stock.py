"""Our settings against Stable-Baselines3's own, at the smallest budget that ours are meant for.

    python experiments/against_stock.py

One seed that the study does not use, judged on tuning episodes. Finished cases are skipped.
"""

import csv
from pathlib import Path

import gymnasium as gym
import stable_baselines3 as sb3
import torch

from baselines.agents import train
from baselines.battery.solution import solve
from baselines.scoring.evaluation import evaluate_on
from baselines.scoring.rollout import episode_keys
from baselines.tuned import Algorithm
from bess_env.envs.conversion import ActionMode
from bess_env.files import write_text

RESULTS = Path(__file__).parent / "results" / "against-stock.csv"
STEPS, SEED = 50_000, 10_000
CASES: list[tuple[Algorithm, str, ActionMode]] = [
    ("sac", "spikes", "virtual_price"),
    ("ppo", "default", "virtual_price"),
    ("ppo", "default", "full"),
    ("ppo", "spikes", "virtual_price"),
    ("ppo", "germany", "virtual_price"),
    ("ppo", "home", "virtual_price"),
]


def main() -> None:
    torch.set_num_threads(1)
    rows = [["algorithm", "scenario", "action_mode", "ours", "stock"]]
    if RESULTS.exists():
        rows = list(csv.reader(RESULTS.read_text().splitlines()))
    for algorithm, scenario, mode in CASES:
        if any(row[:3] == [algorithm, scenario, mode] for row in rows):
            continue
        env = gym.make("BatteryStorage-v0", scenario=scenario, action_mode=mode)
        ours = train(algorithm, scenario, mode, steps=STEPS, seed=SEED)
        stock = getattr(sb3, algorithm.upper())("MlpPolicy", env, seed=SEED).learn(STEPS)
        solution, keys = solve(scenario), episode_keys("tuning", 0, 500)
        scores = [evaluate_on(agent, solution, mode, keys).score for agent in (ours, stock)]
        rows.append([algorithm, scenario, mode, *(f"{score:.3f}" for score in scores)])
        print(*rows[-1], flush=True)
        write_text(RESULTS, "".join(",".join(row) + "\n" for row in rows), overwrite=True)


if __name__ == "__main__":
    main()
