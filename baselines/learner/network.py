"""A trained ensemble of multilayer perceptrons, which needs only NumPy to act."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bess_env.arrays import Singles

Activation = Literal["relu", "silu"]
# Each layer's weights (members, inputs, outputs) and biases (members, 1, outputs).
Layers = list[tuple[Singles, Singles]]
# From features (rows, inputs) to the members' mean outputs (rows, cells).
Predict = Callable[[Singles], Singles]

ROWS_AT_ONCE = 512  # Their activations fit into the processor's cache.


@dataclass(frozen=True, eq=False)
class Network:
    layers: Layers
    activation: Activation

    def __post_init__(self) -> None:
        members, inputs, _ = self.layers[0][0].shape
        for weights, biases in self.layers:
            outputs = weights.shape[2]
            shapes = (members, inputs, outputs), (members, 1, outputs)
            if (weights.shape, biases.shape) != shapes or not weights.size:
                raise ValueError("The layers do not fit each other.")
            if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
                raise ValueError("A weight is not finite.")
            inputs = outputs

    @property
    def inputs(self) -> int:
        return int(self.layers[0][0].shape[1])

    @property
    def outputs(self) -> int:
        return int(self.layers[-1][0].shape[2])

    def predict(self, features: Singles) -> Singles:
        """The mean of the members' outputs, (rows, cells), for features (rows, inputs)."""
        parts = np.split(features, range(ROWS_AT_ONCE, len(features), ROWS_AT_ONCE))
        return np.concatenate([self._forward(part).mean(axis=0) for part in parts])

    def standardising(self, centre: Singles, scale: Singles) -> "Network":
        """The network that gives for x what this one gives for `(x - centre) / scale`."""
        weights, biases = self.layers[0]
        weights = weights / scale[:, None]
        first = weights, biases - centre[None] @ weights
        return Network([first, *self.layers[1:]], self.activation)

    def _forward(self, values: Singles) -> Singles:
        for weights, biases in self.layers[:-1]:
            values = self._activate(values @ weights + biases)
        weights, biases = self.layers[-1]
        return values @ weights + biases

    def _activate(self, values: Singles) -> Singles:
        if self.activation == "relu":
            return np.maximum(values, 0)
        half = values / 2
        return np.asarray(half + half * np.tanh(half))  # This form of SiLU cannot overflow.


def untrained_network(inputs: int, outputs: int) -> Network:
    """One whose outputs are all 0."""
    weights = np.zeros((1, inputs, outputs), np.float32)
    return Network([(weights, np.zeros((1, 1, outputs), np.float32))], "relu")
