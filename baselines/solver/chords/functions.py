"""The functions of a pass as it leaves them, and as the value functions that others read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.solver.chords.knots import TOP
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import kernel, scalar_kernel
from bess_env.model.records import Floats, Integers

# The knots, each state's rise up to them, and its value at the first.
KnotValues = tuple[Integers, Floats, Floats]


def value_function(kept: KnotValues, span: float) -> ValueFunction:
    knots, rises, first_values = kept
    prices = np.empty((len(rises), 2 * len(knots) - 2))
    _write_prices(rises, TOP / span / np.diff(knots), prices)
    return ValueFunction(knots.astype(np.float64) * (span / TOP), prices, first_values)


@scalar_kernel
def _write_prices(rises: Floats, per_width: Floats, prices: Floats) -> None:
    """Rounding's dents are levelled, or a search would go down both sides of each."""
    for state in range(len(rises)):
        price = -np.inf
        for cell in range(len(per_width)):
            price = max(price, (rises[state, cell + 1] - rises[state, cell]) * per_width[cell])
            prices[state, 2 * cell] = prices[state, 2 * cell + 1] = price


@kernel
def widest_gap(knots: Integers, rows: Floats, so_far: float) -> float:
    """The largest distance from a chord down to its cut in any cell and state, or `so_far`."""
    per_width, lever = np.empty(len(knots) - 1), np.empty(len(knots) - 1)
    for cell in range(len(lever)):
        per_width[cell] = 1 / (knots[cell + 1] - knots[cell])
        lever[cell] = knots[cell] * per_width[cell]
    gaps = np.empty(len(lever))
    for state in range(rows.shape[1]):
        rises, cuts = rows[0, state], rows[1, state]
        # Counting can use vector instructions and a maximum cannot, so it is taken only if needed.
        wider = 0
        for cell in range(len(gaps)):
            intercept = (cuts[cell + 1] - cuts[cell]) * per_width[cell]
            gaps[cell] = rises[cell] - (rises[cell + 1] - rises[cell]) * lever[cell] - intercept
            wider += gaps[cell] > so_far
        for cell in range(len(gaps) if wider else 0):
            so_far = max(so_far, gaps[cell])
    return so_far


class ValueFunctions(Sequence[ValueFunction]):
    """Each is converted when it is first read. A caller who wants the cost reads none."""

    def __init__(self, kept: list[KnotValues | ValueFunction], span: float) -> None:
        self._kept, self._span = kept, span

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, step: Any) -> Any:
        if isinstance(step, slice):
            return [self[each] for each in range(len(self))[step]]
        kept = self._kept[step]
        if not isinstance(kept, ValueFunction):
            kept = self._kept[step] = value_function(kept, self._span)
        return kept
