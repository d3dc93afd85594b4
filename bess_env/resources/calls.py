"""Calling the user's functions, and saying which one went wrong and where."""

import inspect
import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bess_env.errors import InputError, suggest
from bess_env.model.records import Floats


class Place(NamedTuple):
    """Where a decision is taken: all that a user's function may depend on but the activity."""

    step: int
    state: int
    level: float

    def __str__(self) -> str:
        return f"step {self.step}, state {self.state}, level {self.level:.6g}"


def show(activity: Floats) -> str:
    return "[" + ", ".join(f"{entry:.6g}" for entry in activity) + "]"


class UserFunction:
    """Calls one of a problem's functions, and checks its answer.

    `subject` names the function's first argument: "activity", "price", or None if it has none. The
    step, state and level follow by name, as far as the function asks for them.
    """

    def __init__(self, field: str, function: Callable[..., Any], subject: str | None) -> None:
        self._field = field
        self._function = function
        self._subject = subject
        self.names = self._named_parts()
        self._parts = [(name, Place._fields.index(name)) for name in self.names]

    def number(self, place: Place, *subject: Any) -> float:
        answer = self._call(place, subject)
        if isinstance(answer, float) and math.isfinite(answer):
            return float(answer)
        return float(self._checked(answer, 1, place, subject)[0])

    def vector(self, size: int, place: Place, *subject: Any) -> Floats:
        return self._checked(self._call(place, subject), size, place, subject)

    def fault(self, text: str, place: Place, *subject: Any) -> InputError:
        given = "".join(
            f", {self._subject} {show(value) if np.ndim(value) else format(value, '.6g')}"
            for value in subject
        )
        return InputError(f"{self._field}: at {place}{given}, {text}")

    def _call(self, place: Place, subject: tuple[Any, ...]) -> Any:
        try:
            with np.errstate(all="ignore"):  # Only the answer has to be finite.
                return self._function(*subject, **{name: place[at] for name, at in self._parts})
        except Exception as error:
            text = f"it raised {type(error).__name__}: {error}"
            raise self.fault(text, place, *subject) from error

    def _checked(self, answer: Any, size: int, place: Place, subject: tuple[Any, ...]) -> Floats:
        try:
            values = np.array(answer, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.dtype.kind in "iuf" and values.shape == (size,) and np.isfinite(values).all():
            return values.astype(np.float64, copy=False)
        wanted = "one finite number" if size == 1 else f"{size} finite numbers, one for each bound"
        found = reprlib.repr(answer.tolist() if hasattr(answer, "tolist") else answer)
        raise self.fault(f"it returned {found}. It must return {wanted}.", place, *subject)

    def _named_parts(self) -> list[str]:
        try:
            parameters = list(inspect.signature(self._function).parameters.values())
        except ValueError:  # Some built-in functions have no signature.
            return []
        if self._subject:
            first = parameters.pop(0) if parameters else None
            if first is None or first.name in Place._fields or first.kind >= first.KEYWORD_ONLY:
                raise InputError(f"{self._field}: its first parameter must be the {self._subject}.")
        for each in parameters:
            if each.kind == each.VAR_KEYWORD:
                return list(Place._fields)
            required = each.default is each.empty and each.kind != each.VAR_POSITIONAL
            if required and each.name not in Place._fields:
                raise InputError(
                    f"{self._field}: the parameter {each.name!r} is unknown; values are passed "
                    f"by name. {suggest(each.name, Place._fields)}"
                )
        return [each.name for each in parameters if each.name in Place._fields]
