"""The functions of a pass as it leaves them, and as the value functions that others read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.solver.chords.knots import TOP
from baselines.solver.value_function import ValueFunction
from bess_env.model.records import Floats, Integers


class KnotValues(NamedTuple):
    knots: Integers
    rises: Floats  # (states, knots), from the first knot
    first_values: Floats

    def function(self, span: float) -> ValueFunction:
        """Rounding dents the prices, which would send a search down both sides of each dent."""
        levels = self.knots.astype(np.float64) * (span / TOP)
        prices = np.diff(self.rises) * (TOP / span / np.diff(self.knots))
        prices = np.maximum.accumulate(prices, axis=1).repeat(2, axis=1)
        return ValueFunction(levels, prices, self.first_values)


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
        if isinstance(kept, KnotValues):
            kept = self._kept[step] = kept.function(self._span)
        return kept
