"""Patterns, archives and the kind of a file, which is told from its content and not its suffix."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from bess_env.errors import InputError
from bess_env.files import PathLike
from bess_env.reading.options import SHEET, listing
from bess_env.reading.sources.html_tables import html_sheet
from bess_env.reading.sources.parquet import parquet_sheet
from bess_env.reading.sources.sheet import MAX_BYTES, NoTableError, Origin, Sheet, check_size
from bess_env.reading.sources.text import decode, text_sheet
from bess_env.reading.sources.workbooks import Workbook

MAX_FILES = 20_000
_MAX_NESTING = 3
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_ZIP_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "xz", 98: "PPMd"}
_OTHER_BINARIES = {
    "a PDF file": rb"%PDF",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar[\0 ]",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "an Arrow or Feather file": rb"ARROW1",
    "an HDF5 or NetCDF file": rb"\x89HDF|CDF[\1\2]",
    "an SQLite database": rb"SQLite format 3",
    "an image": rb"\x89PNG|\xff\xd8\xff",
}
_HTML = re.compile(r"<(!doctype html|html|head|body|meta|table(?![^>]*ss:)|div)\b", re.IGNORECASE)


def find_files(paths: PathLike | Sequence[PathLike]) -> list[Path]:
    """Expand any patterns. A name that exists is a file, even if it looks like a pattern."""
    names = list(paths) if isinstance(paths, list | tuple) else [paths]
    files: list[Path] = []
    for name in names or [paths]:
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"path: must be a file, a pattern or a list of them, not {name!r}.")
        path = Path(name).expanduser()
        if not re.search(r"[*?[]", str(path)) or os.path.exists(path):  # noqa: PTH110
            files.append(path)
            continue
        fitting = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
        # Excel keeps a lock file beside each open workbook.
        found = [file for file in fitting if file.is_file() and not file.name.startswith("~$")]
        if not found:
            raise InputError(f"{name}: no file fits this pattern. Check the path.")
        files += found
    _check_count(len(files))
    return list(dict.fromkeys(files))


def load_sheets(
    path: Path, origin: Origin, wanted: str | None, encoding: str | None
) -> Iterator[Sheet | NoTableError]:
    """The sheets of one file, and why any member of an archive gives none."""
    with origin.naming():
        content = _load_bytes(path)
    unpacker = _Unpacker()
    choices = []
    has_match = False
    for inner, part in unpacker.parts(content, origin):
        names = [inner.member, PurePosixPath(inner.member).name] if inner.member else []
        is_wanted = wanted is None or wanted.lower() in map(str.lower, names)
        choices += names[:1]
        try:
            with inner.naming():
                if _is_workbook(part):
                    book = Workbook(part, inner)
                    unpacker.count(book.unpacked_size - len(part))
                    choices += book.names
                    sheets = book.sheets(None if is_wanted else wanted)
                else:
                    sheets = [_sheet(part, inner, encoding)] if is_wanted or not names else []
        except NoTableError as error:
            yield error
            continue
        has_match |= bool(sheets)
        while sheets:
            yield sheets.pop(0)
    if wanted is not None and choices and not has_match:
        with origin.naming():
            raise InputError(
                f"there is no sheet {wanted!r}. For {SHEET} choose from {listing(choices)}."
            )


def _load_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"this is a folder. Give a file, or a pattern such as {path}/*.csv.")
        check_size(size=path.stat().st_size)
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)  # a pipe reports no size
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path.") from None
    check_size(size=len(content))
    return content


@dataclass
class _Unpacker:
    """Counts all that comes out of one file, so that no nest of archives passes the limits."""

    size: int = 0
    files: int = 0

    def count(self, size: int) -> None:
        self.size += size
        self.files += 1
        check_size(size=self.size)
        _check_count(self.files)

    def parts(self, content: bytes, at: Origin, depth: int = 0) -> Iterator[tuple[Origin, bytes]]:
        """Each file within `content`, with nested archives unpacked; or itself, if it is none."""
        with at.naming():
            try:
                members = self._members(content)
            except _DAMAGE:
                raise InputError(
                    "the file is damaged or locked by a password. Download it again."
                ) from None
            if members and depth == _MAX_NESTING:
                raise InputError("archives lie too deep within each other. Unpack the outer one.")
        if members is None:
            yield at, content
        while members:
            name, inner = members.pop(0)
            member = "/".join(filter(None, (at.member, name)))
            yield from self.parts(inner, replace(at, member=member), depth + 1)

    def _members(self, content: bytes) -> list[tuple[str, bytes]] | None:
        """The names and contents of the files in an archive, or None if it is no archive."""
        for mark, open_stream in _COMPRESSED.items():
            if content.startswith(mark):
                inner = open_stream(io.BytesIO(content)).read(MAX_BYTES - self.size + 1)
                self.count(len(inner))
                return [("", inner)]
        if not content.startswith((b"PK\3\4", b"PK\5\6")) or _is_workbook(content):
            return None
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = [
                each
                for each in sorted(archive.infolist(), key=lambda each: each.filename)
                if not re.search(r"/$|__MACOSX/|(^|/)\.[^/]+$", each.filename)
            ]
            if not files:
                raise InputError("the archive is empty. Download it again.")
            for each in files:
                self.count(each.file_size)
            return [(each.filename, archive.open(each).read(each.file_size + 1)) for each in files]


def _check_count(files: int) -> None:
    if files > MAX_FILES:
        raise InputError(f"there are more files than the limit of {MAX_FILES:,}. Give fewer.")


def _is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\3\4"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_known_compression(archive)
        return any(re.match(r"xl[/\\]|content\.xml$", name) for name in archive.namelist())


def _require_known_compression(archive: zipfile.ZipFile) -> None:
    """Windows packs large files with Deflate64, which Python cannot unpack."""
    for member in archive.infolist():
        is_locked = member.flag_bits & 1  # a password is reported as such, later
        if member.compress_type not in _ZIP_METHODS and not is_locked:
            method = _OTHER_ZIP_METHODS.get(member.compress_type, f"method {member.compress_type}")
            raise InputError(
                f"this zip file is compressed with {method}, which is not read. Unpack it first, "
                "or if it is a workbook, save it again."
            )


def _sheet(content: bytes, origin: Origin, encoding: str | None) -> Sheet:
    """Tell a Parquet, HTML or text file by its content, and name any other kind in the error."""
    if not content.strip():
        raise NoTableError("the file is empty. Download it again.")
    if content.startswith(b"PAR1"):
        return parquet_sheet(content, origin)
    for kind, mark in _OTHER_BINARIES.items():
        if re.match(mark, content):
            raise _not_read(kind)
    text = decode(content, encoding)
    if re.match(r'\s*(\[\s*)*(\{\s*["}]|\[\s*\[|\[\s*\]\s*$)', text[:2000]):
        raise _not_read("JSON")
    if not re.match(r"\s*<[?!a-zA-Z][^\t]*?>", text[:2000]) or re.match(r"<\w+>[,;\t]", text):
        return text_sheet(text, origin)
    if "<Workbook" in text[:2000] or not _HTML.search(text[:2000]):
        raise _not_read("XML")
    sheet = html_sheet(text, origin)
    if len(sheet.rows) < 2:
        raise NoTableError("this is an HTML page with no table, and no export. Download it again.")
    return sheet


def _not_read(kind: str) -> NoTableError:
    advice = "Unpack it first" if "archive" in kind else "Export or save it as CSV, xlsx or Parquet"
    return NoTableError(f"this is {kind}, which is not read. {advice}.")
