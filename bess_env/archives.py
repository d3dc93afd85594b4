"""Zip files of plain NumPy arrays and texts. They hold no pickle, so opening one runs no code."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from bess_env.files import PathLike, atomic_path, reading_archive

Entries = Mapping[str, str | NDArray[np.generic]]


def write_archive(path: PathLike, entries: Entries, *, overwrite: bool) -> None:
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, contents in entries.items():
            if isinstance(contents, str):
                archive.writestr(name, contents)
            else:
                with archive.open(f"{name}.npy", "w") as file:
                    np.save(file, contents, allow_pickle=False)


@contextmanager
def open_archive(path: PathLike, what: str) -> Iterator[NpzFile]:
    """Yield the entries, with texts as bytes. If the block misses one, the file is damaged."""
    with (
        reading_archive(path, what),
        Path(path).open("rb") as file,
        np.load(file, allow_pickle=False) as archive,
    ):
        yield archive
