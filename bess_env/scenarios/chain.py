"""Finite Markov chains: checking them, building them and following their distributions."""

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import InputError

# Lets probabilities be typed to six decimals.
SUM_TOLERANCE = 1e-5


def as_probabilities(name: str, table: Floats) -> Floats:
    """Check that the last axis holds distributions, and remove the rounding of typed ones."""
    if (table < 0).any():
        place = [int(i) for i in np.argwhere(table < 0)[0]]
        raise InputError(f"{name}{place} is {table[tuple(place)]:g}; probabilities are 0 or more")
    sums = table.sum(axis=-1, keepdims=True)
    wrong = np.abs(sums - 1) > SUM_TOLERANCE
    if wrong.any():
        row = [int(i) for i in np.argwhere(wrong)[0][:-1]]
        raise InputError(
            f"{name}{row or ''} sums to {sums[wrong][0]:.8g}; probabilities must sum to 1"
        )
    # Rows that are already exact stay untouched, so that saving and loading changes nothing.
    exact: Floats = table / np.where(np.abs(sums - 1) > 1e-13, sums, 1.0)
    exact.flags.writeable = False
    return exact


def checked_chain(initial: Floats, transition: Floats) -> tuple[Floats, Floats]:
    """A start distribution (states,) and one matrix (states, states), or a list of matrices."""
    if initial.ndim != 1 or not initial.size:
        raise InputError("initial must be a list with one probability for each state")
    states = len(initial)
    if transition.ndim not in (2, 3) or transition.shape[-2:] != (states, states):
        raise InputError(
            f"transition must be one {states} x {states} matrix, or a list of them, as there are "
            f"{states} states; its shape is {transition.shape}"
        )
    return as_probabilities("initial", initial), as_probabilities("transition", transition)


def tauchen(states: int, persistence: float, width: float) -> tuple[Floats, Floats, Floats]:
    """Values, start and transition of a unit-variance AR(1) on even points in ±width."""
    from scipy.special import ndtr

    if states == 1:
        return np.zeros(1), np.ones(1), np.ones((1, 1))
    values = np.linspace(-width, width, states)
    edges = np.concatenate([[-np.inf], (values[1:] + values[:-1]) / 2, [np.inf]])
    shocks = (edges - persistence * values[:, None]) / np.sqrt(1 - persistence**2)
    return values, np.diff(ndtr(edges)), np.diff(ndtr(shocks))


def stationary(transition: Floats) -> Floats:
    """A distribution that the matrix leaves unchanged."""
    states = len(transition)
    equations = np.vstack([transition.T - np.eye(states), np.ones(states)])
    shares = np.linalg.lstsq(equations, np.append(np.zeros(states), 1), rcond=None)[0].clip(0)
    return np.asarray(shares / shares.sum())


def per_step(transition: Floats, horizon: int) -> Floats:
    """The transitions as (horizon, states, states), without copying a single matrix."""
    return np.broadcast_to(transition, (horizon, *transition.shape[-2:]))


def state_probabilities(initial: Floats, transitions: Floats) -> Floats:
    """The distribution of the state at each step, (horizon + 1, states)."""
    shares = np.empty((len(transitions) + 1, len(initial)))
    shares[0] = initial
    for step, matrix in enumerate(transitions):
        shares[step + 1] = shares[step] @ matrix
    return shares
