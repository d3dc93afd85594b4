"""Seconds from a new process to a result, with an empty and with a filled compilation cache.

python experiments/speed/start_up.py
"""

import os
import subprocess
import sys
import tempfile
import time

PROGRAMS = {
    "import bess_env": "import bess_env",
    "import stable_baselines3": "import stable_baselines3",
    "bess --help": "import sys, baselines.cli; sys.argv[1:] = ['--help']; baselines.cli.main()",
    "import and the first step": (
        "import gymnasium, bess_env; env = gymnasium.make('BatteryStorage-v0'); "
        "env.reset(seed=0); env.step(env.action_space.sample())"
    ),
    "import and solve": "import baselines; baselines.solve('default')",
}


def seconds(program: str, cache: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", program], env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - started


if __name__ == "__main__":
    for name, program in PROGRAMS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (seconds(program, cache) for _ in range(4))
        print(f"{name:28}cold {cold:5.1f} s   warm {min(warm):5.2f} s")
