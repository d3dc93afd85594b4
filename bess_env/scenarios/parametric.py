"""The short form of a scenario: profiles in time, random factors, and formulas that mix them."""

import math
from functools import cache, reduce
from typing import Any, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from bess_env.arrays import Floats
from bess_env.errors import InputError, require_choice, suggest
from bess_env.scenarios import chain
from bess_env.scenarios.exogenous import Exogenous
from bess_env.scenarios.limits import MAX_STATES, check_size
from bess_env.scenarios.market import Market
from bess_env.scenarios.scenario import Clock, Scenario, refuse_two_kinds
from bess_env.scenarios.site import Site
from bess_env.scenarios.unknown_keys import explain_unknown
from bess_env.scenarios.validation import SECTIONS, Array, Count, Number, Size, Validated


class Peak(Validated):
    hour: Number = Field(ge=0, le=24)
    width: Size = Field(gt=0)
    height: Number


class Profile(Validated):
    """A function of time: the sum of daily bell curves, a daily list and a weekly list.

    With a `factor`, each entry of the lists is a row, with a value for each of its states.
    """

    peaks: list[Peak] = Field(default=[])
    daily: Array | None = None
    weekly: Array | None = None
    factor: str | None = None

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        axes, entries = (1, "numbers") if self.factor is None else (2, "rows")
        for name, values in (("daily", self.daily), ("weekly", self.weekly)):
            if values is not None and (values.ndim != axes or not values.size):
                raise InputError(
                    f"{name} must be a list of {entries} that divide the period evenly"
                )
        return self

    def at(self, field: str, hours: Floats, factors: dict[str, "Factor"]) -> Floats:
        """(hours, 1), or with a factor (hours, the states of all `factors` together)."""
        columns = np.zeros(1, int)
        width = 1
        if self.factor is not None:
            require_choice(f"{field}.factor", self.factor, factors)
            sizes = {name: len(factor.as_chain()[0]) for name, factor in factors.items()}
            columns = np.indices([*sizes.values()])[list(sizes).index(self.factor)].ravel()
            width = sizes[self.factor]
        total = np.zeros((len(hours), width))
        for peak in self.peaks:
            total += peak.height * np.exp(-(((hours[:, None] % 24 - peak.hour) / peak.width) ** 2))
        for values, period in ((self.daily, 24), (self.weekly, 168)):
            if values is not None:
                if values.size != len(values) * width:
                    raise InputError(
                        f"{field}: each row must have {width} values, one for each state of "
                        f"{self.factor!r}, not {values.shape[1]}"
                    )
                total += values.reshape(-1, width)[_slots(hours, period, len(values))]
        return total[:, columns]


def _slots(hours: Floats, period: int, count: int) -> Any:
    # The nudge keeps a step such as 1/12 h from landing just before a slot's start.
    return np.floor(hours * count / period + 1e-9).astype(int) % count


class Factor(Validated):
    """A unit-variance AR(1) (`states`, `persistence`), or any chain (`values`, `transition`)."""

    states: Count | None = Field(default=None, ge=1, le=MAX_STATES)
    persistence: Number | None = Field(default=None, gt=-1, lt=1)
    width: Number = Field(default=3.0, gt=0)
    values: Array | None = None
    transition: Array | None = None
    initial: Array | None = None

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        self.as_chain()
        return self

    def as_chain(self) -> tuple[Floats, Floats, Floats]:
        """Values, start, and transition: one matrix, or several that divide the day evenly."""
        given = self.model_fields_set
        if (
            given <= {"states", "persistence", "width"}
            and self.states
            and self.persistence is not None
        ):
            return chain.tauchen(self.states, self.persistence, self.width)
        if (
            self.values is None
            or self.transition is None
            or given & {"states", "persistence", "width"}
        ):
            raise InputError(
                "give either states and persistence (and width), "
                "or values and transition (and initial)"
            )
        if self.values.ndim != 1 or not 1 <= self.values.size <= MAX_STATES:
            raise InputError(f"values must be a list of 1 to {MAX_STATES:,} numbers")
        even = np.full(len(self.values), 1 / len(self.values))
        if self.initial is not None and self.initial.shape != even.shape:
            raise InputError(f"initial must have one entry for each of the {len(even)} values")
        initial, transition = chain.checked_chain(
            even if self.initial is None else self.initial, self.transition
        )
        if self.initial is None:
            day = reduce(np.matmul, transition) if transition.ndim == 3 else transition
            initial = chain.stationary(day)
        return self.values, initial, transition


class Formula(Validated):
    """`level * exp(weighted sum of exp's terms) + weighted sum of plus's terms`.

    A factor `z` also gives the terms `z_high`, max(z, 0), and `z_low`, min(z, 0).
    """

    level: Number = 0.0
    exp: dict[str, Number] = Field(default={})
    plus: dict[str, Number] = Field(default={})

    def evaluate(self, field: str, known: dict[str, Floats]) -> Floats:
        def weighted(terms: dict[str, float], part: str) -> Any:
            total: Any = 0.0
            for term, weight in terms.items():
                names = [name.strip() for name in term.split("*")]
                for name in names:
                    if name not in known:
                        raise InputError(
                            f"{field}.{part}: {name!r} is no profile, factor or earlier price. "
                            + suggest(name, known)
                        )
                total = total + weight * reduce(np.multiply, [known[name] for name in names])
            return total

        if self.exp and not self.level:
            raise InputError(f"{field}: exp multiplies level, so level must be given and not 0")
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = self.level * np.exp(weighted(self.exp, "exp"))
            return np.asarray(scaled + weighted(self.plus, "plus"))


