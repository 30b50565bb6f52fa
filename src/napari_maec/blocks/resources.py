"""What a job may use: memory, this process's threads, and the threads of a cluster."""

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from ..compute import serial

Out = TypeVar("Out")

_LARGEST_GRAPH = "1GB"  # several times all the maps of an image, whose bins are limited in number
_thread = threading.local()
_OWN_GROUP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def size_text(size: float, rounding: Callable[[float], int] = math.ceil) -> str:
    """To three digits. Rounded up by default, so that a figure that is said to be needed is enough."""
    digits = len(str(int(size)))
    step, power = 10 ** max(digits - 3, 0), min((digits - 1) // 3, 4)
    return f"{rounding(size / step) * step / 1000**power:g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def memory_budget(memory: int | None) -> int:
    """The setting, or else most of what is free."""
    return memory or int(0.7 * min([psutil.virtual_memory().available, *_group_limits()]))


def _group_limits() -> list[int]:
    """Those of a container or a SLURM job (cgroup v2), which is killed at its limit however much memory is free."""
    limits = []
    with suppress(OSError):
        group = Path(_OWN_GROUP.read_text().rpartition("0::/")[2].strip())
        for file in (_GROUPS / each / "memory.max" for each in (group, *group.parents)):
            if file.exists() and (limit := file.read_text().strip()).isdecimal():
                limits.append(int(limit))
    return limits


def cluster_threads() -> int | None:
    """The threads of the active ``distributed.Client``'s workers, if there is such a client."""
    import dask.base

    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    return max(sum(client.nthreads().values()), 1) if hasattr(client, "nthreads") else None


def computed(collections: Iterable[Any]) -> list[Any]:
    """By the active Dask scheduler.

    A block's task holds its own part of the fitted maps, so a graph is large without repeating anything. Scattering
    the parts, as Dask's warning of large graphs advises, would lose them with any worker that dies.
    """
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": _LARGEST_GRAPH}):
        return list(dask.compute(*collections, traverse=False))


class Turnstile:
    """Runs tasks on the threads that call it, but only so many at once, however many threads Dask has.

    A copy sent to a worker lets all through: how much runs there is the cluster's decision.
    """

    def __init__(self, width: int | None = None) -> None:
        self._turns = threading.Semaphore(width) if width else nullcontext()

    def __call__(self, task: Callable[[], Out]) -> Out:
        if getattr(_thread, "has_turn", False):  # it reads another lazy result, and would wait for itself
            return task()
        _thread.has_turn = True
        try:
            with self._turns, serial():
                return task()
        finally:
            _thread.has_turn = False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Turnstile, ()
