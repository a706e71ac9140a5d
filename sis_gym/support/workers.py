"""Sharing work between cores. Kernels release the GIL, so threads are enough for them."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, cast

import joblib
from threadpoolctl import threadpool_limits

from .errors import check_count

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def job_count(jobs: int | None) -> int:
    """`jobs`, where None and −1 mean all cores."""
    return int(joblib.cpu_count()) if jobs in (None, -1) else check_count("jobs", jobs, least=1)


@dataclass(frozen=True)
class Workers:
    """How long work is carried out. Neither field changes a result."""

    jobs: int | None = None
    progress: bool | None = None  # None shows it on a terminal only

    def __post_init__(self) -> None:
        job_count(self.jobs)


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """Linear algebra inside this block gives the same bits on any number of cores."""
    return cast(contextlib.AbstractContextManager[Any], threadpool_limits(1, user_api="blas"))


@contextlib.contextmanager
def thread_pool(jobs: int | None, stop: threading.Event | None = None) -> Iterator[Spread]:
    """Yield a `map` over `jobs` threads that returns a list in order.

    `stop` is set on the way out, so that Ctrl-C need not wait for tasks that watch it.
    """
    count = job_count(jobs)
    pool = ThreadPoolExecutor(count)

    def spread(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        alone = count == 1 or len(tasks) == 1
        return list(map(function, tasks) if alone else pool.map(function, tasks))

    try:
        yield spread
    finally:
        if stop is not None:
            stop.set()
        pool.shutdown(cancel_futures=True)
