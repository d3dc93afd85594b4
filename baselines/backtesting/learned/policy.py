"""A learned policy: training it on a backtest's earlier days, its marginal values, and its file."""

import json
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.features import compute_features
from baselines.backtesting.ledger import Ledger
from baselines.extras import require_extra
from baselines.learner.network import Activation, Layers, Network
from baselines.learner.recorded_path import Features, PathExperience, settings_for
from baselines.progress import Progress
from bess_env.archives import open_archive, write_archive
from bess_env.errors import InputError, require_count
from bess_env.files import PathLike, check_format
from bess_env.model.records import Floats

FORMAT = 1
KIND = "learned policy"
MAX_BYTES = 16 * 2**20
_ACTIVATION: Activation = "silu"  # of every file of format 1


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    """An ensemble of small networks, and the conditions that it was trained under."""

    conditions: Conditions
    layers: Layers

    def worths(self, features: Features, steps: slice) -> Floats:
        """The marginal value of a MWh that is stored after each step, (steps, cells)."""
        network = Network(self.layers, _ACTIVATION)
        if features.table.shape[1] != network.inputs:
            raise InputError("The learned policy is damaged: its nets do not fit its inputs.")
        return features.marginal_values(network.predict, steps)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NumPy archive of plain arrays and one JSON text."""
        header = {"kind": KIND, "format": FORMAT, **self.conditions.model_dump(mode="json")}
        arrays: dict[str, NDArray[np.generic]] = {}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        write_archive(path, arrays, overwrite=overwrite)


def train_policy(
    ledger: Ledger, *, seed: int = 0, progress: Progress | None = None
) -> LearnedPolicy:
    """Fit a policy to the steps before the ledger's first. Needs the `rl` extra."""
    conditions = Conditions.of(ledger)
    require_count("seed", seed, 0, 2**63 - 1)
    require_extra("rl")
    from baselines.learner.loop import train_network  # It imports torch.

    settings = settings_for(ledger.first, ledger.history.step_hours)
    quotes = ledger.quotes[: ledger.first]
    prices = ledger.history.table["forward_price"].to_numpy()[: ledger.first]
    experience = PathExperience(
        ledger.tables, quotes, prices, compute_features(conditions, ledger), settings.cells
    )
    network = train_network(experience, settings, int(seed), progress)
    network = network.standardising(experience.centre, experience.scale)
    return LearnedPolicy(conditions, network.layers)


def learned_slopes(policy: LearnedPolicy, ledger: Ledger) -> tuple[Floats, list[str]]:
    """The marginal values after each traded step, and notes on how well the policy fits."""
    notes = policy.conditions.check(ledger)
    features = compute_features(policy.conditions, ledger)
    return policy.worths(features, slice(ledger.first, None)), notes


def load_policy(path: PathLike) -> LearnedPolicy:
    """Open a saved policy. The file holds no code, and nothing in it is run."""
    with open_archive(path, "a learned policy") as archive:
        assert archive.zip is not None
        if sum(entry.file_size for entry in archive.zip.infolist()) > MAX_BYTES:
            raise InputError(f"is past the limit of {MAX_BYTES // 2**20} MiB for a learned policy.")
        header = dict(json.loads(archive["header"].tobytes()))
        if header.pop("kind") != KIND:
            raise ValueError("another kind of file")
        check_format(header.pop("format"), FORMAT)
        layers = [
            (archive[f"weights_{i}"].astype(np.float32), archive[f"biases_{i}"].astype(np.float32))
            for i in range(len(archive.files) // 2)
        ]
        network = Network(layers, _ACTIVATION)  # It refuses damaged layers.
        return LearnedPolicy(Conditions(**header), network.layers)
