"""A trained policy: its network, the marginal values that it gives, and its file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.features import compute_features
from baselines.backtesting.settling.ledger import Ledger
from baselines.learner.network import Activation, Layers, Network
from baselines.learner.recorded_path import Features
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format, reading_archive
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
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)


def learned_slopes(policy: LearnedPolicy, ledger: Ledger) -> tuple[Floats, list[str]]:
    """The marginal values after each traded step, and notes on how well the policy fits."""
    notes = policy.conditions.check(ledger)
    return policy.worths(features_for(policy.conditions, ledger), slice(ledger.first, None)), notes


def features_for(conditions: Conditions, ledger: Ledger) -> Features:
    inputs, sees_ahead = conditions.inputs, conditions.sees_ahead
    return compute_features(ledger.history, ledger.timing, inputs, sees_ahead, conditions.capacity)


def load_policy(path: PathLike) -> LearnedPolicy:
    """Open a saved policy. The file holds no code, and nothing in it is run."""
    with (
        reading_archive(path, "a learned policy"),
        Path(path).open("rb") as file,
        np.load(file, allow_pickle=False) as archive,
    ):
        return _read(archive)


def _read(archive: NpzFile) -> LearnedPolicy:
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
