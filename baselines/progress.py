"""How long work tells its caller how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how much of it is done, and the total."""


def silently(description: str, done: int, total: int) -> None:
    """The `Progress` of a caller that does not watch."""
