"""A solution on disk: a NumPy archive of plain arrays and one JSON text."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.solver.value_function import ValueFunction
from bess_env.archives import open_archive
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format
from bess_env.scenarios import Scenario
from bess_env.scenarios.toml_files import oldest_format

FORMAT = 3  # The versions differ only in the format that their scenario needs.
# Older files lack `converged`, and older releases ignore it, so it needs no version of its own.
FIGURES = {
    "cost": float,
    "idle_cost": float,
    "lower": float,
    "upper": float,
    "certified": bool,
    "note": str,
    "converged": bool,
}

Contents = tuple[dict[str, Any], Scenario, list[ValueFunction]]


def write_solution(
    path: PathLike,
    figures: dict[str, Any],
    scenario: Scenario,
    values: Sequence[ValueFunction],
    *,
    overwrite: bool,
) -> None:
    document = scenario.to_document()
    header = figures | {"format": oldest_format(document), "scenario": document}
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez(
            file,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            cells=[len(function.levels) - 1 for function in values],
            levels=np.concatenate([function.levels for function in values]),
            prices=np.concatenate([function.prices for function in values], axis=1),
            first_values=[function.first_values for function in values],
        )


def read_solution(path: PathLike) -> Contents:
    with open_archive(path, "a saved solution") as archive:
        return _read(archive)


def _read(archive: Any) -> Contents:
    header = json.loads(archive["header"].tobytes())
    check_format(header["format"], FORMAT)
    scenario = Scenario(**header["scenario"])
    figures = {name: header[name] for name in FIGURES if name in header or name != "converged"}
    for name, figure in figures.items():
        if not isinstance(figure, FIGURES[name]):
            raise InputError(f"{name}: must be of type {FIGURES[name].__name__}, not {figure!r}.")
    return figures, scenario, _read_values(archive, scenario)


def _read_values(archive: Any, scenario: Scenario) -> list[ValueFunction]:
    """Kernels do not check their indices, so the arrays' shapes are checked here."""
    cells = archive["cells"]
    all_levels = archive["levels"]
    all_prices = archive["prices"]
    first_values = archive["first_values"]
    states = scenario.exogenous.states
    if (
        first_values.shape != (scenario.horizon + 1, states)
        or (cells < 1).any()
        or all_levels.shape != (np.sum(cells + 1),)
        or all_prices.shape != (states, np.sum(2 * cells))
    ):
        raise InputError("its values do not fit its scenario.")
    levels = np.split(all_levels, np.cumsum(cells + 1)[:-1])
    prices = np.split(all_prices, np.cumsum(2 * cells)[:-1], axis=1)
    return [
        ValueFunction(level, np.ascontiguousarray(price), first)
        for level, price, first in zip(levels, prices, first_values, strict=True)
    ]
