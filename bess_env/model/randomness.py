"""An episode's randomness, as a pure function of its key.

Nothing here has a state, so neither the actions nor the batching can change a market path.
"""

import numpy as np

from bess_env.compiled import batch_kernel, scalar_kernel
from bess_env.model.records import Floats, Integers


@scalar_kernel
def uniform(key: int, counter: int) -> float:
    """Output number `counter` of the SplitMix64 generator, in (0, 1)."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(bits >> np.uint64(12)) + 0.5) / 2.0**52


@scalar_kernel
def error_uniforms(key: int, step: int) -> tuple[float, float]:
    return uniform(key, 3 * step + 1), uniform(key, 3 * step + 2)


@scalar_kernel
def draw_state(cumulative: Floats, key: int, step: int) -> int:
    """The state at a step, from the running sums of its probabilities."""
    draw = uniform(key, 3 * step) * cumulative[-1]
    state = 0
    for index in range(len(cumulative)):  # No branch to mispredict: quicker than a bisection.
        state += cumulative[index] <= draw
    return state


@batch_kernel(rows="keys")
def draw_first_states(cumulative: Floats, keys: Integers, states: Integers) -> None:
    for index in range(len(keys)):
        states[index] = draw_state(cumulative, keys[index], 0)
