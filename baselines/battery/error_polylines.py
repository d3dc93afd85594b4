"""Polylines in place of the normal and the Laplace distribution, with proven errors.

A market's curve is a polyline whenever the distribution function F of its forecast error is one.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bess_env.model.market.forecast_errors import NORMAL
from bess_env.model.records import Floats

# Each resolution has a quarter more knots than the one before, and half its error. The last is as
# good as rounding allows.
RESOLUTIONS = 38
_GROWTH = 1.26
# The errors are measured at these shares of each segment.
_SAMPLES = np.linspace(0, 1, 17)


class ErrorPolyline(NamedTuple):
    """For a standard deviation of one."""

    knots: Floats  # rows of (u, F)
    cdf_error: float  # the most by which F is wrong
    surplus_error: float  # the range of the error of F's integral, the expected surplus


def _left_half(kind: float, positions: Floats) -> tuple[Floats, Floats, Floats]:
    """The density, F and F's integral, at positions up to 0. The density rises there."""
    if kind == NORMAL:
        density = np.exp(-(positions**2) / 2) / math.sqrt(2 * math.pi)
        cdf = ndtr(positions)
        return density, cdf, density + positions * cdf
    cdf = np.exp(math.sqrt(2) * positions) / 2
    return math.sqrt(2) * cdf, cdf, cdf / math.sqrt(2)


@cache
def error_polyline(kind: float, resolution: int) -> ErrorPolyline:
    """A polyline that has the true F, and the true integral of F, at every other knot.

    Those knots are the nodes. The knot between two nodes gets the height that makes the area right.
    """
    # Errors grow with the cube of the spacing, so nodes follow the cube root of the density.
    quantiles = np.linspace(0, 0.5, math.ceil(2 * _GROWTH**resolution) + 1)[1:]
    nodes = math.sqrt(3) * ndtri(quantiles) if kind == NORMAL else np.log(2 * quantiles) * 4.5**0.5
    _, cdf, areas = _left_half(kind, nodes)
    middle_cdf = 2 * np.diff(areas) / np.diff(nodes) - (cdf[1:] + cdf[:-1]) / 2
    half = np.empty((2 * len(nodes), 2))
    half[0] = nodes[0] - 2 * areas[0] / cdf[0], 0.0
    half[1::2] = np.column_stack([nodes, cdf])
    half[2::2, 0] = (nodes[1:] + nodes[:-1]) / 2
    half[2::2, 1] = middle_cdf.clip(cdf[:-1], cdf[1:])
    knots = np.vstack([half, [0.0, 1.0] - half[-2::-1]])
    return ErrorPolyline(knots, *_measure(kind, half))


def _measure(kind: float, half: Floats) -> tuple[float, float]:
    """The two errors of a polyline: those at samples, plus the most that they can grow in between.

    By symmetry the right half has the same errors, and before the first knot they only shrink.
    Arrays have a row for each segment, and a column for each sample.
    """
    starts, start_cdf = half[:-1, :1], half[:-1, 1:]
    widths, rises = np.diff(half[:, :1], axis=0), np.diff(half[:, 1:], axis=0)
    segment_areas = widths * (start_cdf + rises / 2)
    areas_before = segment_areas.cumsum(axis=0) - segment_areas
    areas = areas_before + widths * _SAMPLES * (start_cdf + rises * _SAMPLES / 2)
    true_density, true_cdf, true_areas = _left_half(kind, starts + widths * _SAMPLES)

    density_errors = np.abs(rises / widths - true_density).max(axis=1, keepdims=True)
    spacing = widths * _SAMPLES[1]
    cdf_errors = np.abs(start_cdf + rises * _SAMPLES - true_cdf) + density_errors * spacing / 2
    area_errors = areas - true_areas
    between = density_errors * spacing**2 / 8
    surplus_error = max((area_errors + between).max(), 0) - (area_errors - between).min()
    return float(cdf_errors.max()), float(surplus_error)
