"""Sharing a step's work between cores, with the same result on any number of them."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Edge = TypeVar("_Edge")
_Result = TypeVar("_Result")

# States times cells in a block: about a millisecond, against 0.1 ms for starting threads.
_BLOCK = 25_000

_threads = ContextVar("threads", default=1)


def count_blocks(states: int, cells: int) -> int:
    """How many blocks to split a step into. It ignores the threads, so that results do too."""
    return max(states * cells // _BLOCK, 1)


def in_parallel(
    work: Callable[[_Edge, _Edge], list[_Result]], edges: Sequence[_Edge]
) -> list[_Result]:
    """The results of `work(start, end)` for each block between two edges, in order."""
    if len(edges) == 2:
        return work(edges[0], edges[1])
    if _threads.get() == 1:
        return list(chain.from_iterable(map(work, edges, edges[1:])))
    with ThreadPoolExecutor(_threads.get()) as pool:
        return list(chain.from_iterable(pool.map(work, edges, edges[1:])))


@contextmanager
def own_threads() -> Iterator[None]:
    """Let `in_parallel` use as many threads as NumPy's BLAS may, and hold BLAS to one meanwhile.

    The last bits of BLAS's own sums depend on its number of threads. Taking that number over also
    lets `OMP_NUM_THREADS` and `threadpoolctl` limit the solver.
    """
    counts = [library.num_threads for library in _blas().lib_controllers]
    token = _threads.set(_allowed_threads(counts))
    try:
        if max(counts, default=1) > 1:
            with _blas().limit(limits=1):
                yield
        else:
            yield
    finally:
        _threads.reset(token)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _allowed_threads(blas_counts: list[int]) -> int:
    if blas_counts:
        return min(blas_counts)
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(asked), 1) if asked.isdecimal() else os.cpu_count() or 1
