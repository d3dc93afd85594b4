"""The targets on `BatterySuite-v0`. An output u stands for the value `(1 + u) * price level`."""

import numpy as np

from baselines.learner import suite_features
from baselines.learner.experience import Batch
from baselines.learner.network import Predict
from baselines.learner.recording import Recorder
from baselines.learner.suite_grid import grid_for
from bess_env.arrays import Singles
from bess_env.envs.observations import Observations
from bess_env.grid.batches import one_step_targets
from bess_env.model.records import Floats, Integers
from bess_env.suite import FAMILIES
from bess_env.suite.envs import BatterySuiteVectorEnv
from bess_env.suite.generator import HORIZON
from bess_env.suite.observations import read
from bess_env.suite.v0 import V0

SCALING_TASKS = 1024  # from which the parameters' ranges are taken
VARIANCE_RATE = 0.05  # the share of the errors' running variance that each round replaces


class V0Targets:
    inputs = suite_features.FEATURES
    round_steps = 256 * HORIZON

    def __init__(self, cells: int, seed: int) -> None:
        self.outputs = cells
        sample = Recorder(BatterySuiteVectorEnv(SCALING_TASKS), seed).reset()
        self.scales = suite_features.scaling(sample)
        self._variances = np.ones(len(FAMILIES))
        self._rounds = 0

    def batch(self, observations: Observations, predict: Predict) -> Batch:
        steps, episodes, entries = observations.shape
        rows = observations.reshape(-1, entries)
        ages = suite_features.warning_ages(observations)
        features = suite_features.features(rows, ages.reshape(-1), self.scales)
        outputs = predict(features).reshape(steps, episodes, -1)

        seen = read(V0, rows)
        quotes = seen.quotes.reshape(steps, episodes)
        grid = grid_for(seen.models[:episodes], outputs.shape[-1])
        targets = np.empty_like(outputs)
        next_values = marginal_values(outputs[1:], observations[0])
        targets[:-1] = one_step_targets(grid, quotes[1:], next_values)
        # In the suite, a quote's mark is the price of what is left at the end.
        targets[-1] = grid.values_before_sale(quotes["mark"][0])
        targets /= suite_features.price_levels(observations[0])[:, None]
        targets -= 1

        errors = np.square(targets - outputs).mean(axis=(0, 2))
        weights = self._weights(suite_features.families(observations[0]), errors)
        return Batch(features, targets.reshape(len(rows), -1), np.tile(weights, steps)[:, None])

    def _weights(self, families: Integers, errors: Floats) -> Singles:
        """Each episode counts by the inverse of its family's mean squared error. Otherwise the
        families with spikes would drown the rest."""
        counts = np.bincount(families, minlength=len(FAMILIES))
        means = np.bincount(families, errors, len(FAMILIES)) / counts.clip(1)
        self._rounds += 1
        rate = max(VARIANCE_RATE, 1 / self._rounds)
        self._variances += rate * np.where(counts, means - self._variances, 0)
        return (1 / self._variances[families]).astype(np.float32)


def marginal_values(outputs: Singles, observations: Observations) -> Singles:
    """In money per MWh, for outputs (..., tasks, cells) and an observation of each task."""
    levels = suite_features.price_levels(observations).astype(np.float32)
    return np.asarray((1 + outputs) * levels[:, None])
