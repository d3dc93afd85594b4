"""A marginal agent on disk: a zip of JSON texts and plain NumPy arrays, with no pickle."""

import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bess_env.envs.conversion import ActionMode
from bess_env.files import PathLike, atomic_path, check_format, reading_archive

FORMAT = 1
_DESCRIPTION = "bess-env.json"
_DETAILS = "details.json"

_Agent = TypeVar("_Agent")


class Archive(NamedTuple):
    action_mode: ActionMode
    steps: int
    details: dict[str, Any]
    arrays: dict[str, NDArray[np.float32]]


def write_archive(
    path: PathLike, archive: Archive, fingerprint: str | None, *, overwrite: bool
) -> None:
    description = {"format": FORMAT, "algorithm": "marginal", "scenario": fingerprint}
    description |= {"action_mode": archive.action_mode, "steps": archive.steps}
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file,
    ):
        file.writestr(_DESCRIPTION, json.dumps(description))
        file.writestr(_DETAILS, json.dumps(archive.details))
        for name, array in archive.arrays.items():
            with file.open(f"{name}.npy", "w") as entry:
                np.save(entry, array, allow_pickle=False)


def read_archive(path: PathLike, build: Callable[[Archive], _Agent]) -> _Agent:
    """Open a file and build its agent. If `build` finds an entry missing, the file is damaged."""
    with reading_archive(path, "a saved agent"):
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as entries:
            description = json.loads(entries[_DESCRIPTION])
            check_format(description["format"], FORMAT)
            arrays = {name: entries[name] for name in entries if not name.endswith(".json")}
            details = json.loads(entries[_DETAILS])
        if not all(a.dtype == np.float32 and np.isfinite(a).all() for a in arrays.values()):
            raise ValueError
        steps = int(description["steps"])
        return build(Archive(description["action_mode"], steps, details, arrays))
