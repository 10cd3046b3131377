"""Threads over blocks of work. Within a block the matrix products are too small for BLAS's own threads to pay."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from tccli.machine import resources

T = TypeVar("T")

_MOST_THREADS = 8  # each holds a block's temporaries, and more would queue for the interpreter lock
_libraries = cache(ThreadpoolController)


def block_threads() -> int:
    return min(resources.threads(), _MOST_THREADS)


def one_thread() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1, user_api="blas")


def in_order(work: Callable[[int], T], count: int) -> Iterator[T]:
    """work(0), work(1), ... A fixed order keeps sums the same for any number of threads."""
    threads = block_threads()
    if threads == 1 or count == 1:
        yield from map(work, range(count))
        return
    with one_thread(), ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for index in range(count):
            running.append(pool.submit(work, index))
            if len(running) > threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
