"""Doing jobs on this machine, in processes that use one thread and never outlive their parent.

A pool from the standard library would lose every running job with one killed process, and
would need a `__main__` guard in the user's script.
"""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from baselines.jobs.job import Job, Outcome, execute
from baselines.progress import Progress

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_ATTEMPTS = 2
_REPORT_SECONDS = 0.2
_SERVE = "from bess_env.launch import import_ours; import_ours('jobs.processes').serve()"


class Report(NamedTuple):
    """How far a job has come, as the arguments of a `Progress`."""

    description: str
    done: int
    total: int


class Worker:
    """One thread calls `do` and at last `release`; any other may call `stop`, or read `report`."""

    def __init__(self) -> None:
        self.report: Report | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = ""
        self._stopped = False
        self._lock = threading.Lock()

    def do(self, job: Job[Any]) -> Outcome:
        """Do a job, and once more in a new process if the process dies."""
        for _ in range(_ATTEMPTS):
            with self._lock:
                if self._stopped:
                    break
                if self._process is None:
                    self._scratch = tempfile.mkdtemp(prefix="bess-")
                    self._process = _start(self._scratch)
                process = self._process
            assert process.stdin and process.stdout
            try:
                pickle.dump(job, process.stdin)
                process.stdin.flush()
                while isinstance(answer := pickle.load(process.stdout), Report):
                    self.report = answer
                outcome: Outcome = answer
            except (OSError, EOFError, pickle.UnpicklingError):
                self.release()
                continue
            if job.files.digests:  # What a user's code did must not reach other jobs.
                self.release()
            return outcome
        return Outcome(error="Its process died twice. It crashed, was killed or ran out of memory.")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            if self._process is not None:
                self._process.kill()

    def release(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:  # Closes the pipes and waits.
                process.kill()
            shutil.rmtree(self._scratch, ignore_errors=True)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    def __init__(self, workers: list[Worker], threads: ThreadPoolExecutor) -> None:
        self._idle = list(workers)
        self._threads = threads
        self._busy: dict[Future[Outcome], tuple[Job[Any], Worker]] = {}

    def has_room(self) -> bool:
        return bool(self._idle)

    def start(self, job: Job[Any]) -> None:
        worker = self._idle.pop()
        worker.report = None
        self._busy[self._threads.submit(worker.do, job)] = job, worker

    def ended(self) -> list[tuple[Job[Any], Outcome]]:
        outcomes = []
        for future in [future for future in self._busy if future.done()]:
            job, worker = self._busy.pop(future)
            self._idle.append(worker)
            outcomes.append((job, future.result()))
        return outcomes

    def show(self, progress: Progress) -> None:
        for job, worker in self._busy.values():
            if report := worker.report:
                return progress(f"{job.label}: {report.description}", report.done, report.total)


@contextmanager
def local_pool(size: int) -> Iterator[LocalPool]:
    workers = [Worker() for _ in range(size)]
    threads = ThreadPoolExecutor(size)
    try:
        yield LocalPool(workers, threads)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.release()


def _start(scratch: str) -> "subprocess.Popen[bytes]":
    paths = os.pathsep.join(os.path.realpath(path) for path in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE, scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1"), "PYTHONPATH": paths},
        start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers.
    )


def serve() -> None:
    """The worker's side: jobs come on standard input, and reports and outcomes leave on standard
    output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    scratch = Path(sys.argv.pop(1)).resolve()
    os.chdir(scratch)
    requests = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    # A policy that prints or asks must not touch those two streams.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs = queue.SimpleQueue[Job[Any]]()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:  # The pipe closes when the parent ends, however it ends.
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(0)

    def send(answer: Report | Outcome) -> None:
        pickle.dump(answer, answers)
        answers.flush()

    due = 0.0

    def report(description: str, done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            send(Report(description, done, total))
            due = time.monotonic() + _REPORT_SECONDS

    threading.Thread(target=listen, daemon=True).start()
    while True:
        send(execute(jobs.get(), scratch, report))
