"""A suite as data: families of tasks, each with ranges for the parameters of one generator.

A task is fixed by its family's own record, its index and its split. So families can be added to a
suite, reordered or left out, and the tasks of the others stay as they are.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bess_env.errors import InputError, require_choice
from bess_env.model.records import Records

# One value for all tasks, or the two ends of a uniform distribution.
Range = float | tuple[float, float]


class Parameters(NamedTuple):
    """The range of every parameter of the generator.

    Energies and powers are shares of the capacity an hour, prices are shares of `price_level`, and
    probabilities are per step. A parameter's place picks its random number, so a new one goes last,
    with a default of 0 that changes nothing.
    """

    capacity: Range  # MWh
    price_level: Range  # money per MWh
    start: Range  # the first charge
    charge_rate: Range
    discharge_rate: Range
    efficiency: Range  # one way
    wear: Range = 0
    leak: Range = 0
    step_hours: Range = 1  # a whole number
    tariff_swing: Range = 0  # Nights are this much cheaper, and evenings this much dearer.
    export_share: Range = 0  # Exports earn this share of the import price, plus `feed_in`.
    feed_in: Range = 0
    final_price: Range = 0
    load: Range = 0
    solar: Range = 0  # at a clear noon
    wind: Range = 0
    # The noise has five levels, which set the wind. Each level up multiplies the price by
    # 1 + `price_noise`, and the load by 1 + `load_noise`.
    price_noise: Range = 0
    load_noise: Range = 0
    persistence: Range = 0  # The level stays with this probability, and is else drawn afresh.
    # An event begins and ends with these probabilities, and has any of the effects below.
    event_rate: Range = 0
    event_end: Range = 0
    price_jump: Range = 0
    dimming: Range = 0  # the share of solar and wind that is lost
    lost_load: Range = 0  # If given, the grid is down, and load that is not met costs this more.
    delay: Range = 0  # If given, an event needs a warning this many whole steps before.


class Stream(NamedTuple):
    """Where a family's random numbers lie in the sequence `uniform(key, counter)`.

    A task takes one for each parameter, from the counter `start + (2 * index + split) * stride` on.
    """

    key: int
    start: int = 0
    stride: int = 256  # This leaves room for more parameters.


# A family, as kernels read it.
FAMILY = np.dtype(
    [(name, np.int64) for name in Stream._fields]
    + [("typical_value", np.float64)]
    + [(name, np.float64, (len(Parameters._fields),)) for name in ("lows", "highs")]
)


@dataclass(frozen=True, kw_only=True)
class Family:
    """A distribution over tasks."""

    name: str
    question: str  # what it asks of an agent
    ranges: Parameters
    # About what the battery saves in an episode, in capacities times `price_level`. It scales the
    # reward, so that all families weigh alike in training.
    typical_value: float
    stream: Stream | None = None  # By default it follows from the name.

    @cached_property
    def record(self) -> Records:
        """An array of one `FAMILY`."""
        digest = hashlib.sha256(self.name.encode()).digest()
        stream = self.stream or Stream(key=int.from_bytes(digest[:7], "big"))
        lows = [np.min(each) for each in self.ranges]
        highs = [np.max(each) for each in self.ranges]
        return np.array([(*stream, self.typical_value, lows, highs)], FAMILY)


@dataclass(frozen=True)
class Suite:
    """Families that share one observation, which shows every parameter that any of them uses."""

    families: tuple[Family, ...]

    def __post_init__(self) -> None:
        for name in self.names:
            if self.names.count(name) > 1:
                raise InputError(f"families: two are called {name!r}.")

    @cached_property
    def records(self) -> Records:
        return np.concatenate([family.record for family in self.families], dtype=FAMILY)

    @cached_property
    def scales(self) -> dict[str, float]:
        """Each parameter in use, with its largest magnitude. The observation divides it by that."""
        largest = np.abs([self.records["lows"], self.records["highs"]]).max(axis=(0, 1)).tolist()
        return {name: size for name, size in zip(Parameters._fields, largest, strict=True) if size}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(family.name for family in self.families)

    def place(self, name: str) -> int:
        require_choice("family", name, self.names)
        return self.names.index(name)

    def family(self, name: str) -> Family:
        return self.families[self.place(name)]
