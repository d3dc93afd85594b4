"""SOAP: AdamW, run in the eigenbasis of each weight matrix's gradients.

On the suite's fresh samples it gets further than AdamW. Without the change of basis it is
AdamW itself.
"""

from collections.abc import Sequence

import torch

from baselines.learner.settings import Settings

_BETA1 = 0.9
_EPSILON = 1e-9
_COVARIANCE_DECAY = 0.97
# Steps between updates of the gradients' covariances, and between those of their eigenvectors.
_COVARIANCE_EVERY = 4
_BASIS_EVERY = 40
# After a change of basis, the mean can point where the mean square is still 0. Adam's own steps
# stay below this many learning rates, so the limit catches only that.
_LARGEST_CHANGE = 10.0


class Soap:
    """Weights are (members, inputs, outputs), and each member has its own basis. Biases are
    neither decayed nor preconditioned."""

    def __init__(
        self, weights: Sequence[torch.Tensor], biases: Sequence[torch.Tensor], settings: Settings
    ) -> None:
        self._weights = weights
        self._settings = settings
        self._states = [_State(each, settings.precondition) for each in weights]
        self._states += [_State(each, False) for each in biases]
        self._count = 0

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Move each parameter by its gradient, and clear that."""
        for weights in self._weights:
            weights.mul_(1 - learning_rate * self._settings.weight_decay)
        for state in self._states:
            state.step(learning_rate, self._settings.beta2, self._count)
        self._count += 1


class _State:
    def __init__(self, parameter: torch.Tensor, precondition: bool) -> None:
        self.parameter = parameter
        self.mean = torch.zeros_like(parameter)
        self.mean_square = torch.zeros_like(parameter)  # in the eigenbasis
        # Of the gradient's rows, and of its columns.
        sizes = parameter.shape[1:] if precondition else ()
        self.covariances = [torch.zeros(len(parameter), size, size) for size in sizes]
        self.bases: list[torch.Tensor] = []

    def step(self, learning_rate: float, beta2: float, count: int) -> None:
        gradient = self.parameter.grad
        assert gradient is not None
        self.parameter.grad = None
        mean = self.mean.lerp_(gradient, 1 - _BETA1)
        if self.covariances:
            if count % _COVARIANCE_EVERY == 0:
                self.covariances[0].baddbmm_(gradient, gradient.mT, beta=_COVARIANCE_DECAY)
                self.covariances[1].baddbmm_(gradient.mT, gradient, beta=_COVARIANCE_DECAY)
            if count % _BASIS_EVERY == 0:
                self.bases = [_eigenvectors(each) for each in self.covariances]
            left, right = self.bases
            gradient = left.mT @ gradient @ right
            mean = left.mT @ mean @ right
        self.mean_square.lerp_(gradient.square(), 1 - beta2)
        change = mean / (self.mean_square / (1 - beta2 ** (count + 1))).sqrt_().add_(_EPSILON)
        if self.covariances:
            change = left @ change.clamp_(-_LARGEST_CHANGE, _LARGEST_CHANGE) @ right.mT
        self.parameter.add_(change, alpha=-learning_rate / (1 - _BETA1 ** (count + 1)))


def _eigenvectors(covariances: torch.Tensor) -> torch.Tensor:
    """The ridge keeps the solver from failing on the zero rows of dead units."""
    scale = covariances.diagonal(dim1=1, dim2=2).mean(dim=1)[:, None, None]
    ridge = torch.eye(covariances.shape[1]) * (1e-6 * scale + 1e-30)
    vectors: torch.Tensor = torch.linalg.eigh((covariances + ridge).double())[1]
    return vectors.float()
