"""Try the same candidate settings in both action modes, and record each one's score.

    python experiments/tune.py ppo

Candidates are in `tuning.toml`. They train on a seed that the study does not use and are judged
on tuning episodes, never on scoring ones. Finished trials are skipped.
"""

import csv
import io
import sys
import time
from pathlib import Path

from baselines.agents import train
from baselines.battery.solution import solve
from baselines.scoring.evaluation import evaluate_on
from baselines.scoring.rollout import episode_keys
from baselines.tuned import SB3_ALGORITHMS, Algorithm
from bess_env.envs.conversion import ACTION_SIZES
from bess_env.files import read_toml, write_text

HERE = Path(__file__).parent
TRAINING_SEED = 10_000


def tune(algorithm: Algorithm) -> None:
    definition = read_toml(HERE / "tuning.toml")[algorithm]
    results = HERE / "results" / f"tuning-{algorithm}.csv"
    rows = [["candidate", "action_mode", "score", "cpu_seconds"]]
    if results.exists():
        rows = list(csv.reader(results.read_text().splitlines()))
    solution, keys = solve("default"), episode_keys("tuning", 0, 500)
    for name, changes in definition["candidates"].items():
        for mode in ACTION_SIZES:
            if any(row[:2] == [name, mode] for row in rows):
                continue
            started = time.process_time()
            settings = definition["base"] | changes
            agent = train(algorithm, "default", mode, seed=TRAINING_SEED, settings=settings)
            score = evaluate_on(agent, solution, mode, keys).score
            rows.append([name, mode, f"{score:.5f}", f"{time.process_time() - started:.0f}"])
            print(*rows[-1], flush=True)
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(rows)
            write_text(results, text.getvalue(), overwrite=True)


if __name__ == "__main__":
    for each in SB3_ALGORITHMS:
        if each in (sys.argv[1:] or SB3_ALGORITHMS):
            tune(each)
