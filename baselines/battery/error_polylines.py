"""Polylines in place of the normal and the Laplace distribution, with proven errors.

A market's curve is a polyline whenever the distribution F of its forecast error is one.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bess_env.model.market.forecast_errors import NORMAL
from bess_env.model.records import Floats

# Each rung has a quarter more knots, and half the error. The last is as good as rounding allows.
RUNGS, _GROWTH = 38, 1.26
_SAMPLES = np.linspace(0, 1, 17)


class ErrorPolyline(NamedTuple):
    """For a standard deviation of one."""

    knots: Floats  # rows of (u, F)
    share_error: float  # the most by which F is wrong
    surplus_error: float  # the range of the error of F's integral, the expected surplus


def _left_half(kind: float, positions: Floats) -> tuple[Floats, Floats, Floats]:
    """The density, F and F's integral, at positions up to 0. The density rises there."""
    if kind == NORMAL:
        density, share = np.exp(-(positions**2) / 2) / math.sqrt(2 * math.pi), ndtr(positions)
        return density, share, density + positions * share
    share = np.exp(math.sqrt(2) * positions) / 2
    return math.sqrt(2) * share, share, share / math.sqrt(2)


@cache
def error_polyline(kind: float, rung: int) -> ErrorPolyline:
    """It has the true F and the true integral at every other knot."""
    # Errors grow with the cube of the spacing, so nodes follow the cube root of the density.
    quantiles = np.linspace(0, 0.5, math.ceil(2 * _GROWTH**rung) + 1)[1:]
    nodes = math.sqrt(3) * ndtri(quantiles) if kind == NORMAL else np.log(2 * quantiles) * 4.5**0.5
    _, shares, areas = _left_half(kind, nodes)
    middles = 2 * np.diff(areas) / np.diff(nodes) - (shares[1:] + shares[:-1]) / 2
    half = np.empty((2 * len(nodes), 2))
    half[0] = nodes[0] - 2 * areas[0] / shares[0], 0.0
    half[1::2, 0], half[2::2, 0] = nodes, (nodes[1:] + nodes[:-1]) / 2
    half[1::2, 1], half[2::2, 1] = shares, middles.clip(shares[:-1], shares[1:])
    knots = np.vstack([half, [0.0, 1.0] - half[-2::-1]])
    return ErrorPolyline(knots, *_measure(kind, half))


def _measure(kind: float, half: Floats) -> tuple[float, float]:
    """The errors at samples, plus the most that they can bend between those. By symmetry the
    right half has the same, and before the first knot they only shrink."""
    starts, shares = half[:-1, :1], half[:-1, 1:]
    widths, rises = np.diff(half[:, :1], axis=0), np.diff(half[:, 1:], axis=0)
    parts = widths * (shares + rises / 2)
    areas = parts.cumsum(axis=0) - parts + widths * _SAMPLES * (shares + rises * _SAMPLES / 2)
    density, true_shares, true_areas = _left_half(kind, starts + widths * _SAMPLES)
    bends = np.abs(rises / widths - density).max(axis=1, keepdims=True)
    spacing = widths * _SAMPLES[1]
    share_error = (np.abs(shares + rises * _SAMPLES - true_shares) + bends * spacing / 2).max()
    errors, between = areas - true_areas, bends * spacing**2 / 8
    return float(share_error), float(max((errors + between).max(), 0) - (errors - between).min())
