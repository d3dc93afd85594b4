"""The chords of a finished pass, presented as the value functions that policies read."""

from collections.abc import Sequence
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import DTypeLike

from baselines.solver.chords.knots import TOP
from baselines.solver.value_function import ValueFunction
from bess_env.compiled import scalar_kernel
from bess_env.model.records import Floats, Integers


class KnotValues(NamedTuple):
    knots: Integers  # (knots,) in ticks
    chords: Floats  # (states, knots) the rise from the first knot
    first_values: Floats  # (states,)


def value_function(values: KnotValues, span: float, dtype: DTypeLike = np.float64) -> ValueFunction:
    """The chords as parabolas that do not bend, with their prices in this precision."""
    knots, chords, first_values = values
    prices = np.empty((len(chords), 2 * len(knots) - 2), dtype)
    _write_prices(chords, TOP / span / np.diff(knots), prices)
    return ValueFunction(knots.astype(np.float64) * (span / TOP), prices, first_values)


@scalar_kernel
def _write_prices(chords: Floats, per_width: Floats, prices: Floats) -> None:
    """A price that falls by rounding is levelled, or policies would take it for a concave kink."""
    for state in range(len(chords)):
        price = -np.inf
        for cell in range(len(per_width)):
            price = max(price, (chords[state, cell + 1] - chords[state, cell]) * per_width[cell])
            prices[state, 2 * cell] = prices[state, 2 * cell + 1] = price


class ValueFunctions(Sequence[ValueFunction]):
    """Converts each step when it is first read, since many callers want only the cost."""

    def __init__(self, steps: list[KnotValues | ValueFunction], span: float) -> None:
        self._steps = steps
        self._span = span

    def __len__(self) -> int:
        return len(self._steps)

    @overload
    def __getitem__(self, step: int) -> ValueFunction: ...
    @overload
    def __getitem__(self, step: slice) -> list[ValueFunction]: ...
    def __getitem__(self, step: int | slice) -> ValueFunction | list[ValueFunction]:
        if isinstance(step, slice):
            return [self[each] for each in range(len(self))[step]]
        values = self._steps[step]
        if isinstance(values, KnotValues):
            values = self._steps[step] = value_function(values, self._span)
        return values
