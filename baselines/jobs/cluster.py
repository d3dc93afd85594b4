"""Doing jobs on a Dask cluster. Jobs and outcomes travel whole, so no disk is shared."""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import distributed

from baselines.jobs.job import Job, Outcome
from baselines.jobs.processes import Worker
from baselines.progress import Progress
from bess_env.errors import InputError

_dask: Any = distributed  # Its functions are not annotated.
_JOBS_PER_THREAD = 2  # A queue keeps workers busy, and tells an adaptive cluster to grow.


class ClusterPool:
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._futures: dict[Any, Job[Any]] = {}
        self._started = 0

    def has_room(self) -> bool:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception:  # Dask has no one error for a lost scheduler.
            raise self._gone() from None
        return len(self._futures) < _JOBS_PER_THREAD * max(int(threads), 1)

    def start(self, job: Job[Any]) -> None:
        self._started += 1
        future = self._client.submit(_do, pickle.dumps(job), pure=False, priority=-self._started)
        self._futures[future] = job

    def ended(self) -> Iterator[tuple[Job[Any], Outcome]]:
        for future in [future for future in self._futures if future.done()]:
            try:
                outcome = future.result()
            except CancelledError:
                raise self._gone() from None
            except Exception as error:  # Lost too often, or the worker lacks a library.
                outcome = Outcome(error=f"On the cluster: {type(error).__name__}: {error}")
            yield self._futures.pop(future), outcome
            future.release()  # Or Dask would do it again if its worker were lost.

    def show(self, progress: Progress) -> None:
        """A cluster tells only of the jobs that have ended."""

    def _gone(self) -> InputError:
        return InputError(
            f"scheduler: {self._address} has gone or was restarted. Finished runs are saved, "
            "and the same command goes on from here."
        )


@contextmanager
def cluster_pool(address: str, log: Callable[[str], None]) -> Iterator[ClusterPool]:
    with _without_tracebacks(), _connect(address) as client:
        log(f"Workers on the cluster so far: {len(client.nthreads()):,}.")
        yield ClusterPool(client, address)


def _connect(address: str) -> Any:
    try:
        # A client that is given a malformed address hangs when it is deleted.
        _dask.comm.resolve_address(address)
        return _dask.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: cannot connect to {address}: {error}") from None


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs a lost connection with its traceback; here it becomes an error message."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _do(job: bytes) -> Outcome:
    """Runs in a process of its own, because a Dask worker's threads share torch's seed."""
    host = _dask.get_worker()
    task = host.state.tasks[host.get_current_task()]
    worker = Worker()
    with ThreadPoolExecutor(1) as thread:
        doing = thread.submit(worker.do, pickle.loads(job))
        while not wait([doing], timeout=0.5).done:
            # The client has gone, or the scheduler.
            if task.state == "cancelled" or host.status.name in ("closing", "closed"):
                worker.stop()
    worker.release()
    return doing.result()
