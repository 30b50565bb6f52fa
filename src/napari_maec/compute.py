"""How kernels are compiled, and the threads that run them.

numba's ``parallel=True`` can abort a process that shares its threading layer with napari, so kernels are
serial, release the GIL, and are spread over Python threads here.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba

Item = TypeVar("Item")
Out = TypeVar("Out")

# Below this many voxels a thread costs more to wake than it saves.
VOXELS_PER_THREAD = 100_000
# All of fastmath except "no NaN, no infinity", so that a diverging solve can still be detected.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_local = threading.local()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` on first use, and keep the machine code on disk where that is possible.

    numba's cache misses edits to helpers in other files, so a kernel calls only helpers of its own file.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # a read-only install with no writable cache folder
        return numba.njit(function, **options)


def thread_count() -> int:
    """Threads for one job: ``NAPARI_MAEC_THREADS``, or else the cores that this process may use."""
    chosen = os.environ.get("NAPARI_MAEC_THREADS", "")
    if chosen.isdigit() and int(chosen) > 0:
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_threads() -> int:
    """Threads that the caller may spread over: one, if it is itself a part of spread work."""
    return 1 if getattr(_local, "serial", False) else thread_count()


@contextmanager
def serial() -> Iterator[None]:
    """Keep all work on the calling thread, because its siblings occupy the other cores."""
    before = getattr(_local, "serial", False)
    _local.serial = True
    try:
        yield
    finally:
        _local.serial = before


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(max(os.cpu_count() or 1, thread_count()), thread_name_prefix="napari-maec")


def spread(work: Callable[[Item], Out], items: Sequence[Item], threads: int | None = None) -> list[Out]:
    """``[work(item) for item in items]`` on the pool and the calling thread. The first error stops the rest."""
    helpers = min(free_threads(), threads or len(items), len(items)) - 1
    if helpers < 1:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = list(enumerate(items))[::-1]

    def drain() -> None:
        try:
            with serial():
                while True:
                    try:
                        index, item = waiting.pop()
                    except IndexError:
                        return
                    results[index] = work(item)
        finally:
            waiting.clear()

    futures = [_pool(os.getpid()).submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return results


def in_parts(work: Callable[[int, int], Out], length: int, voxels: int) -> list[Out]:
    """Call ``work(start, stop)`` on consecutive parts of ``range(length)``, as many as ``voxels`` is worth."""
    parts = min(voxels // VOXELS_PER_THREAD, length)
    if parts < 2 or (parts := min(parts, free_threads())) < 2:
        return [work(0, length)]
    return spread(lambda bounds: work(*bounds), list(pairwise(length * part // parts for part in range(parts + 1))))
