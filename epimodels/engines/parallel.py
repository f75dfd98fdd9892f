"""Independent jobs on all cores, or on an executor, with a progress bar and a prompt Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

import numba

from epimodels import checks

T = TypeVar("T")
Tick = Callable[[float], None]
"""A job calls this between short kernel calls, with the years simulated since its last call."""


def no_tick(years: float) -> None:
    """The tick of a job that nobody watches."""


def threads() -> int:
    """How many threads to use: NUMBA_NUM_THREADS, which by default is every core."""
    return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]


def run_jobs(
    function: Callable[..., T],
    jobs: Sequence[tuple[Any, ...]],
    years: float,
    executor: Executor | None = None,
) -> Iterator[tuple[int, T]]:
    """Yield (k, function(*jobs[k], tick)) as the jobs finish. `years` is the sum of all ticks."""
    from tqdm import tqdm

    stop, lock = threading.Event(), threading.Lock()
    form = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=years * (1 + 1e-9), delay=2, leave=False, bar_format=form) as bar:

        def tick(done: float) -> None:
            if stop.is_set():
                raise CancelledError
            with lock:
                bar.update(min(done, bar.total - bar.n))

        if executor is not None:
            checks.instance("executor", executor, Executor)  # type: ignore[type-abstract]
            for finished in _finished(executor, function, jobs, no_tick):
                tick(years / len(jobs))
                yield finished
        elif len(jobs) == 1 or threads() == 1:
            for index, job in enumerate(jobs):
                yield index, function(*job, tick)
        else:
            with ThreadPoolExecutor(threads()) as pool:
                try:
                    yield from _finished(pool, function, jobs, tick)
                finally:
                    stop.set()


def _finished(
    executor: Executor, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], tick: Tick
) -> Iterator[tuple[int, T]]:
    pending: dict[Future[T], int] = {}
    try:
        for index, job in enumerate(jobs):
            pending[executor.submit(function, *job, tick)] = index
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        for future in pending:
            future.cancel()
