"""The error that bad input raises, and help with its wording."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """Input that cannot be used. The message names the field, file or line, and the cure."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them all."""
    names = list(known)
    close = get_close_matches(name, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Allowed: {', '.join(names)}."


def require_choice(field: str, value: object, known: Iterable[str]) -> None:
    names = list(known)
    if value not in names:
        raise InputError(f"{field}: {value!r} is unknown. {suggest(str(value), names)}")


def require_count(field: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{field}: must be a whole number from {least:,} to {most:,}, not {value!r}."
        )
