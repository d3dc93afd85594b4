"""A trained policy: its nets, what they say stored energy is worth, and its file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from baselines.backtesting.learned.conditions import Conditions
from baselines.backtesting.learned.features import Features, Singles, compute_features
from baselines.backtesting.ledger import Ledger
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format, reading_archive
from bess_env.model.records import Floats

FORMAT = 1
KIND = "learned policy"
MAX_BYTES = 16 * 2**20
LARGEST_OUTPUT = 12.0  # sinh of this many spreads is past any price
_ROWS_AT_ONCE = 512

Layers = list[tuple[Singles, Singles]]
"""Weights (nets, inputs, outputs) and biases (nets, 1, outputs), with SiLU between layers."""


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    """Small nets whose mean output `u` gives the worth `level + spread * sinh(u)` of a stored MWh,
    for each of some even cells of charge."""

    conditions: Conditions
    layers: Layers

    def worths(self, features: Features, steps: slice) -> Floats:
        """Money per MWh that is stored after each step, (steps, cells), falling with the charge."""
        table = features.table[steps]
        if table.shape[1] != self.layers[0][0].shape[1]:
            raise InputError("The learned policy is damaged: its nets do not fit its inputs.")
        parts = np.split(table, range(_ROWS_AT_ONCE, len(table), _ROWS_AT_ONCE))
        outputs = np.concatenate([self._outputs(part) for part in parts])
        falling = np.sort(outputs.clip(-LARGEST_OUTPUT, LARGEST_OUTPUT))[:, ::-1]
        level, spread = features.level[steps, None], features.spread[steps, None]
        return np.asarray(level + spread * np.sinh(falling))

    def _outputs(self, values: Singles) -> Singles:
        for weights, biases in self.layers[:-1]:
            half = (values @ weights + biases) / 2
            values = np.asarray(half + half * np.tanh(half))  # SiLU, and it cannot overflow
        weights, biases = self.layers[-1]
        return np.asarray((values @ weights + biases).mean(axis=0))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NumPy archive of plain arrays and one JSON text."""
        header = {"kind": KIND, "format": FORMAT, **self.conditions.model_dump(mode="json")}
        arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
        for index, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{index}": weights, f"biases_{index}": biases}
        with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)


def learned_slopes(policy: LearnedPolicy, ledger: Ledger) -> tuple[Floats, list[str]]:
    """The worths after each traded step, and notes on how well the policy fits the backtest."""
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


def _read(archive: Any) -> LearnedPolicy:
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
    nets, width, _ = layers[0][0].shape
    for weights, biases in layers:
        inputs, width = width, weights.shape[2]
        fits = weights.shape == (nets, inputs, width) and biases.shape == (nets, 1, width)
        if not (fits and weights.size and np.isfinite(weights).all() and np.isfinite(biases).all()):
            raise ValueError("damaged layer")
    return LearnedPolicy(Conditions(**header), layers)
