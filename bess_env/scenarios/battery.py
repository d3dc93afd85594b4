"""A battery's data sheet, and the penalty for leaving it deeply discharged."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from bess_env.errors import InputError
from bess_env.scenarios.validation import MIN_SIZE, Array, Number, Size, Validated

MAX_PENALTY_POINTS = 1025
FUNCTION_POINTS = 201


class DeepDischarge(Validated):
    """Money per hour, `weight * shape(depth)`, where depth is 0 when full and 1 when empty.

    The shape is `max(0, (depth - threshold) / (1 - threshold)) ** exponent`, or, if `table` is
    given, straight lines through its `[depth, value]` rows, which must be increasing and convex.
    """

    weight: Number = Field(default=1.0, ge=0)
    threshold: Number = Field(default=0.0, ge=0, lt=1)
    exponent: Number = Field(default=2.0, ge=1, le=50)
    table: Array | None = None

    @classmethod
    def from_function(cls, function: Callable[[float], float], weight: float = 1.0) -> Self:
        """Tabulate a function of depth at 201 even points. The table is then the penalty."""
        depths = np.linspace(0, 1, FUNCTION_POINTS)
        table: Any = [[depth, function(float(depth))] for depth in depths]
        return cls(weight=weight, table=table)

    @field_validator("table")
    @classmethod
    def _check_table(cls, table: Any) -> Any:
        if table is None:
            return None
        if table.ndim != 2 or table.shape[1] != 2 or not 2 <= len(table) <= MAX_PENALTY_POINTS:
            raise InputError(f"must be 2 to {MAX_PENALTY_POINTS} rows of [depth, value]")
        depths, values = table.T
        if depths[0] != 0 or depths[-1] != 1 or (np.diff(depths) <= 0).any():
            raise InputError("depths must rise from 0 (full) to 1 (empty)")
        slopes = np.diff(values) / np.diff(depths)
        rounding = 1e-10 * np.abs(values).max()
        if values[0] < 0:
            raise InputError(f"values must be 0 or more, not {values[0]:g}")
        if (falls := slopes < -rounding).any():
            raise InputError(
                f"must be increasing, but falls after depth {depths[falls.argmax()]:g}"
            )
        if (concave := np.diff(slopes) < -rounding).any():
            at = int(concave.argmax())
            raise InputError(
                f"must be convex, but its slope drops from {slopes[at]:.10g} to "
                f"{slopes[at + 1]:.10g} at depth {depths[at + 1]:g}"
            )
        return table

    @model_validator(mode="after")
    def _check_one_shape(self) -> Self:
        if self.table is not None and (self.threshold, self.exponent) != (0, 2):
            raise InputError("give either table, or threshold and exponent")
        return self


class Battery(Validated):
    """Energy in MWh, power in MW at the meter (None is no limit), wear in money per MWh
    delivered, and self-discharge as the share of the charge lost per hour.

    The charge stays from `min_charge` to `capacity`. Only the part above `min_charge` leaks or is
    sold at the end. The start defaults to `min_charge`. `throughput_limit` is a warranty: the MWh
    that the battery may deliver in an episode, not counting the final sale.
    """

    section = "battery"
    added_in: ClassVar[dict[str, int]] = {"min_charge": 2, "throughput_limit": 3}

    capacity: Size = Field(gt=0)
    initial_charge: Number = Field(default=0.0, ge=0)
    charge_power: Size | None = Field(default=None, ge=0)
    discharge_power: Size | None = Field(default=None, ge=0)
    charge_efficiency: Size = 1.0
    discharge_efficiency: Size = 1.0
    wear_cost: Number = Field(default=0.0, ge=0)
    self_discharge: Number = Field(default=0.0, ge=0, lt=1)
    deep_discharge: DeepDischarge | None = None
    min_charge: Number = Field(default=0.0, ge=0)
    throughput_limit: Size | None = Field(default=None, ge=0)

    @property
    def usable_capacity(self) -> float:
        return self.capacity - self.min_charge

    @field_validator("charge_power", "discharge_power", "throughput_limit", mode="before")
    @classmethod
    def _read_infinity_as_no_limit(cls, limit: Any) -> Any:
        return None if isinstance(limit, float | np.floating) and limit == np.inf else limit

    @field_validator("charge_efficiency", "discharge_efficiency")
    @classmethod
    def _check_share(cls, share: float) -> float:
        if not 0 < share <= 1:
            hint = f"; for {share:g}% write {share / 100:g}" if 2 <= share <= 100 else ""
            raise InputError(f"must be a share above 0 and at most 1, not {share:g}{hint}")
        return share

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        if self.usable_capacity < MIN_SIZE * max(self.capacity, 1):
            raise InputError(
                f"min_charge must be below capacity ({self.capacity:g}), not {self.min_charge:g}; "
                "it is in MWh, not a share"
            )
        if "initial_charge" not in self.model_fields_set:
            self.__dict__["initial_charge"] = self.min_charge
        if not self.min_charge <= self.initial_charge <= self.capacity:
            least = f"min_charge ({self.min_charge:g})" if self.min_charge else "0"
            raise InputError(
                f"initial_charge must be between {least} and capacity ({self.capacity:g}), "
                f"not {self.initial_charge:g}"
            )
        return self
