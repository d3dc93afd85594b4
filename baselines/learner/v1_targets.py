"""The targets on `BatterySuite-v1`, from its observations alone."""

import numpy as np

from baselines.learner import v1_features, v1_values
from baselines.learner.experience import Batch
from baselines.learner.network import Predict
from bess_env.arrays import Singles
from bess_env.envs.observations import Observations
from bess_env.suite import v1

# A row counts by its targets' variance to this power. Otherwise spikes would drown the rest.
WEIGHT_POWER = -0.75
LEAST_VARIANCE = 1e-3  # in price units squared; it limits the weight of a row without noise
USUAL_VARIANCE = 0.02  # what an output of 0 stands for
VARIANCE_WEIGHT = 0.01  # of the output that estimates the variance
LARGEST_SURPRISE = 30.0  # A squared error counts as at most this many variances.


class V1Targets:
    """`ranges` is kept up to date with the least and the largest value of each feature."""

    round_steps = 4096

    def __init__(self, entries: int, cells: int) -> None:
        self.inputs = v1_features.count(entries)
        self.outputs = v1_values.output_count(cells)
        self.ranges = np.zeros((2, self.inputs), np.float32)
        self._cells = cells
        self._has_ranges = False

    def batch(self, observations: Observations, predict: Predict) -> Batch:
        _, episodes, entries = observations.shape
        rows = observations.reshape(-1, entries)
        features = v1_features.features(rows)
        self._widen_ranges(features)
        outputs = predict(features)
        seen = v1.read(rows)
        growth = np.ones(len(rows))  # of the price unit since the step before
        growth[episodes:] = v1_features.unit_growth(rows[:-episodes], rows[episodes:])
        log_variances = outputs[:, -1].clip(-5, 8)  # An untrained network may give anything.
        variances = USUAL_VARIANCE * np.exp(log_variances)
        row_weights = ((variances + LEAST_VARIANCE) / USUAL_VARIANCE) ** WEIGHT_POWER

        targets, weights = np.zeros_like(outputs), np.zeros_like(outputs)
        errors = np.empty(len(rows))
        # An episode keeps its kind of values throughout, so each kind has whole episodes, and a
        # row's next step lies as many rows on as there are of those.
        for own, values in v1_values.split_rows(seen.models, self.outputs):
            estimates = outputs[own, values.columns]
            earlier = values.earlier_targets(seen.quotes[own], estimates, growth[own])
            count = own[:episodes].sum()
            final = values.final_targets(seen.sale_prices[own])[-count:]
            own_targets = np.concatenate([earlier[count:], final], dtype=np.float32)
            targets[own, values.columns] = own_targets
            errors[own] = np.square(own_targets - estimates).mean(axis=1)
            # A row counts the same, however many outputs it uses.
            share = self._cells / estimates.shape[1]
            weights[own, values.columns] = share * row_weights[own, None]

        # With this target, the squared error has the gradient of a normal likelihood.
        targets[:, -1] = log_variances + np.minimum(errors / variances, LARGEST_SURPRISE) - 1
        weights[:, -1] = VARIANCE_WEIGHT
        return Batch(features, targets, weights)

    def _widen_ranges(self, features: Singles) -> None:
        known = [self.ranges] if self._has_ranges else []
        ends = np.vstack([features.min(axis=0), features.max(axis=0), *known])
        self.ranges[:] = ends.min(axis=0), ends.max(axis=0)
        self._has_ranges = True
