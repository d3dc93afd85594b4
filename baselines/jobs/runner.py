"""Running jobs: reuse what the folder holds, do the rest, and save each as it ends."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Generic, Protocol

from filelock import BaseFileLock, FileLock, Timeout

from baselines.extras import require_extra
from baselines.jobs.job import Job, Outcome, Record, digest, read_document
from baselines.jobs.processes import local_pool, usable_cores
from baselines.progress import Progress, silently
from bess_env.errors import InputError, require_count
from bess_env.files import atomic_path, check_writable, to_json, write_text

MAX_WORKERS = 1024
_POLL_SECONDS = 0.05
_CLAIM_SECONDS = 1.0

Log = Callable[[str], None]


class Pool(Protocol):
    """Where jobs are done."""

    def has_room(self) -> bool: ...

    def start(self, job: Job[Any]) -> None: ...

    def ended(self) -> Iterable[tuple[Job[Any], Outcome]]:
        """The jobs that have ended since the last call. Does not wait."""

    def show(self, progress: Progress) -> None:
        """Tell how far the oldest job that is under way has come."""


def run_jobs(
    jobs: Sequence[Job[Record]],
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    log: Log = lambda line: None,
    check: Callable[[list[Any]], None] = lambda waiting: None,
    progress: Progress = silently,
) -> tuple[dict[str, Record], dict[str, str]]:
    """The records of the jobs, and the errors of those that failed, each by the job's key.

    A record is kept as `folder`/KEY.json. Commands that share a folder share the work. Before
    local work begins, `check` gets the jobs still to do, and may refuse them.
    """
    if workers is not None:
        require_count("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("workers: counts local processes, so it does not go with a scheduler.")
    batch = _Batch(jobs, folder, log)
    if batch.records:
        log(f"{len(batch.records):,} of {batch.total:,} runs are already in {folder}.")
    if batch.waiting:
        if scheduler is None:
            check(batch.waiting)
        check_writable(batch.path(batch.waiting[0]), overwrite=True)
        with _pool(len(batch.waiting), workers, scheduler, log) as pool:
            batch.finish(pool, progress)
    return batch.records, batch.errors


def _pool(
    count: int, workers: int | None, scheduler: str | None, log: Log
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        require_extra("cluster")
        from baselines.jobs.cluster import cluster_pool

        return cluster_pool(scheduler, lambda line: log(f"Runs to make: {count:,}. {line}"))
    size = min(workers or usable_cores(), count)
    log(f"Runs to make: {count:,}, {size} at a time and the longest first.")
    return local_pool(size)


def _checksum(document: dict[str, Any]) -> str:
    """It tells any damage to a kept record, even a changed digit."""
    return digest(to_json(document).encode())


class _Batch(Generic[Record]):
    """A job is claimed by a file lock while it is done, which ends with the process that has it."""

    def __init__(self, jobs: Sequence[Job[Record]], folder: Path, log: Log) -> None:
        distinct = {job.key: job for job in jobs}.values()
        self._folder = folder
        self._log = log
        self.total = len(distinct)
        self.records: dict[str, Record] = {}
        self.errors: dict[str, str] = {}
        self._claims: dict[str, BaseFileLock] = {}
        self.waiting = [job for job in distinct if not self._reuse(job)]
        self.waiting.sort(key=lambda job: -job.expected_seconds)
        for path in filter(Path.exists, map(self.path, self.waiting)):
            log(f"{path} is damaged, so its run is made again.")

    def path(self, job: Job[Record]) -> Path:
        return self._folder / f"{job.key}.json"

    def finish(self, pool: Pool, progress: Progress) -> None:
        due = 0.0  # when to look again for jobs that no other command has claimed
        told = False
        try:
            while self.waiting or self._claims:
                for job, outcome in pool.ended():
                    self._keep(job, outcome)
                    due = 0.0
                pool.show(progress)
                if time.monotonic() < due:
                    time.sleep(_POLL_SECONDS)
                    continue
                self._start_unclaimed(pool)
                due = time.monotonic() + _CLAIM_SECONDS
                if self.waiting and not self._claims and not told:
                    self._log(f"Waiting for runs that another command makes in {self._folder}.")
                    told = True
        finally:
            for key in list(self._claims):
                self._release(key)

    def _start_unclaimed(self, pool: Pool) -> None:
        for job in list(self.waiting):
            if not pool.has_room():
                return
            if not self._claim(job.key):
                continue
            self.waiting.remove(job)
            if self._reuse(job):
                self._release(job.key)
                self._report(job, "made by another command.")
            else:
                pool.start(job)

    def _claim(self, key: str) -> bool:
        lock = FileLock(self._folder / f".{key}.lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            return False
        except (OSError, NotImplementedError):  # A disk without locks only costs the sharing.
            pass
        self._claims[key] = lock
        return True

    def _release(self, key: str) -> None:
        lock = self._claims.pop(key)
        lock.release()
        if key in self.records:  # Whoever claims it after this finds the record.
            with suppress(OSError):
                Path(lock.lock_file).unlink()

    def _reuse(self, job: Job[Record]) -> bool:
        with suppress(InputError):
            document = read_document(self.path(job))
            checksum = document.pop("checksum", None)
            if checksum == _checksum(document) and document.get("key") == job.key:
                self.records[job.key] = job.read(document)
        return job.key in self.records

    def _keep(self, job: Job[Record], outcome: Outcome) -> None:
        """The record is written last, so a job that has one is whole."""
        if outcome.document is None:
            self.errors[job.key] = outcome.error
            brief = f"failed. {outcome.error}"
        else:
            for suffix, content in (outcome.attachments or {}).items():
                with atomic_path(self.path(job).with_suffix(suffix), overwrite=True) as scratch:
                    scratch.write_bytes(content)
            document = {**outcome.document, "key": job.key}
            text = to_json({**document, "checksum": _checksum(document)})
            write_text(self.path(job), text, overwrite=True)
            self.records[job.key] = job.read(document)
            brief = job.in_brief(self.records[job.key])
        self._release(job.key)
        self._report(job, brief)

    def _report(self, job: Job[Record], brief: str) -> None:
        self._log(f"[{len(self.records) + len(self.errors)}/{self.total}] {job.label}: {brief}")
