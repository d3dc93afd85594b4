"""A scenario: one battery in a market or at a site, over a horizon."""

import hashlib
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.scenarios import chain
from bess_env.scenarios.battery import Battery
from bess_env.scenarios.exogenous import Exogenous
from bess_env.scenarios.limits import MAX_HORIZON, check_size
from bess_env.scenarios.market import Market
from bess_env.scenarios.site import Site
from bess_env.scenarios.validation import Count, Size, Validated


class Clock(Validated):
    """Step 0 starts at midnight on a Monday."""

    horizon: Count = Field(ge=1, le=MAX_HORIZON)
    step_hours: Size = Field(default=1.0, gt=0)

    @property
    def hours(self) -> Floats:
        """The start of each step, and the end of the last."""
        return np.arange(self.horizon + 1, dtype=np.float64) * self.step_hours


class Scenario(Clock):
    """A frozen, validated problem, with a `market` or a `site`. Change one with `replace`."""

    battery: Battery
    market: Market | None = None
    site: Site | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_one_kind(cls, fields: Any) -> Any:
        if isinstance(fields, dict):
            refuse_two_kinds(fields)
        return fields

    @model_validator(mode="after")
    def _write_out_tables(self) -> Self:
        given = self.exogenous
        check_size(self.horizon, given.states, given.transition.size // given.states**2)
        self.__dict__[given.section] = given.over(self.horizon)
        return self

    @property
    def exogenous(self) -> Exogenous:
        """The market or the site, whichever this scenario has."""
        given = self.market or self.site
        if given is None:
            raise InputError("market: is required, or else site")
        return given

    @property
    def second_state(self) -> tuple[str, ...]:
        """What a decision changes besides the charge: "peak", "throughput_left", both or none."""
        has_peak = self.site is not None and self.site.peak_price > 0
        has_limit = self.battery.throughput_limit is not None
        return ("peak",) * has_peak + ("throughput_left",) * has_limit

    def with_exogenous(self, horizon: int | None = None, **changes: Any) -> Self:
        """A copy with fields of the market or the site changed, and perhaps the horizon."""
        changed = {self.exogenous.section: self.exogenous.replace(**changes)}
        return self.replace(horizon=horizon or self.horizon, **changed)

    @property
    def transitions(self) -> Floats:
        """One matrix for each step, (horizon, states, states)."""
        return chain.per_step(self.exogenous.transition, self.horizon)

    def fingerprint(self) -> str:
        """A digest of every number, equal for equal scenarios."""
        return hashlib.sha256(b"".join(_contents(self))).hexdigest()[:16]


def second_state_keys(source: Scenario | Battery) -> str:
    """The keys that give it a second state, for a message. Empty if there is none."""
    battery, site = (source, None) if isinstance(source, Battery) else (source.battery, source.site)
    keys = []
    if site is not None and site.peak_price:
        keys.append("site.peak_price")
    if battery.throughput_limit is not None:
        keys.append("battery.throughput_limit")
    return " and ".join(keys)


def refuse_second_state(source: Scenario | Battery, reason: str) -> None:
    """For code that knows only the charge, and would silently ignore a peak or a limit."""
    if keys := second_state_keys(source):
        raise InputError(f"{keys}: {reason}")


def refuse_two_kinds(fields: dict[str, Any]) -> None:
    if fields.get("market") is not None and fields.get("site") is not None:
        raise InputError(
            "site: a scenario has either [market] or [site], not both. A battery behind a meter "
            "takes its prices from site.import_price and site.export_price."
        )


def _contents(part: Validated) -> Iterator[bytes]:
    """Defaults are left out, so that a field added later changes no saved digest."""
    for name, value in part:
        default = type(part).model_fields[name].default
        if isinstance(value, Validated):
            # A penalty with every default must still differ from no penalty.
            yield from list(_contents(value)) or [name.encode() if default is None else b""]
        elif isinstance(value, np.ndarray):
            yield f"{name}{value.shape}".encode()
            yield (value + 0.0).astype("<f8").tobytes()  # Adding 0 turns -0 into 0.
        elif value != default:
            yield f"{name}={value!r}".encode()
