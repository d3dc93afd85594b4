"""What Stable-Baselines3's PPO learns at a site or with a second state, with its own settings.

    python experiments/stock_on_sites.py

No wrapper; seeds that the study does not use; judged on tuning episodes. Finished runs are skipped.
"""

import csv
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import gymnasium as gym
import torch
from stable_baselines3 import PPO

from baselines.battery.solution import solve
from baselines.scoring.evaluation import evaluate_on
from baselines.scoring.rollout import episode_keys
from bess_env.envs.conversion import ActionMode
from bess_env.files import write_text

RESULTS = Path(__file__).parent / "results" / "stock-on-sites.csv"
SEEDS = 10_000, 10_001, 10_002
CASES: dict[tuple[str, ActionMode], list[int]] = {
    ("home", "virtual_price"): [0, 200_000, 1_000_000],
    ("home", "full"): [0, 200_000],
    ("backup", "virtual_price"): [0, 200_000],
    ("backup", "full"): [0, 200_000],
    ("factory", "virtual_price"): [0, 100_000],
    ("warranty", "virtual_price"): [0, 100_000],
}


def run(scenario: str, mode: ActionMode, seed: int) -> list[list[str]]:
    torch.set_num_threads(1)
    env = gym.make("BatteryStorage-v0", scenario=scenario, action_mode=mode)
    agent, solution, rows = PPO("MlpPolicy", env, seed=seed), solve(scenario), []
    for steps in CASES[scenario, mode]:
        agent.learn(steps - agent.num_timesteps, reset_num_timesteps=False)
        score = evaluate_on(agent, solution, mode, episode_keys("tuning", 0, 500)).score
        rows.append([scenario, mode, str(seed), str(steps), f"{score:.3f}"])
    return rows


def main() -> None:
    rows = [["scenario", "action_mode", "seed", "steps", "score"]]
    if RESULTS.exists():
        rows = list(csv.reader(RESULTS.read_text().splitlines()))
    runs = [(*case, seed) for case in CASES for seed in SEEDS]
    runs = [each for each in runs if not any(row[:3] == list(map(str, each)) for row in rows)]
    with ProcessPoolExecutor(2) as pool:
        for finished in as_completed([pool.submit(run, *each) for each in runs]):
            rows[1:] = sorted(rows[1:] + finished.result(), key=lambda row: row[:3])
            write_text(RESULTS, "".join(",".join(row) + "\n" for row in rows), overwrite=True)


if __name__ == "__main__":
    main()
