"""A suite as data: families of tasks, each with ranges for the parameters of one generator.

A task is fixed by its family's own record, its index and its split. So families can be added to a
suite, reordered or left out, and the tasks of the others stay as they are.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np

from bess_env.errors import InputError, require_choice
from bess_env.model.records import Records
from bess_env.suite.ranges import Parameters, Range, check_ranges, spelled_out
from bess_env.suite.scenario_family import ScenarioFamily, require_name
from bess_env.suite.splits import SPLITS, Split, require_split

HORIZON = 48
MAX_INDEX = 10**15


class Stream(NamedTuple):
    """Where a family's random numbers lie in the sequence `uniform(key, counter)`.

    A task takes one for each parameter, from the counter `start + (2 * index + split) * stride` on.
    """

    key: int
    start: int = 0
    stride: int = 256  # This leaves room for more parameters.


# One split of a family, as kernels read it. `turn` is the `split` in a `Stream`'s counter.
FAMILY = np.dtype(
    [(name, np.int64) for name in (*Stream._fields, "turn")]
    + [(name, np.float64, (len(Parameters._fields),)) for name in ("shares", "lows", "highs")]
)


@dataclass(frozen=True, kw_only=True)
class Family:
    """A distribution over tasks. The train and the test split draw from `ranges`, and the shifted
    split, if there is one, from `shifted`."""

    horizon: ClassVar[int] = HORIZON

    name: str
    ranges: Parameters
    shifted: Parameters | None = None
    question: str = ""  # what it asks of an agent
    # About what the battery saves in an episode, in capacities times `price_level`. It scales the
    # reward, so that all families weigh alike in training. By default it is estimated.
    typical_value: float | None = None
    stream: Stream | None = None  # By default it follows from the name.

    def __post_init__(self) -> None:
        require_name(self.name)
        check_ranges("ranges", self.ranges)
        if self.shifted is not None:
            check_ranges("shifted", self.shifted)
        value = self.typical_value
        if value is not None and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"typical_value: must be a number above 0, or None, not {value!r}.")

    def vary(self, name: str, **ranges: Range) -> "Family":
        """A new family with some of the ranges changed. It has no shifted split."""
        for parameter in ranges:
            require_choice("ranges", parameter, Parameters._fields)
        return Family(name=name, ranges=self.ranges._replace(**ranges))

    @property
    def splits(self) -> tuple[Split, ...]:
        return SPLITS if self.shifted is None else (*SPLITS, "shifted")

    @cached_property
    def identity(self) -> str:
        """Equal for equal families in any process, and different if any task or reward is."""
        used = [_in_use(ranges) for ranges in (self.ranges, self.shifted) if ranges is not None]
        contents = repr((used, float(self.typical_value or 0), self.stream))
        return f"{self.name}-{hashlib.sha256(contents.encode()).hexdigest()[:16]}"

    def task_count(self, split: Split) -> int:
        require_split(split, self.name, self.splits)
        return MAX_INDEX

    def record(self, split: Split) -> Records:
        """An array of one `FAMILY`."""
        require_split(split, self.name, self.splits)
        if split == "shifted":
            assert self.shifted is not None
            ranges, stream, turn = self.shifted, _stream_of(f"{self.name}\nshifted"), 0
        else:
            ranges, stream = self.ranges, self.stream or _stream_of(self.name)
            turn = SPLITS.index(split)
        columns = zip(*map(spelled_out, ranges), strict=True)
        return np.array([(*stream, turn, *columns)], FAMILY)


AnyFamily = Family | ScenarioFamily


def _stream_of(name: str) -> Stream:
    return Stream(key=int.from_bytes(hashlib.sha256(name.encode()).digest()[:7], "big"))


def _in_use(ranges: Parameters) -> dict[str, list[float]]:
    """Parameters at 0 are left out, so that one added later changes no identity."""
    spelled = zip(ranges._fields, map(spelled_out, ranges), strict=True)
    return {name: list(map(float, each)) for name, each in spelled if each.low or each.high}


@dataclass(frozen=True)
class Suite:
    """Families that are played together."""

    families: tuple[AnyFamily, ...]

    def __post_init__(self) -> None:
        first = self.families[0]
        for family in self.families:
            if self.names.count(family.name) > 1:
                raise InputError(f"families: two are called {family.name!r}.")
            if family.horizon != first.horizon:
                raise InputError(
                    f"families: the horizon of {family.name!r} is {family.horizon}, and that of "
                    f"{first.name!r} is {first.horizon}. Episodes of one batch end together."
                )

    @cached_property
    def scales(self) -> dict[str, float]:
        """Each parameter in use, with its largest magnitude, by which `-v0` divides it."""
        records = [each.record("train") for each in self.families if isinstance(each, Family)]
        ends = [record[end][0] for record in records for end in ("lows", "highs")]
        largest = np.abs(ends).max(axis=0).tolist()
        return {name: size for name, size in zip(Parameters._fields, largest, strict=True) if size}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(family.name for family in self.families)

    def place(self, name: str) -> int:
        require_choice("family", name, self.names)
        return self.names.index(name)

    def family(self, name: str) -> AnyFamily:
        return self.families[self.place(name)]