class _Terms(Validated):
    profiles: dict[str, Profile] = Field(default={})
    factors: dict[str, Factor] = Field(default={})


@cache
def _short_form(kind: type[Exogenous]) -> type[Validated]:
    formulas: Any = dict.fromkeys(kind.quantities, (Formula | None, None))
    part: Any = {kind.section: (create_model("_Short", __base__=_Terms, **formulas), ...)}
    return create_model("_ShortScenario", __base__=Clock, **part)


def write_out(document: dict[str, Any]) -> dict[str, Any]:
    """The document with its profiles, factors and formulas turned into tables."""
    # First, since a misspelt key would otherwise be reported as whatever it leaves missing.
    _refuse_unknown("", document, ["format", *Scenario.model_fields])
    refuse_two_kinds(document)
    for kind in (Market, Site):
        if isinstance(document.get(kind.section), dict):
            return {**document, kind.section: _write_out_part(kind, document)}
    return document


def _write_out_part(kind: type[Exogenous], document: dict[str, Any]) -> dict[str, Any]:
    section = kind.section
    given: dict[str, Any] = document[section]
    _refuse_unknown(f"{section}.", given, [*kind.model_fields, *_Terms.model_fields])
    short_keys = {*_Terms.model_fields} | {
        q for q in kind.quantities if isinstance(given.get(q), dict)
    }
    tables = {key: value for key, value in given.items() if key not in short_keys}
    if len(tables) == len(given):
        return given
    timing = {key: document[key] for key in Clock.model_fields if key in document}
    formulas = {section: {key: value for key, value in given.items() if key in short_keys}}
    clock: Any = _short_form(kind)(**timing, **formulas)
    short = getattr(clock, section)

    prices = [name for name in kind.quantities if name.endswith("_price")]
    if taken := {*short.profiles, *short.factors} & set(prices):
        raise InputError(
            f"{section}: {min(taken)!r} is a price; name the profile or factor otherwise"
        )
    values: dict[str, Floats] = {}
    if short.factors:
        if tables.keys() & {"initial", "transition"}:
            raise InputError(f"{section}: give either factors, or initial and transition")
        if twice := short.profiles.keys() & short.factors.keys():
            raise InputError(f"{section}: {min(twice)!r} names both a profile and a factor")
        values, tables["initial"], tables["transition"] = _product_chain(clock, short.factors)
    states = np.size(tables.get("initial", 1))
    check_size(clock.horizon, states)
    profiles = {
        name: profile.at(f"{section}.profiles.{name}", clock.hours, short.factors)
        for name, profile in short.profiles.items()
    }
    highs = {f"{name}_high": z.clip(min=0) for name, z in values.items()}
    lows = {f"{name}_low": z.clip(max=0) for name, z in values.items()}
    known = highs | lows | profiles | values
    shape = (clock.horizon + 1, states)
    for name in kind.quantities:
        if (formula := getattr(short, name)) is not None:
            table = np.broadcast_to(formula.evaluate(f"{section}.{name}", known), shape)
            tables[name] = table[: None if name in kind.final_quantities else -1]
        if name in prices and name in tables:
            table = kind.full_table(name, tables[name], clock.horizon, states)
            known[name] = np.resize(table, shape)  # An extra row is cut again.
    return tables


def _refuse_unknown(path: str, table: dict[str, Any], known: list[str]) -> None:
    if unknown := [key for key in table if key not in known]:
        raise InputError(
            "\n".join(f"{path}{key}: {explain_unknown(key, known, SECTIONS)}" for key in unknown)
        )


def _product_chain(
    short: Clock, factors: dict[str, Factor]
) -> tuple[dict[str, Floats], Floats, Floats]:
    """Independent factors as one chain, in which the first factor changes slowest."""
    values, initials, matrices = zip(*(f.as_chain() for f in factors.values()), strict=True)
    varying = any(matrix.ndim == 3 for matrix in matrices)
    check_size(short.horizon, math.prod(map(len, values)), short.horizon if varying else 1)
    grids = np.meshgrid(*values, indexing="ij")

    def transition_at(hour: Floats) -> Any:
        now = [m[_slots(hour, 24, len(m))] if m.ndim == 3 else m for m in matrices]
        return reduce(np.kron, now)

    hours = short.hours[:-1]
    return (
        {name: grid.reshape(1, -1) for name, grid in zip(factors, grids, strict=True)},
        reduce(np.kron, initials),
        np.stack([transition_at(hour) for hour in hours]) if varying else transition_at(hours[0]),
    )
