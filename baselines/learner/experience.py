"""What the training loop learns from."""

from typing import NamedTuple, Protocol

from baselines.learner.network import Predict
from bess_env.arrays import Singles


class Batch(NamedTuple):
    """One round's regression problem.

    Without `break_evens`, the loss is the weighted squared error of the outputs. With them, it is
    the sinh of an output that estimates the target, and errors near a break-even count most.
    """

    features: Singles  # (rows, inputs)
    targets: Singles  # (rows, cells)
    weights: Singles  # (rows, 1), or one for each target
    break_evens: Singles | None = None  # (rows, 2): the outputs at which a decision changes


class Experience(Protocol):
    """A source of targets. They depend on the network, so each round makes them afresh."""

    updates: list[int]  # the number of gradient steps in each round
    input_noise: Singles  # (inputs,): the standard deviation of the noise added to each feature

    def collect(self, round_index: int, predict: Predict) -> Batch:
        """A round's batch, given the network as it stands."""
