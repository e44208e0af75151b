"""Hand tasks to any `concurrent.futures.Executor`, a bounded number at a time."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, closing
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import mpmath

from lundberg.numeric.progress import progress_bar
from lundberg.symbolic.errors import ModelError, brief

T = TypeVar("T")

_MOST_IN_FLIGHT = 1024
_MOST_BYTES_IN_FLIGHT = 1 << 28
_PULSE = 0.25  # seconds


def checked_executor(value: Any) -> Executor | None:
    if value is None or isinstance(value, Executor):
        return value
    hint = "; for a Dask client, pass client.get_executor()" * hasattr(value, "get_executor")
    raise ModelError(
        f"executor must be None or a concurrent.futures.Executor, got {brief(value)}{hint}"
    )


def results(
    title: str, executor: Executor | None, work: Callable[[int], T], count: int, task_bytes: int = 1
) -> Generator[T, None, None]:
    """`work(0)` to `work(count − 1)` in any order, under a progress bar. An error ends them all."""
    with progress_bar(title, count) as advance:
        if executor is None:
            for index in range(count):
                yield work(index)
                advance(1)
            return
        futures = completed(
            executor, work, range(count), task_bytes=task_bytes, pulse=lambda: advance(0)
        )
        with closing(futures):
            for _, future in futures:
                yield future.result()
                advance(1)


def completed(
    executor: Executor,
    work: Callable[[Any], T],
    tasks: Iterable[Any],
    pending: dict[Future[T], Any] | None = None,
    *,
    task_bytes: int = 1,
    pulse: Callable[[], object] = lambda: None,
) -> Generator[tuple[Any, Future[T]], None, None]:
    """Each task with its future, as they finish. Closing the generator cancels the others.

    `pending` holds what is submitted and not yet handed back, and `pulse` is called while nothing
    finishes. A task that a broken executor refuses gets a future with that error.

    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(2) as pool:
    ...     sorted((task, future.result()) for task, future in completed(pool, abs, [-1, -2]))
    [(-2, 2), (-1, 1)]
    """
    window = min(max(_MOST_BYTES_IN_FLIGHT // max(task_bytes, 1), 4), _MOST_IN_FLIGHT)
    pending, waiting = {} if pending is None else pending, iter(tasks)
    finished: SimpleQueue[Future[T]] = SimpleQueue()
    # SymPy sets and resets mpmath's global precision, and threads may do so out of turn.
    bits = mpmath.mp.prec
    try:
        while True:
            for task in islice(waiting, window - len(pending)):
                future = _submitted(executor, work, task)
                pending[future] = task
                future.add_done_callback(finished.put)
            if not pending:
                return
            try:
                future = finished.get(timeout=_PULSE)
            except Empty:
                pulse()
                continue
            yield pending[future], future
            del pending[future]
    finally:
        for future in reversed(pending):
            future.cancel()
        mpmath.mp.prec = bits


def surviving(
    executor: Executor,
    work: Callable[[Any], T],
    tasks: Iterable[Any],
    pending: dict[Future[T], Any],
    pulse: Callable[[], object],
) -> Generator[tuple[Any, Future[T]], None, None]:
    """As `completed`, for tasks that sort in the order given. A worker that dies breaks its whole
    process pool, so the tasks that are lost go to new pools like it. The first few of them were
    running: each is tried alone, and only one that dies again keeps the error."""
    pool: Any = executor
    if not isinstance(executor, ProcessPoolExecutor):
        yield from completed(executor, work, tasks, pending, pulse=pulse)
        return
    workers, options = pool._max_workers, (pool._mp_context, pool._initializer, pool._initargs)
    with ExitStack() as stack:
        while True:
            lost = []
            with closing(completed(pool, work, tasks, pending, pulse=pulse)) as futures:
                for task, future in futures:
                    if not future.cancelled() and isinstance(future.exception(), BrokenExecutor):
                        lost.append(task)
                    else:
                        yield task, future
            lost.sort()
            for task in lost[:workers]:
                with ProcessPoolExecutor(1, *options) as alone:
                    yield from completed(alone, work, [task], pending, pulse=pulse)
            if not (tasks := lost[workers:]):
                return
            pool = stack.enter_context(ProcessPoolExecutor(workers, *options))


def _submitted(executor: Executor, work: Callable[[Any], T], task: Any) -> Future[T]:
    try:
        return executor.submit(work, task)
    except BrokenExecutor as error:
        refused: Future[T] = Future()
        refused.set_exception(error)
        return refused
