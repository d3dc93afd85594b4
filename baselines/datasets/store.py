"""Adding a data set to Minari's local store, without harming anything else there.

In that store an id is a path. Minari takes any folder with an entry called `data` for a data set,
and does not look inside it for more. The folders above a data set are its namespaces.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from bess_env.errors import InputError

if TYPE_CHECKING:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

_DATA = "data"
_METADATA = "metadata.json"
_WRITER = Path(__file__).with_name("writer.py")


def check_id(dataset_id: str, *, overwrite: bool) -> None:
    """Refuse an id that Minari could not list, or whose place is taken."""
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
        well_formed = "//" not in dataset_id
    except (ValueError, TypeError):  # The second is Minari's answer to a missing version.
        well_formed = False
    if not well_formed:
        raise InputError(f"dataset_id: must look like battery/optimal-v0, not {dataset_id!r}.")

    store = Path(get_dataset_path())
    for namespace in _namespaces(dataset_id):
        if namespace.name.lower() == _DATA:  # Some file systems ignore the case.
            raise InputError(
                f"dataset_id: a namespace cannot be called {namespace.name!r}, since Minari would "
                "take the folder above it for a data set. Choose another name."
            )
        if (store / namespace / _DATA).exists():
            raise InputError(
                f"dataset_id: {namespace.as_posix()} is a data set, so it cannot be a namespace."
            )

    folder = store / dataset_id
    if (folder / _DATA / _METADATA).is_file():
        if not overwrite:
            raise InputError(
                f"The data set {dataset_id} already exists, in {folder}. Choose another id, or "
                "replace it with --overwrite (overwrite=True in Python)."
            )
    elif folder.is_file() or any(folder.glob("*")):
        raise InputError(
            f"dataset_id: {folder} is a namespace or something else that is not a data set, and "
            "is never replaced. Choose another id."
        )


def add_dataset(
    dataset_id: str,
    episodes: Sequence["EpisodeBuffer"],
    env: gym.Env[Any, Any],
    metadata: Mapping[str, object],
    *,
    overwrite: bool,
) -> "MinariDataset":
    """Write the episodes to a hidden folder and then move them in, so none is ever half there.

    `metadata` holds keyword arguments of `minari.create_dataset_from_buffers`.
    """
    import minari
    from minari.storage import get_dataset_path

    store = Path(get_dataset_path()).absolute()  # Minari cannot write to a relative path.
    header = (dataset_id, env.spec, env.observation_space, env.action_space, metadata)
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=store) as hidden:
            scratch = Path(hidden)
            _write(scratch, header, episodes)
            # Another process may have taken the id while the episodes were being recorded.
            check_id(dataset_id, overwrite=overwrite)
            _move_in(scratch, store, dataset_id, overwrite=overwrite)
    except OSError as error:
        raise InputError(
            f"Cannot write the data set {dataset_id} to {store}: {error.strerror or error}."
        ) from None
    return minari.load_dataset(dataset_id)


def _namespaces(dataset_id: str) -> list[Path]:
    """For `a/b/c-v0` they are `a/b` and `a`."""
    return list(Path(dataset_id).parents)[:-1]


def _write(store: Path, header: object, episodes: Sequence["EpisodeBuffer"]) -> None:
    """Have `writer.py` make the data set in `store`. That file says why it runs apart."""
    variables = {
        "MINARI_DATASETS_PATH": str(store),
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
    }
    with subprocess.Popen(
        [sys.executable, "-P", "-W", "ignore", _WRITER, str(len(episodes))],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | variables,
    ) as writer:
        assert writer.stdin is not None
        try:
            with suppress(OSError):  # A writer that has failed stops reading, and says why below.
                for message in (header, *episodes):  # One at a time, to spare a copy in memory.
                    pickle.dump(message, writer.stdin)
            complaints = writer.communicate()[1].decode(errors="replace").splitlines()
        finally:
            writer.kill()  # After Ctrl-C it must not go on filling a folder that is being removed.
            writer.wait()
    if writer.returncode:
        raise OSError(complaints[-1] if complaints else f"exit status {writer.returncode}")


def _move_in(scratch: Path, store: Path, dataset_id: str, *, overwrite: bool) -> None:
    """Only the `data` folder is ever replaced, so files that a user keeps beside it stay."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    (store / dataset_id).mkdir(parents=True, exist_ok=True)
    for namespace in _namespaces(dataset_id):
        marker = namespace / NAMESPACE_METADATA_FILENAME
        if not (store / marker).exists():
            (scratch / marker).replace(store / marker)

    target = store / dataset_id / _DATA
    replaced = scratch / ".replaced"
    try:
        if overwrite and target.exists():
            target.rename(replaced)
        # Renaming onto a folder that holds files fails, so of two writers only one can succeed.
        (scratch / dataset_id / _DATA).rename(target)
    except BaseException:
        if replaced.exists() and not target.exists():
            replaced.rename(target)
        raise
