"""A solution on disk: a NumPy archive of plain arrays and one JSON text."""

import json
import math
from typing import Any

import numpy as np

from baselines.battery.optimal_values import ChargeValues, OptimalValues, TwoStateValues
from baselines.battery.two_state_problem import TwoStateBatteryProblem
from baselines.solver.surfaces.grid import ENTRIES, Grid, ValueSurface
from baselines.solver.value_function import ValueFunction
from bess_env.archives import open_archive
from bess_env.errors import InputError
from bess_env.files import PathLike, atomic_path, check_format
from bess_env.model.tables import tabulate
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

_MISFIT = "its values do not fit its scenario."

Contents = tuple[dict[str, Any], OptimalValues]


def write_solution(
    path: PathLike, figures: dict[str, Any], values: OptimalValues, *, overwrite: bool
) -> None:
    document = values.tables.scenario.to_document()
    header = figures | {"format": oldest_format(document), "scenario": document}
    arrays: dict[str, Any]
    if isinstance(values, TwoStateValues):
        nodes = [surface.nodes for surface in values.surfaces]
        arrays = {**values.surfaces[0].grid._asdict(), "nodes": nodes}
    else:
        functions = values.functions
        arrays = {
            "cells": [len(function.levels) - 1 for function in functions],
            "levels": np.concatenate([function.levels for function in functions]),
            "prices": np.concatenate([function.prices for function in functions], axis=1),
            "first_values": [function.first_values for function in functions],
        }
    with atomic_path(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_solution(path: PathLike) -> Contents:
    with open_archive(path, "a saved solution") as archive:
        return _read(archive)


def _read(archive: Any) -> Contents:
    """Kernels do not check their indices, so the arrays' shapes are checked here."""
    header = json.loads(archive["header"].tobytes())
    check_format(header["format"], FORMAT)
    scenario = Scenario(**header["scenario"])
    figures = {name: header[name] for name in FIGURES if name in header or name != "converged"}
    for name, figure in figures.items():
        if not isinstance(figure, FIGURES[name]):
            raise InputError(f"{name}: must be of type {FIGURES[name].__name__}, not {figure!r}.")
    tables = tabulate(scenario)
    if scenario.second_state:
        problem = TwoStateBatteryProblem(tables)
        return figures, TwoStateValues(tables, problem, _read_surfaces(archive, problem))
    return figures, ChargeValues(tables, _read_functions(archive, scenario))


def _read_surfaces(archive: Any, problem: TwoStateBatteryProblem) -> list[ValueSurface]:
    grid = Grid(*(np.asarray(archive[name], np.float64) for name in Grid._fields))
    nodes = np.ascontiguousarray(archive["nodes"], np.float64)
    for axis, top in zip(grid, (problem.span, problem.second.top), strict=True):
        is_rising = axis.ndim == 1 and len(axis) > 1 and (np.diff(axis) > 0).all()
        if not (is_rising and axis[0] == 0 and math.isclose(axis[-1], top)):
            raise InputError(_MISFIT)
    if nodes.shape != (*problem.probabilities.shape, *grid.shape, ENTRIES):
        raise InputError(_MISFIT)
    return [ValueSurface(grid, each) for each in nodes]


def _read_functions(archive: Any, scenario: Scenario) -> list[ValueFunction]:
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
        raise InputError(_MISFIT)
    levels = np.split(all_levels, np.cumsum(cells + 1)[:-1])
    prices = np.split(all_prices, np.cumsum(2 * cells)[:-1], axis=1)
    return [
        ValueFunction(level, np.ascontiguousarray(price), first)
        for level, price, first in zip(levels, prices, first_values, strict=True)
    ]
