"""The types of the flags' values, and how their text is read."""

from pathlib import Path

from bess_env.errors import InputError

Files = list[Path] | None
Text = str | None
Texts = list[str] | None
Number = float | None


def size(flag: str, text: Text, unit: str, whole: Number = None) -> Number:
    """A flag such as "6.4kWh" in `unit`, or None if it was left out."""
    from bess_env.history.units import parse_size

    return None if text is None else parse_size(flag, text, unit, whole)


def dashed(name: str) -> str:
    return name.replace("_", "-")


def pair(flag: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: write NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()
