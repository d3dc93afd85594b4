"""Fitting the nets of a backtest's learned policy. They are trained side by side, as one batch."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from bess_env.model.records import Floats

WIDTH = 64
BATCH = 256
LEARNING_RATE = 4e-3
WARM_UP_UPDATES = 30
FOCUS = 0.5  # the distance from a break-even, in outputs, at which an error counts half
LARGEST_ERROR = 30.0  # in spreads, near the usual level
_NOISE_ROWS = 8192


class WorthNets:
    """Each net maps a row of features to `u`, and `sinh(u)` is to be the mean of the targets.

    An error only costs money where it changes a decision. So the gradient at `u` is the error
    `sinh(u) - target`, weighted by the row's stake and by how near `u` is to the row's break-evens.
    The weight does not depend on the target, so the best output is still the mean.

    Args:
        features: (rows, features).
        break_evens: (rows, 2), in the targets' units.
        stakes: (rows, 1), the money in one of those units.
        noise: For each feature, the noise that training adds, in standard deviations.
    """

    def __init__(
        self,
        features: NDArray[np.float32],
        *,
        break_evens: Floats,
        stakes: Floats,
        nets: int,
        cells: int,
        updates: int,
        weight_decay: float,
        noise: Floats,
        seed: int,
    ) -> None:
        self._random = torch.Generator().manual_seed(seed)
        self._features, self._nets, self._updates = torch.from_numpy(features), nets, updates
        self._centre, self._scale = self._features.mean(0), self._features.std(0) + 0.05
        self._break_evens = torch.tensor(np.arcsinh(break_evens), dtype=torch.float32)
        self._stakes = torch.tensor(stakes / stakes.mean(), dtype=torch.float32)
        self._noise = torch.randn(_NOISE_ROWS, len(noise), generator=self._random)
        self._noise *= torch.tensor(noise, dtype=torch.float32)
        shapes = list(pairwise([features.shape[1], WIDTH, WIDTH, cells]))
        self._weights = [
            ((2 * torch.rand(nets, n, m, generator=self._random) - 1) / n**0.5).requires_grad_()
            for n, m in shapes
        ]
        self._biases = [torch.zeros(nets, 1, m, requires_grad=True) for _, m in shapes]
        groups: list[dict[str, Any]] = [
            {"params": self._weights, "weight_decay": weight_decay},
            {"params": self._biases, "weight_decay": 0.0},
        ]
        self._optimiser = torch.optim.AdamW(groups, fused=True)

    def fit(self, targets: Floats, updates: range) -> Iterator[int]:
        """Make these of the updates, yielding the count so far. `targets` is (rows, cells)."""
        wanted, threads = torch.tensor(targets, dtype=torch.float32), torch.get_num_threads()
        # With one thread a seed gives the same nets whatever the number of cores.
        torch.set_num_threads(1)
        try:
            for update in updates:
                rate = min((update + 1) / WARM_UP_UPDATES, 1 - update / self._updates)
                for group in self._optimiser.param_groups:
                    group["lr"] = LEARNING_RATE * rate
                self._update(wanted)
                yield update + 1
        finally:
            torch.set_num_threads(threads)

    def _update(self, targets: torch.Tensor) -> None:
        rows = torch.randint(len(targets), (self._nets, BATCH), generator=self._random)
        noise = self._noise[torch.randint(_NOISE_ROWS, (BATCH,), generator=self._random)]
        outputs = self._forward((self._features[rows] - self._centre) / self._scale + noise)
        with torch.no_grad():
            bounded = outputs.clamp(-8, 8)
            limit = LARGEST_ERROR * bounded.cosh()
            errors = (bounded.sinh() - targets[rows]).clamp(-limit, limit)
            charging, discharging = (
                1 / (1 + ((outputs - even) / FOCUS) ** 2)
                for even in self._break_evens[rows].chunk(2, dim=-1)
            )
            gradient = errors * (charging + discharging) * self._stakes[rows] / errors[0].numel()
        self._optimiser.zero_grad()
        torch.autograd.backward(outputs, gradient)
        self._optimiser.step()

    def _forward(self, values: torch.Tensor) -> torch.Tensor:
        for weights, biases in zip(self._weights[:-1], self._biases[:-1], strict=True):
            values = torch.nn.functional.silu(torch.baddbmm(biases, values, weights))
        return torch.baddbmm(self._biases[-1], values, self._weights[-1])

    def layers(self) -> list[tuple[NDArray[np.float32], NDArray[np.float32]]]:
        """Each layer's weights and biases, for features as they are given."""
        weights, biases = list(self._weights), list(self._biases)
        weights[0] = weights[0] / self._scale[:, None]
        biases[0] = biases[0] - self._centre[None] @ weights[0]
        return [
            (w.detach().numpy().copy(), b.detach().numpy().copy())
            for w, b in zip(weights, biases, strict=True)
        ]
