"""SOAP: Adam, run in the eigenbasis of each weight matrix's gradients.

On a small net and noisy targets it gets much further than Adam from the same samples.
"""

from collections.abc import Iterable

import torch

_MOMENTUM, _SQUARES, _FACTORS = 0.9, 0.99, 0.97
# Updates between those of the gradients' covariance, and between those of its eigenvectors.
_FACTOR_EVERY, _BASIS_EVERY = 4, 40


class Soap:
    def __init__(self, parameters: Iterable[torch.Tensor]) -> None:
        self._states = [_State(parameter) for parameter in parameters]
        self._count = 0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Move each parameter by its gradient, and clear that."""
        for state in self._states:
            state.step(rate, self._count)
        self._count += 1


class _State:
    def __init__(self, parameter: torch.Tensor) -> None:
        self.parameter = parameter
        self.mean, self.square = torch.zeros_like(parameter), torch.zeros_like(parameter)
        sides = parameter.shape if parameter.ndim == 2 else ()
        self.factors = [torch.zeros(size, size) for size in sides]
        self.bases: list[torch.Tensor] = []

    def step(self, rate: float, count: int) -> None:
        gradient, self.parameter.grad = self.parameter.grad, None
        assert gradient is not None
        mean = self.mean.lerp_(gradient, 1 - _MOMENTUM)
        if self.factors:
            if count % _FACTOR_EVERY == 0:
                self.factors[0].addmm_(gradient, gradient.T, beta=_FACTORS)
                self.factors[1].addmm_(gradient.T, gradient, beta=_FACTORS)
            if count % _BASIS_EVERY == 0:
                self.bases = [_eigenvectors(factor) for factor in self.factors]
            left, right = self.bases
            gradient, mean = left.T @ gradient @ right, left.T @ mean @ right
        self.square.lerp_(gradient.square(), 1 - _SQUARES)
        change = mean / (self.square / (1 - _SQUARES ** (count + 1))).sqrt_().add_(1e-9)
        if self.factors:
            change = left @ change @ right.T
        self.parameter.add_(change, alpha=-rate / (1 - _MOMENTUM ** (count + 1)))


def _eigenvectors(factor: torch.Tensor) -> torch.Tensor:
    """The ridge keeps the solver from failing on the zero rows of dead units."""
    ridge = torch.eye(len(factor)) * (1e-6 * factor.diagonal().mean() + 1e-30)
    vectors: torch.Tensor = torch.linalg.eigh((factor + ridge).double())[1]
    return vectors.float()
