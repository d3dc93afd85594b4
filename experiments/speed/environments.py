"""Steps per second against Gymnasium's own environments, resets included.

python experiments/speed/environments.py
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
from timing import median_seconds

BATTERY = "bess_env:BatteryStorage-v0"
SUITE = "bess_env:BatterySuite-v0"
COPIES, SINGLE_STEPS, VECTOR_STEPS = 1024, 4800, 490


def single(name: str, **options: Any) -> Callable[[], None]:
    env = gym.make(name, **options)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(SINGLE_STEPS)]

    def run() -> None:
        env.reset()
        for action in actions:
            *_, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    env.reset(seed=0)
    return run


def vector(name: str, **options: Any) -> Callable[[], None]:
    env = gym.make_vec(name, COPIES, vectorization_mode="vector_entry_point", **options)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(VECTOR_STEPS)]

    def run() -> None:
        for action in actions:
            env.step(action)

    env.reset(seed=0)
    return run


def main() -> None:
    singles = {name: single(name) for name in ("Pendulum-v1", BATTERY, SUITE)}
    vectors = {f"{COPIES} of {name}": vector(name) for name in ("CartPole-v1", BATTERY, SUITE)}
    singles["home"] = single(BATTERY, scenario="home")
    vectors[f"{COPIES} of home"] = vector(BATTERY, scenario="home")
    seconds = median_seconds({**singles, **vectors}, rounds=9)
    rates = {name: SINGLE_STEPS / seconds[name] for name in singles}
    rates |= {name: COPIES * VECTOR_STEPS / seconds[name] for name in vectors}
    for name, rate in rates.items():
        print(f"{name:36}{rate:12,.0f} steps/s {rate / rates['Pendulum-v1']:8.1f} x Pendulum")


if __name__ == "__main__":
    main()
