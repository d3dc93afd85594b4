"""Numbers as people write them: decimal commas, thousands marks, signs and missing values."""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np

from bess_env.arrays import Floats
from bess_env.errors import InputError
from bess_env.reading.options import DECIMAL, quoted

_MISSING = re.compile(
    r"[-\u2010-\u2015\u2212.\u2026?*:]*|#?n[./]? ?[adev]\.?|k\. ?a\.|-?nan|<na>|nat|null|none|nil"
    r"|missing|no data|unavailable|unknown|\\n|#(value!|div/0!|ref!|num!|null!|name\?|wert!)",
    re.IGNORECASE,
)
_MONEY = r"(?:[€$£¥]|EUR|USD|GBP|AUD|CAD|CHF|DKK|NOK|SEK|PLN|CZK|kr\.?)"
_CENTS = r"(?:p|ct|c|¢|[øö]re)"
_UNIT = re.compile(rf"{_MONEY}(?: ?/ ?[kM]Wh)?|{_CENTS} ?/ ?kWh$|(?:p|ct|¢|[kMG]?Wh?)$")
_PLAIN = re.compile(r"-?\d+(?:[.,]\d+)?", re.ASCII)
_SIGNS_AND_SPACES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_PATTERNS = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for point, other in (".,", ",.")
}


class StoredNumber(str):
    """A workbook's numeric cell, to which no decimal mark applies."""

    __slots__ = ()


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _possible_marks(_bare(text)))


def unit_of(number: str) -> str:
    """The currency or unit that is written with a number."""
    return " ".join(_UNIT.findall(number)) if is_number(number) else ""


def _bare(text: str) -> str:
    """The number without its currency or unit, and with any minus sign in front."""
    text = _UNIT.sub("", text.translate(_SIGNS_AND_SPACES)).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    if text.endswith("-"):
        return "-" + text[:-1]
    return text.replace("- ", "-")


def _possible_marks(bare: str) -> str:
    """The decimal marks, of "." and ",", with which the text would be a valid number."""
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(bare))


def parse_numbers(
    cells: list[str],
    *,
    decimal: str | None,
    neighbours: Iterable[str],
    separator: str,
    place: Callable[[int], str],
) -> Floats:
    """Parse one column's cells, with NaN for missing values.

    Args:
        cells: The column's texts.
        decimal: The decimal mark, if the user gave one.
        neighbours: Cells of other columns, which may show the mark if this column does not.
        separator: The character between the file's cells.
        place: Describes where the cell with a given index is, for messages.
    """
    written = dict.fromkeys(cell for cell in cells if not isinstance(cell, StoredNumber))
    bare = {cell: _bare(cell) for cell in written if not is_missing(cell)}
    marks = {cell: _possible_marks(text) for cell, text in bare.items()}

    def refuse(cell: str, problem: str) -> InputError:
        return InputError(f"{place(cells.index(cell))}: {quoted(cell)} {problem}")

    mark = decimal or _commonest_mark(marks.values())
    if mark is None:
        doubtful = [cell for cell in bare if marks[cell] and re.search("[.,]", bare[cell])]
        mark = _mark_from_context(doubtful, neighbours, separator) if doubtful else "."
        if mark is None:
            raise refuse(doubtful[0], f"may have a decimal or a thousands mark. Give {DECIMAL}.")

    plain = str.maketrans(mark, ".", ".,' ".replace(mark, ""))
    values = dict.fromkeys(written, math.nan)
    for cell, text in bare.items():
        if marks[cell] and mark not in marks[cell]:
            advice = f"Check {DECIMAL}" if decimal else "Correct the cell"
            raise refuse(cell, f"does not have the decimal mark {mark!r} of this column. {advice}.")
        if not marks[cell] or math.isinf(value := float(text.translate(plain))):
            raise refuse(cell, "is not a number. Correct it, or empty it if the value is missing.")
        values[cell] = value
    return np.array([float(c) if isinstance(c, StoredNumber) else values[c] for c in cells])


def _commonest_mark(possible: Iterable[str]) -> str | None:
    certain = [marks for marks in possible if len(marks) == 1]
    return max(".,", key=certain.count) if certain else None


def _mark_from_context(
    doubtful: list[str], neighbours: Iterable[str], separator: str
) -> str | None:
    """The decimal mark of numbers such as 1.234, judging by the rest of the file."""
    texts = (cell for cell in neighbours if not isinstance(cell, StoredNumber))
    shown = {_possible_marks(_bare(cell)) for cell in texts} & {".", ","}
    if len(shown) == 1:
        return shown.pop()
    if not shown and separator == "," and not any("," in cell for cell in doubtful):
        return "."  # where the comma is the decimal mark, it does not separate cells
    return None
