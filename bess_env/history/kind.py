"""What a kind of history, a market's or a site's, hands to the code that serves both."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from bess_env.arrays import Floats
from bess_env.history.display import Display
from bess_env.history.fit.comparison import Comparison
from bess_env.history.fit.foresight_value import Paths
from bess_env.history.fit.short_form import ShortForm
from bess_env.scenarios import Battery


@dataclass(frozen=True, eq=False)
class Kind(ABC):
    """A history's table, read as a market's or as a site's. `History.kind` gives the right one."""

    name: ClassVar[str]  # that of the scenario's section: "market" or "site"
    price_name: ClassVar[str]  # what that section calls the table's `forward_price`
    has_elasticity: ClassVar[bool]
    is_metered: ClassVar[bool]  # If so, the table ends with a meter's readings, in the past.

    table: pd.DataFrame
    step_hours: float

    @property
    def quantities(self) -> pd.DataFrame:
        """The table, with its columns named as in a scenario."""
        return self.table.rename(columns={"forward_price": self.price_name})

    def recorded_paths(self) -> Paths:
        """The record as one long path."""
        columns = self.quantities.items()
        return self.paths({str(name): column.to_numpy()[None] for name, column in columns})

    @abstractmethod
    def paths(self, quantities: Mapping[str, Floats]) -> Paths:
        """Recorded or simulated quantities, each (paths, steps), as a battery meets them."""

    @abstractmethod
    def comparisons(self, simulated: Paths, price_unit: str) -> list[Comparison]:
        """Simulated weeks beside the record, for each quantity checked, with the price first."""

    @abstractmethod
    def fit(
        self, states: int | None, battery: Battery, elasticity: float, final_price: float | None
    ) -> ShortForm:
        """The scenario's section, fitted to the record with at most so many states."""

    def describe_terms(self, display: Display) -> list[str]:
        """Notes that echo the limits and the rules, if this kind has any."""
        return []

    def size_doubts(self, capacity: float) -> list[str]:
        """Check notes on a capacity or a limit that is out of all proportion to the record."""
        return []
