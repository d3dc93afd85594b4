"""The training loop of every network: make targets with the network, regress on them, repeat."""

from collections.abc import Callable
from itertools import pairwise

import torch

from baselines.learner.experience import Batch, Experience
from baselines.learner.network import ROWS_AT_ONCE, Network
from baselines.learner.optimiser import Soap
from baselines.learner.settings import Settings
from baselines.progress import Progress
from bess_env.arrays import Singles
from bess_env.errors import InputError

FOCUS = 0.5  # the distance from a break-even, in outputs, at which an error counts half
LARGEST_ERROR = 30.0  # in outputs; a rare spike would otherwise throw the weights far off
_NOISE_ROWS = 8192  # Drawing rows from a table of noise is quicker than drawing fresh noise.


def train_network(
    experience: Experience,
    settings: Settings,
    seed: int,
    progress: Progress | None = None,
    after_round: Callable[[Network], bool] | None = None,
    outputs: int | None = None,
) -> Network:
    """Train a network from scratch. `after_round` is shown it, and stops the training with False.

    It has one output for each cell, unless `outputs` says how many. The seed fixes the result,
    and torch's own generator is left alone.
    """
    random = torch.Generator().manual_seed(seed)
    inputs = len(experience.input_noise)
    noise = torch.randn(_NOISE_ROWS, inputs, generator=random)
    noise *= torch.from_numpy(experience.input_noise)
    model = Trainable(inputs, settings, random, outputs)
    optimiser = Soap(model.weights, model.biases, settings)
    members = settings.members
    size = settings.batch_size
    total = sum(experience.updates)
    done = 0

    # One thread is quicker on nets this small, and gives the same result on any number of cores.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        for round_index, updates in enumerate(experience.updates):
            # 1. Make the targets, with the network as it stands.
            batch = experience.collect(round_index, model.predict)
            count = len(batch.features)
            if not settings.with_replacement:
                order = torch.randperm(count, generator=random).expand(members, -1)

            for update in range(updates):
                # 2. Draw a minibatch for each member, and add noise to its features.
                if settings.with_replacement:
                    rows = torch.randint(count, (members, size), generator=random)
                else:
                    rows = order[:, update * size : (update + 1) * size]
                noise_rows = torch.randint(_NOISE_ROWS, rows.shape[1:], generator=random)
                estimates = model.forward(_take(batch.features, rows) + noise[noise_rows])

                # 3. Step down the gradient of the mean loss.
                gradient = loss_gradient(estimates.detach(), batch, rows) / (size * settings.cells)
                if not gradient.square().sum().isfinite():
                    raise InputError("settings: training diverged. Lower the learning_rate.")
                torch.autograd.backward(estimates, gradient)
                share = min((done + 1) / settings.warm_up, 1 - done / total)
                optimiser.step(settings.learning_rate * share)
                done += 1
                if progress:
                    progress("Training", done, total)

            if after_round and not after_round(model.trained()):
                break
    finally:
        torch.set_num_threads(threads)
    return model.trained()


def loss_gradient(outputs: torch.Tensor, batch: Batch, rows: torch.Tensor) -> torch.Tensor:
    """The gradient of each row's loss at its outputs u, (members, rows, cells).

    For the squared error it is `weight * (u - target)`. With break-evens it is
    `weight * nearness * (sinh(u) - target)`, since an error costs money only where it changes a
    decision. No factor depends on the target, so the best estimate is still the targets' mean.
    """
    targets, weights = _take(batch.targets, rows), _take(batch.weights, rows)
    if batch.break_evens is None:
        return (outputs - targets) * weights
    bounded = outputs.clamp(-8, 8)
    limit = LARGEST_ERROR * bounded.cosh()
    errors = (bounded.sinh() - targets).clamp(-limit, limit)
    near_charging, near_discharging = (
        torch.reciprocal(1 + ((outputs - break_even) / FOCUS).square())
        for break_even in _take(batch.break_evens, rows).chunk(2, dim=-1)
    )
    return errors * (near_charging + near_discharging) * weights


def _take(array: Singles, rows: torch.Tensor) -> torch.Tensor:
    return torch.from_numpy(array).index_select(0, rows.flatten()).view(*rows.shape, -1)


class Trainable:
    """A `Network` whose layers are tensors with gradients."""

    def __init__(
        self, inputs: int, settings: Settings, random: torch.Generator, outputs: int | None = None
    ) -> None:
        self._activation = settings.activation
        self.weights: list[torch.Tensor] = []
        self.biases: list[torch.Tensor] = []
        sizes = [inputs, *[settings.width] * settings.depth, outputs or settings.cells]
        for fan_in, fan_out in pairwise(sizes):
            uniform = 2 * torch.rand(settings.members, fan_in, fan_out, generator=random) - 1
            self.weights.append((uniform / fan_in**0.5).requires_grad_())
            self.biases.append(torch.zeros(settings.members, 1, fan_out, requires_grad=True))

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """From (members, rows, inputs) to (members, rows, cells)."""
        activation = getattr(torch.nn.functional, self._activation)
        for weights, biases in zip(self.weights[:-1], self.biases[:-1], strict=True):
            values = activation(torch.baddbmm(biases, values, weights))
        return torch.baddbmm(self.biases[-1], values, self.weights[-1])

    @torch.no_grad()
    def predict(self, features: Singles) -> Singles:
        """As `Network.predict`, but on torch's one thread."""
        shared = torch.from_numpy(features).expand(len(self.biases[0]), -1, -1)
        parts = torch.split(shared, ROWS_AT_ONCE, dim=1)
        return torch.cat([self.forward(part).mean(dim=0) for part in parts]).numpy()

    def trained(self) -> Network:
        """A copy, which later updates leave alone."""
        layers = [
            (weights.detach().numpy().copy(), biases.detach().numpy().copy())
            for weights, biases in zip(self.weights, self.biases, strict=True)
        ]
        return Network(layers, self._activation)
