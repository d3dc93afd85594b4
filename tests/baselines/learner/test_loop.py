from dataclasses import dataclass, field

import numpy as np
import pytest
import torch

from baselines.learner.experience import Batch
from baselines.learner.loop import Trainable, train_network
from baselines.learner.optimiser import Soap
from baselines.learner.settings import Settings


@dataclass
class Fixed:
    batch: Batch
    updates: list
    input_noise: np.ndarray = field(default_factory=lambda: np.zeros(1, np.float32))

    def collect(self, round_index, predict):
        return self.batch


@pytest.mark.parametrize("activation", ["relu", "silu"])
def test_numpy_acts_as_torch_trained_and_can_take_over_the_standardising(activation):
    settings = Settings(members=3, width=7, cells=4, activation=activation)
    random = torch.Generator().manual_seed(0)
    model = Trainable(5, settings, random)
    model.biases = [torch.randn(each.shape, generator=random) for each in model.biases]
    features = np.random.default_rng(0).normal(size=(600, 5)).astype(np.float32)
    centre, scale = features[0], np.abs(features[1]) + 1
    network = model.trained().standardising(centre, scale)
    expected = model.predict((features - centre) / scale)
    assert network.predict(features) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("with_break_evens", [False, True])
def test_either_loss_learns_the_weighted_mean_of_skewed_targets(with_break_evens):
    """The median is 0, the mean 0.5, and the weighted mean 1."""
    targets = np.float32([[0], [0], [0], [2]]).repeat(16, axis=0)
    break_evens = np.zeros((64, 2), np.float32) if with_break_evens else None
    batch = Batch(np.ones_like(targets), targets, 1 + targets, break_evens)
    settings = Settings(cells=1, width=4, depth=1, batch_size=64, learning_rate=0.03)
    output = train_network(Fixed(batch, [1] * 200), settings, 0).predict(batch.features[:1]).item()
    assert (np.sinh(output) if with_break_evens else output) == pytest.approx(1, abs=0.01)


def test_a_watcher_can_stop_the_training():
    ones, reports = np.ones((4, 1), np.float32), []
    experience = Fixed(Batch(ones, ones, ones), [1] * 5)
    train_network(experience, Settings(cells=1), 0, lambda *r: reports.append(r), lambda _: False)
    assert reports == [("Training", 1, 5)]


def test_without_the_change_of_basis_the_optimiser_is_torchs_adamw():
    start = torch.randn(2, 3, 4, generator=torch.Generator().manual_seed(0))
    ours, theirs = (start.clone().requires_grad_() for _ in range(2))
    optimiser = Soap([ours], [], Settings(weight_decay=0.3, beta2=0.999, precondition=False))
    reference = torch.optim.AdamW([theirs], lr=0.05, weight_decay=0.3)
    for _ in range(20):
        reference.zero_grad()
        ((ours - 1) ** 4 + (theirs - 1) ** 4).sum().backward()
        optimiser.step(0.05)
        reference.step()
    assert torch.allclose(ours, theirs, atol=1e-5) and not torch.allclose(ours, start, atol=0.1)


def test_soap_solves_least_squares_with_nearly_dependent_inputs():
    random = torch.Generator().manual_seed(0)
    inputs = torch.randn(200, 1, generator=random) + 0.01 * torch.randn(200, 6, generator=random)
    truth, weights = torch.randn(6, 3, generator=random), torch.zeros(1, 6, 3, requires_grad=True)
    optimiser = Soap([weights], [], Settings())
    for step in range(500):
        (inputs @ (weights - truth)).square().mean().backward()
        optimiser.step(0.05 * (1 - step / 500))
    assert torch.allclose(weights, truth, atol=0.02)


def test_soap_takes_no_leap_when_the_basis_turns_to_where_no_gradient_has_been():
    random, weights = torch.Generator().manual_seed(0), torch.zeros(1, 60, 60, requires_grad=True)
    optimiser = Soap([weights], [], Settings())
    for step in range(41):
        weights.grad = torch.zeros(1, 60, 60)
        weights.grad[0, step, step] = 1 + torch.rand((), generator=random)
        optimiser.step(1e-3)
    assert weights.abs().max() < 41 * 1e-2
