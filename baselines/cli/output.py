"""Results go to standard output; progress and remarks go to standard error."""

import io
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.progress import Progress as ProgressBar
from rich.table import Table

from baselines.progress import Progress
from bess_env.files import to_json

_QUIET_SECONDS = 1.0
_LOG_SECONDS = 10.0


def escape_unencodable_text() -> None:
    """Print a character that a stream's encoding lacks as an escape, instead of crashing.

    On Windows, redirected output has the locale's encoding, such as cp1252. That encoding is kept,
    since it is what the reader expects. JSON needs no help, as it is written in ASCII.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(result: dict[str, Any]) -> None:
    print(to_json(result))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are aligned left, and the rest right, as numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False)
    for index, title in enumerate(header):
        table.add_column(
            title, justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


def money(amount: float) -> str:
    """Two decimals, or four digits for the small sums of a home battery."""
    return f"{amount:,.2f}" if abs(amount) >= 1 or amount == 0 else f"{amount:.4g}"


@contextmanager
def resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Finished runs are saved, and the same command goes on from here.")
        raise typer.Exit(130) from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A `progress(description, done, total)` that stays silent for quick work.

    It draws a bar on a terminal, and writes a line now and then to a log.
    """
    console = Console(stderr=True)
    bar = ProgressBar(console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("")
    due = time.monotonic() + _QUIET_SECONDS

    def report(description: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        if console.is_terminal:
            bar.update(task, description=description, completed=done, total=total)
            bar.start()
        else:
            say(f"{description}: {done:,} of {total:,}")
            due = time.monotonic() + _LOG_SECONDS

    try:
        yield report
    finally:
        if console.is_terminal:
            bar.stop()
