"""What a job is, and what comes of doing one."""

import hashlib
import json
import traceback
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from baselines.extras import MissingExtraError
from baselines.own_errors import describe_error
from baselines.progress import Progress, silently
from bess_env.errors import InputError
from bess_env.files import PathLike

Record = TypeVar("Record")


@cache
def _release() -> str:
    return version("bess-env")


class Outcome(NamedTuple):
    """A job's record as JSON and the files to keep beside it by suffix, or why there is none."""

    document: dict[str, Any] | None = None
    attachments: dict[str, bytes] | None = None
    error: str = ""


@dataclass(frozen=True)
class JobFiles:
    """The `contents` of the files that a job finds in its working folder, by their relative paths.

    `digests` identify those files, and any installed source that the job runs.
    """

    contents: dict[str, bytes] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)

    def adding(self, path: str, content: bytes) -> "JobFiles":
        return JobFiles(self.contents | {path: content}, self.digests | {path: digest(content)})


@dataclass(frozen=True, eq=False, kw_only=True)
class Job(ABC, Generic[Record]):
    """Work that refers to no file on disk, so it can be pickled and go to another machine.

    Its `label` names it in the log and among failures.
    """

    label: str = "job"
    release: str = field(default_factory=_release)

    @property
    def files(self) -> JobFiles:
        return JobFiles()

    @abstractmethod
    def determinants(self) -> dict[str, Any]:
        """What else determines the result, as JSON. Names do not, so renaming loses nothing."""

    @abstractmethod
    def do(self, progress: Progress = silently) -> Outcome:
        """Runs in a worker process, whose folder and modules it may change."""

    @abstractmethod
    def read(self, document: dict[str, Any]) -> Record:
        """The record in an outcome's document."""

    @abstractmethod
    def in_brief(self, record: Record) -> str: ...

    @property
    def expected_seconds(self) -> float:
        """Only the order of jobs follows it."""
        return 0.0

    @cached_property
    def inputs(self) -> dict[str, Any]:
        return {"bess-env": self.release, **self.determinants(), "digests": self.files.digests}

    @cached_property
    def key(self) -> str:
        return digest(json.dumps(self.inputs, sort_keys=True, default=str).encode())


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def read_document(path: PathLike) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError("is not a file of results, or is truncated or damaged.")
    return document


def execute(job: Job[Any], folder: Path, progress: Progress = silently) -> Outcome:
    """`folder` is the process's own scratch folder, and its working directory."""
    try:
        if (here := _release()) != job.release:
            raise InputError(f"The worker has bess-env {here}; install {job.release} there.")
        for path, content in job.files.contents.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        return job.do(progress)
    except (Exception, SystemExit) as error:  # A user's code can raise anything.
        return Outcome(error=_explain(error, folder))


def _explain(error: BaseException, folder: Path) -> str:
    """The error in a line, with the place in the user's code if it arose there."""
    ours = isinstance(error, InputError | MissingExtraError)
    text = str(error) if ours else describe_error(error)
    cause = (error.__cause__ if ours else None) or error
    frames = traceback.extract_tb(cause.__traceback__)
    if own := [frame for frame in frames if Path(frame.filename).is_relative_to(folder)]:
        text += f" ({Path(own[-1].filename).relative_to(folder)}, line {own[-1].lineno})"
        if isinstance(cause, FileNotFoundError):
            text += ". List the files that it reads under `files`."
    return text
