"""Reading our own files with clear errors, and writing them without losing anything."""

import codecs
import json
import os
import re
import tempfile
import tomllib
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bess_env.errors import InputError

PathLike = str | os.PathLike[str]

MAX_TOML_BYTES = 200 * 2**20

_PLAIN_SPACES = str.maketrans(
    dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
    | dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], "")
)
_FENCE = re.compile(r"(`{3,}|~{3,}) ?\w*")
_SETTING = re.compile(r"\s*([\w.-]+\s*=|\[[\w.\[\]-]+\]\s*$)")
_PASTING_HINTS = {
    "```|~~~": " Remove the Markdown fence on that line.",
    "[\u2018\u2019\u201c-\u201e]": ' Replace the curly quotation marks on that line with ".',
    "[\u2010-\u2015\u2212]": " Replace the long dash or minus sign on that line with -.",
}


def check_writable(path: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse a target before the work that would fill it. Creates its folder."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "a device or a pipe"
            raise InputError(f"{target} is {kind}; give a file name.")
        if target.exists() and not overwrite:
            raise _already_exists(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except (FileExistsError, NotADirectoryError):
        raise InputError(
            f"Cannot write to {target.parent}: a file is in the folder's place."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {target.parent}: {error.strerror}.") from None
    return target


def check_folder(folder: PathLike, names: Iterable[str], *, overwrite: bool) -> list[Path]:
    """The files' paths. It refuses before anything is written if one of them may not be."""
    return [check_writable(Path(folder, name), overwrite=overwrite) for name in names]


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = check_writable(path, overwrite=overwrite)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix or '.tmp'}")
    try:
        yield scratch
        if overwrite:
            scratch.replace(target)
        else:
            _take_free_name(scratch, target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def _take_free_name(scratch: Path, target: Path) -> None:
    """Another process may have written `target` since it was checked, and its file must stay."""
    try:
        target.hardlink_to(scratch)  # Unlike a rename, this fails if the name is taken.
    except (OSError, NotImplementedError):  # It also fails on a file system without hard links.
        if target.exists():
            raise _already_exists(target) from None
        scratch.replace(target)


def _already_exists(target: Path) -> InputError:
    return InputError(
        f"{target} already exists. Choose another name, or replace it with "
        "--overwrite (overwrite=True in Python)."
    )


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def check_format(found: object, supported: int) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"format: must be a version number such as {supported}, not {found!r}.")
    if found > supported:
        raise InputError(
            f"format: version {found} is newer than this release reads ({supported}). "
            "Upgrade bess-env."
        )


@contextmanager
def naming(source: PathLike) -> Iterator[None]:
    """Put the file's name before each line of an InputError raised in the block."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        raise InputError("\n".join(f"{source}: {line}" for line in lines)) from None


@contextmanager
def reading_archive(path: PathLike, what: str) -> Iterator[None]:
    """Whatever the block misses in the archive, or cannot make sense of, counts as damage."""
    damaged = InputError(f"is not {what}, or is truncated or damaged.")
    with naming(path):
        try:
            if _fails_checksums(path):
                raise damaged
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        except (ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
            raise damaged from None


def _fails_checksums(path: PathLike) -> bool:
    """Whether this is a zip file with a member that cannot be read whole.

    NumPy reads only as much of a member as its header asks for, so by itself it may never reach
    the checksum. A damaged header would then give wrong numbers.
    """
    with Path(path).open("rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                return False
            with zipfile.ZipFile(file) as archive:
                return archive.testzip() is not None
        except Exception:  # Each damaged field, and each decompressor, has an error of its own.
            return True


def read_text(path: PathLike, max_bytes: int) -> str:
    """A text file's contents, also as Windows editors save it."""
    try:
        if Path(path).stat().st_size > max_bytes:
            raise InputError(f"{path} is past the limit of {max_bytes // 2**20} MiB.")
        return _decode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.") from None


def read_toml(path: PathLike) -> dict[str, Any]:
    """Also as it is pasted from a web page or a chat: in a fence, or with other kinds of space."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _unfenced(text.translate(_PLAIN_SPACES))
            return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        culprit = text.split("\n")[int(line[1]) - 1] if line else ""
        hints = (hint for marks, hint in _PASTING_HINTS.items() if re.search(marks, culprit))
        raise InputError(f"{path} is not valid TOML: {error}.{next(hints, '')}") from None


def _unfenced(text: str) -> str:
    """What stands in the one Markdown fence, at the same line numbers."""
    lines = text.split("\n")
    fences = [n for n, line in enumerate(lines) if _FENCE.fullmatch(line.strip())]
    if len(fences) == 1:
        lines[fences[0]] = ""
    elif len(fences) == 2:
        outside = lines[: fences[0]] + lines[fences[1] + 1 :]
        if not any(_SETTING.match(line) for line in outside):
            lines = [""] * (fences[0] + 1) + lines[fences[0] + 1 : fences[1]] + [""]
    return "\n".join(lines)


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def to_json(value: object) -> str:
    """Strict JSON, in which NaN and infinity become null."""
    plain = json.loads(json.dumps(value), parse_constant=lambda _: None)
    return json.dumps(plain, indent=1)
