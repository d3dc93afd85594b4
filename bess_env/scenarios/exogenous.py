"""What a market and a site share: a finite Markov chain, and tables over its steps and states."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.scenarios.chain import checked_chain
from bess_env.scenarios.validation import Validated, to_array


class Exogenous(Validated):
    """All that happens whatever the battery does."""

    quantities: ClassVar[tuple[str, ...]]
    # The tables that go on for one more row, which prices the final sale.
    final_quantities: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:  # Each kind declares these itself: fingerprints follow the fields' order.
        initial: Floats
        transition: Floats

    @property
    def states(self) -> int:
        return len(self.initial)

    def tables(self) -> dict[str, Floats]:
        """Each quantity that is given. Within a scenario they are (steps, states)."""
        given = {name: getattr(self, name) for name in self.quantities}
        return {name: table for name, table in given.items() if table is not None}

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        initial, transition = checked_chain(self.initial, self.transition)
        self.__dict__.update(initial=initial, transition=transition)
        return self

    def over(self, horizon: int) -> Self:
        """A copy with every table written out and checked against the horizon."""
        if self.transition.ndim == 3 and len(self.transition) != horizon:
            raise InputError(
                f"{self.section}.transition must be one matrix or one for each of the {horizon} "
                f"steps, not {len(self.transition)}"
            )
        tables = {q: self.full_table(q, t, horizon, self.states) for q, t in self.tables().items()}
        written = self.model_copy(update=tables)
        written._check_tables()
        return written

    def _check_tables(self) -> None:
        """Refuse tables that contradict the model."""

    @classmethod
    def full_table(cls, name: str, given: Any, horizon: int, states: int) -> Floats:
        """A number, a list over steps or a table, as a (steps, states) table."""
        try:
            table = to_array(given)
        except InputError as error:
            raise InputError(f"{cls.section}.{name}: {error}") from None
        final = name in cls.final_quantities
        shape = (horizon + final, states)
        if table.shape != shape[: table.ndim]:
            raise InputError(
                f"{cls.section}.{name} must have {shape[0]} rows (horizon{' + 1' * final}) of "
                f"{states} values (states); its shape is {table.shape}"
            )
        if table.ndim == 2:
            return table
        return to_array(np.broadcast_to(table.reshape(-1, 1), shape))
