"""Gathering the files behind a user's code, to notice changes and to send them to workers."""

import ast
from importlib.util import find_spec
from pathlib import Path

from baselines.jobs.job import JobFiles, digest
from bess_env.errors import InputError

MAX_FILE_BYTES = 2**30


def gather_files(names: list[str], listed: list[str], folder: Path) -> JobFiles:
    """The source behind each `module:name`, and the `listed` files of `folder`.

    Source in `folder` travels with the job. Of installed source, only the digest does.
    """
    files: dict[str, bytes] = {}
    installed: dict[str, bytes] = {}
    for name in names:
        package = name.partition(":")[0].partition(".")[0]
        if local := _local_sources(package, folder):
            files |= local
        else:
            installed |= _installed_sources(package)
    for path in map(Path, listed):
        if path.anchor or ".." in path.parts:
            raise InputError(f"files: {path} must be a relative path inside the study's folder.")
        files[path.as_posix()] = read_file(folder / path)
    digests = {name: digest(content) for name, content in {**installed, **files}.items()}
    return JobFiles(files, digests)


def read_file(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_FILE_BYTES // 2**30} GiB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _local_sources(package: str, folder: Path) -> dict[str, bytes]:
    """A module or package in `folder` and those that it imports from there. Runs no code."""
    sources: dict[str, bytes] = {}
    waiting = {package}
    seen = {"baselines", "bess_env"}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        for path in [*folder.glob(f"{name}.py"), *folder.glob(f"{name}/**/*.py")]:
            source = sources[path.relative_to(folder).as_posix()] = read_file(path)
            waiting |= _imported_packages(source)
    return sources


def _installed_sources(package: str) -> dict[str, bytes]:
    spec = find_spec(package) if package else None
    if spec is None:
        raise InputError(f"there is no {package}.py beside the study file, nor is it installed.")
    folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
    if not folders:
        return {package: read_file(Path(spec.origin))} if spec.has_location and spec.origin else {}
    return {
        path.relative_to(folder).as_posix(): read_file(path)
        for folder in folders
        for path in folder.rglob("*.py")
    }


def _imported_packages(source: bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # The run that imports it reports this, with the line.
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module and not n.level]
    return {name.partition(".")[0] for name in names}
