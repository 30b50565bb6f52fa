"""Keeps decoded planes in a scratch file, so that a stack that is compressed plane by plane is decoded at most twice.

A streamed run reads each view several times, in boxes that may be far narrower than a plane. A piece of a plane is
kept when it is asked for again, so a file that is read once never touches the scratch file.
"""

import itertools
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from napari_maec.blocks.regions import Region, extent, within
from napari_maec.io.stored import StoredArray, grow_chunks

_SHARE_OF_FREE_DISK = 0.5
_LOCKS = 64  # threads wait for each other only if their pieces share one
_OPENING = threading.Lock()


class _Scratch:
    """One file without a name, shared by all spools. The system frees it however the process ends."""

    _current: "weakref.ref[_Scratch] | None" = None

    def __init__(self) -> None:
        folder = _folder_on_disk()
        self._file, self._lock = tempfile.TemporaryFile(dir=folder, buffering=0), threading.Lock()  # noqa: SIM115
        self._end, self._limit = 0, _SHARE_OF_FREE_DISK * shutil.disk_usage(folder).free
        weakref.finalize(self, self._file.close)

    @classmethod
    def shared(cls) -> "_Scratch":
        scratch = (cls._current and cls._current()) or cls()
        cls._current = weakref.ref(scratch)
        return scratch

    def has_room(self, size: int) -> bool:
        return self._end + size <= self._limit

    def keep(self, values: np.ndarray) -> int | None:
        """Where they now lie; None if the disk is full after all."""
        with self._lock, suppress(OSError):
            start = self._file.seek(self._end)
            if self._file.write(np.ascontiguousarray(values).data) == values.nbytes:
                self._end += values.nbytes
                return start
        self._limit = 0
        return None

    def fill(self, values: np.ndarray, start: int) -> None:
        with self._lock:
            self._file.seek(start)
            self._file.readinto(values.data)


class _Spool(StoredArray):
    def __init__(self, source: StoredArray) -> None:
        super().__init__(source.path, source.shape, source.dtype, source.grain)
        self.source, self.chunks = source, source.chunks
        self.piece = (*source.grain[:-2], *grow_chunks(source.shape[-2:], source.grain[-2:]))
        self._asked: set[tuple[int, ...]] = set()
        self._kept: dict[tuple[int, ...], int] = {}
        self._scratch: _Scratch | None = None
        self._locks = [threading.Lock() for _ in range(_LOCKS)]

    def __reduce__(self) -> Any:
        """A cluster's worker gets a new copy with every task, which would keep nothing for long."""
        return _bare, (self.source,)

    @property
    def files(self) -> list[Path]:
        return self.source.files

    def read(self, box: Region) -> np.ndarray:
        values = np.empty(extent(box), self.dtype)
        for corner, piece in self._pieces(box):
            part = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, piece, strict=True))
            with self._locks[hash(corner) % _LOCKS]:
                values[within(part, box)] = self._read_part(corner, piece, part)
        return values

    def _pieces(self, box: Region) -> Iterator[tuple[tuple[int, ...], Region]]:
        starts = [range(p.start - p.start % size, p.stop, size) for p, size in zip(box, self.piece, strict=True)]
        for corner in itertools.product(*starts):
            stops = np.minimum(np.add(corner, self.piece), self.shape).tolist()
            yield corner, tuple(map(slice, corner, stops))

    def _read_part(self, corner: tuple[int, ...], piece: Region, part: Region) -> np.ndarray:
        inside, shape = within(part, piece), extent(piece)
        if self._scratch and corner in self._kept:
            values = np.empty(shape, self.dtype)  # only the rows that are wanted are filled, and so made resident
            for plane in np.ndindex(shape[:-2]):
                first = int(np.ravel_multi_index((*plane, inside[-2].start, 0), shape))
                self._scratch.fill(values[plane][inside[-2]], self._kept[corner] + first * values.itemsize)
            return values[inside]
        if corner not in self._asked or not (scratch := self._with_room(int(np.prod(shape)) * self.dtype.itemsize)):
            self._asked.add(corner)
            return self.source.read(part)
        values = self.source.read(piece).astype(self.dtype, copy=False)
        if (start := scratch.keep(values)) is not None:
            self._kept[corner] = start
        return values[inside]

    def _with_room(self, size: int) -> _Scratch | None:
        with _OPENING, suppress(OSError):  # there may be nowhere to write
            self._scratch = self._scratch or _Scratch.shared()
        return self._scratch if self._scratch and self._scratch.has_room(size) else None


def spooled(source: StoredArray) -> StoredArray:
    return _Spool(source) if source.compressed_by_plane and len(source.shape) > 1 else source


def _bare(source: StoredArray) -> StoredArray:
    return source


def _folder_on_disk() -> str:
    """Many a Linux keeps /tmp in memory, which a streamed run is meant to spare."""
    folder = tempfile.gettempdir()
    in_memory = {each.mountpoint for each in psutil.disk_partitions(all=True) if each.fstype == "tmpfs"}
    return "/var/tmp" if folder == "/tmp" and folder in in_memory else folder
