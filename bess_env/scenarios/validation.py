"""The base of every scenario part: frozen, validated, and plain about what is wrong."""

import reprlib
import types
import typing
from collections.abc import Generator
from numbers import Real
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
)
from pydantic_core import ErrorDetails

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.scenarios.unknown_keys import explain_unknown

MAX_MAGNITUDE = 1e12
MIN_SIZE = 1e-12

# The keys of each section of a scenario's file.
SECTIONS: dict[str, list[str]] = {}


def to_array(value: Any) -> Floats:
    """A read-only copy, so that no caller can change a scenario after it was checked."""
    if np.ma.is_masked(value):
        raise InputError("has masked entries; fill them")
    try:
        given = np.asarray(value)
    except ValueError:
        raise InputError("every row must have the same length") from None
    if given.dtype.kind not in "iuf":
        raise InputError(f"must hold numbers only, not {reprlib.repr(value)}")
    if _holds_booleans(value):
        raise InputError("must hold numbers only, not true or false")
    array = np.array(given, dtype=np.float64, order="C")
    usable = np.abs(array) <= MAX_MAGNITUDE
    if not usable.all():
        index = tuple(int(i) for i in np.argwhere(~usable)[0]) if array.ndim else ()
        place = f" at {list(index)}" if index else ""
        raise InputError(
            f"must be finite and at most {MAX_MAGNITUDE:g} in size, but is {array[index]}{place}"
        )
    array.flags.writeable = False
    return array


def _holds_booleans(value: Any) -> bool:
    """NumPy turns them into 0 and 1 where they stand among numbers."""
    if not isinstance(value, list | tuple):
        return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_
    return not set(map(type, value)) <= {int, float} and any(map(_holds_booleans, value))


def _to_number(value: Any) -> Any:
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"must be a number, not {reprlib.repr(value)}")
    if not abs(value) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise InputError(f"must be finite and at most {MAX_MAGNITUDE:g} in size, not {value}")
    return value


def _check_size(value: float) -> float:
    if 0 < value < MIN_SIZE:
        raise InputError(f"must be at least {MIN_SIZE:g}, not {value:g}")
    return value


Array = Annotated[Floats, PlainValidator(to_array)]
Number = Annotated[float, BeforeValidator(_to_number)]
# A number that the model divides by.
Size = Annotated[Number, AfterValidator(_check_size)]
Count = Annotated[int, BeforeValidator(_to_number)]


class Validated(BaseModel):
    """A frozen value whose constructor raises `InputError` naming each faulty field."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)
    section: ClassVar[str] = ""
    # Fields that a later file format added, with its version. A document has one only where it is
    # not at its default, so that earlier releases can read all that they can represent.
    added_in: ClassVar[dict[str, int]] = {}

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if cls.section:
            SECTIONS.setdefault(cls.section, list(cls.model_fields))

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            faults = [_describe(type(self), fault) for fault in error.errors()]
            raise InputError("\n".join(faults)) from None

    # Makes pydantic validate nested parts itself, so that a fault keeps its whole path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """The fields alone. Pydantic would add what a property has cached."""
        return ((name, self.__dict__[name]) for name in type(self).model_fields)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})

    def to_document(self) -> dict[str, Any]:
        """The fields as plain numbers, lists and dicts, as they stand in a file."""
        fields = type(self).model_fields
        return {
            name: _plain(value)
            for name, value in self
            if value is not None
            and not (name in self.added_in and np.array_equal(value, fields[name].default))
        }

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen: use replace({name}=...).")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(mine, theirs)
            if isinstance(mine, np.ndarray) or isinstance(theirs, np.ndarray)
            else mine == theirs
            for (_, mine), (_, theirs) in zip(self, other, strict=True)
        )

    def __hash__(self) -> int:
        return hash(tuple(v.shape if isinstance(v, np.ndarray) else v for _, v in self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self))

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self


def _rebuild(kind: type[Validated], fields: dict[str, Any]) -> Validated:
    return kind(**fields)


def _plain(value: Any) -> Any:
    if isinstance(value, Validated):
        return value.to_document()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def _describe(model: type[BaseModel], fault: ErrorDetails) -> str:
    path = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    elif fault["type"] == "extra_forbidden":
        key = str(fault["loc"][-1])
        known = _keys(model, fault["loc"][:-1])
        in_scenario = getattr(model, "section", "") or "battery" in model.model_fields
        text = explain_unknown(key, known, SECTIONS if in_scenario else {})
    elif fault["type"] == "missing":
        text = "is required"
    elif fault["type"] in ("model_type", "dict_type"):
        text = f"must be a table of keys, not {reprlib.repr(fault['input'])}"
    else:
        allowed = fault["msg"].replace("Input should", "must")
        text = f"{allowed}, not {reprlib.repr(fault['input'])}"
    return f"{path}: {text}" if path else text


def _keys(kind: Any, path: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the table that `path` leads to."""
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        return _keys(typing.get_args(kind)[0], path)
    if not path:
        return list(kind.model_fields)
    if typing.get_origin(kind) in (list, dict):
        return _keys(typing.get_args(kind)[-1], path[1:])
    return _keys(kind.model_fields[path[0]].annotation, path[1:])
