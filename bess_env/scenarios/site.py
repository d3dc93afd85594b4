"""The site: a load and solar behind a meter, which buys and sells at a tariff."""

from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, StrictBool, field_validator, model_validator

from bess_env.errors import InputError
from bess_env.scenarios.exogenous import Exogenous
from bess_env.scenarios.validation import MAX_MAGNITUDE, Array, Number, to_array

# A limit of this size is no limit.
NO_LIMIT = MAX_MAGNITUDE


class Site(Exogenous):
    """Tables are (horizon, states); a list is one value a step, and a number is a constant.

    Prices are money per MWh, `load` and `solar` MWh a step, and the limits MW. `export_limit` is
    hard. Imports above `import_limit` cost `excess_price` more, and with `hard_import_limit` only
    the load may cause them. What is left at the end is sold at `final_price`.

    `peak_price` is a demand charge: money per MW of the episode's highest import, beyond the
    `initial_peak` that is already paid for. If `peak_window` is given, only its steps of 1 count.

    Five rules narrow the decisions when they are false. Two are judged at the battery: without
    `grid_charging` it takes no more than the solar, and without `battery_export` it gives no more
    than the load. Two are judged at the meter: without `charge_while_importing` it takes only the
    solar that the load leaves, and without `discharge_while_exporting` it covers only the load
    that the solar leaves. Without `curtailment`, solar is cut only where `export_limit` forces it.
    """

    section = "site"
    quantities = (
        *("import_price", "export_price", "load", "solar"),
        *("export_limit", "import_limit", "peak_window"),
    )
    added_in: ClassVar[dict[str, int]] = dict.fromkeys(
        (
            *("discharge_while_exporting", "charge_while_importing", "curtailment"),
            *("hard_import_limit", "peak_price", "peak_window", "initial_peak"),
        ),
        3,
    )

    initial: Array = Field(default=to_array([1.0]))
    transition: Array = Field(default=to_array([[1.0]]))
    import_price: Array
    export_price: Array = Field(default=to_array(0.0))
    load: Array = Field(default=to_array(0.0))
    solar: Array = Field(default=to_array(0.0))
    export_limit: Array | None = None
    import_limit: Array | None = None
    excess_price: Number | None = Field(default=None, ge=0)
    grid_charging: StrictBool = True
    battery_export: StrictBool = True
    final_price: Number = 0.0
    discharge_while_exporting: StrictBool = True
    charge_while_importing: StrictBool = True
    curtailment: StrictBool = True
    hard_import_limit: StrictBool = False
    peak_price: Number = Field(default=0.0, ge=0)
    peak_window: Array | None = None
    initial_peak: Number = Field(default=0.0, ge=0)

    @field_validator("export_limit", "import_limit", mode="before")
    @classmethod
    def _read_infinity_as_no_limit(cls, limit: Any) -> Any:
        with suppress(TypeError, ValueError):  # The field's own check names these.
            if (unlimited := np.isposinf(limit)).any():
                return np.where(unlimited, NO_LIMIT, limit)
        return limit

    @model_validator(mode="after")
    def _check_import_limit(self) -> Self:
        if (
            self.import_limit is not None
            and self.excess_price is None
            and not self.hard_import_limit
        ):
            raise InputError(
                "import_limit needs excess_price, the extra cost of each MWh above the limit; "
                "in an outage that is the value of lost load. To limit charging alone, set "
                "hard_import_limit = true"
            )
        if self.import_limit is None and self.hard_import_limit:
            raise InputError("hard_import_limit applies only to an import_limit; give one")
        if self.import_limit is None and self.excess_price:
            raise InputError("excess_price applies only above an import_limit; give one")
        return self

    def _check_tables(self) -> None:
        for name, table in self.tables().items():
            is_window = name == "peak_window"
            faulty = (table != 0) & (table != 1) if is_window else table < 0
            if not name.endswith("price") and faulty.any():
                step, state = np.argwhere(faulty)[0]
                allowed = "0 or 1" if is_window else "0 or more"
                raise InputError(
                    f"site.{name} must be {allowed}; at step {step}, state {state} it is "
                    f"{table[step, state]:g}"
                )
