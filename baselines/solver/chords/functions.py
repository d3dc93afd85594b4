"""The functions of a pass as it leaves them, and as the value functions that others read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.solver.chords.knots import TOP
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats, Integers

# The knots, each state's rise up to them, and its value at the first.
KnotValues = tuple[Integers, Floats, Floats]


def value_function(kept: KnotValues, span: float) -> ValueFunction:
    """Rounding dents the prices, which would send a search down both sides of each dent."""
    knots, rises, first_values = kept
    prices = np.maximum.accumulate(np.diff(rises) * (TOP / span / np.diff(knots)), axis=1)
    levels = knots.astype(np.float64) * (span / TOP)
    return ValueFunction(levels, prices.repeat(2, axis=1), first_values)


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
