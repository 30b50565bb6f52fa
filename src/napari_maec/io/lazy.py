"""A Dask array over a source, whose slices read no more than they hold.

Dask reads a whole chunk and then slices it. Boxes that split every axis would so read a file several times over,
hence slicing narrows the window on the file before there is any graph.
"""

from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.array.slicing import normalize_index
from dask.base import tokenize

from napari_maec.io.spool import spooled
from napari_maec.io.stored import StoredArray, refusing_damage, require_length


@dataclass(frozen=True)
class _Window:
    """A part of a source: on each of its axes a range, or one index that removes the axis."""

    source: StoredArray
    picks: tuple[int | range, ...]
    file_length: int
    token: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(pick) for pick in self.picks if isinstance(pick, range))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """Cut where the source's chunks are, so that no stored piece is decoded twice."""
        return tuple(
            _run_lengths(np.arange(pick.start, pick.stop, pick.step) // size)
            for pick, size in zip(self.picks, self.source.chunks, strict=True)
            if isinstance(pick, range)
        )

    def narrow(self, key: tuple[Any, ...]) -> "_Window":
        parts = iter(key)
        return replace(self, picks=tuple(pick[next(parts)] if isinstance(pick, range) else pick for pick in self.picks))

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        window = self.narrow(key)
        if 0 in window.shape:
            return np.empty(window.shape, self.dtype)
        ranges = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in window.picks]
        box = tuple(slice(min(each[0], each[-1]), max(each[0], each[-1]) + 1) for each in ranges)
        with refusing_damage(self.source.path):
            # Some libraries fill with zeros what a file has lost since it was opened.
            require_length(self.source.path, self.file_length)
            values = self.source.read(box)[tuple(slice(None, None, each.step) for each in ranges)]
        return np.ascontiguousarray(values, self.dtype).reshape(window.shape)


class FileArray(da.Array):
    """Indexing by integers and slices gives another FileArray; all else gives a plain Dask array."""

    _window: _Window
    _read_as: str

    def __getitem__(self, key: Any) -> da.Array:
        parts = key if isinstance(key, tuple) else (key,)
        basic = all(part is ... or type(part) in (int, slice) or isinstance(part, np.integer) for part in parts)
        if basic and self._is_unchanged():
            window = self._window.narrow(normalize_index(parts, self.shape))
            if window.shape and all(window.shape):
                return _over(window)
        return super().__getitem__(key)

    def __array__(self, dtype: Any = None, copy: bool | None = None, **_: Any) -> np.ndarray:
        """Dask's array.query-planning has none, and NumPy would read voxel by voxel."""
        return np.asarray(self.compute(), dtype)

    def __reduce__(self) -> Any:
        return (_over, (self._window,)) if self._is_unchanged() else super().__reduce__()

    def _is_unchanged(self) -> bool:
        """False once an assignment has given the array another graph."""
        return self.name == getattr(self, "_read_as", None)


def file_array(source: StoredArray) -> da.Array:
    length = source.path.stat().st_size if source.path.is_file() else 0
    return _over(_Window(spooled(source), tuple(map(range, source.shape)), length, uuid4().hex))


def _over(window: _Window) -> FileArray:
    meta = np.empty((0,) * window.ndim, window.dtype)
    plain = da.from_array(window, window.chunks, name=_name(window), fancy=False, meta=meta)
    if hasattr(plain, "expr"):  # under Dask's array.query-planning
        array = FileArray(plain.expr)  # type: ignore[call-arg]
    else:
        array = FileArray(plain.dask, plain.name, plain.chunks, meta=meta)
    array._read_as = array.name
    array._window = window
    return array


def _name(window: _Window) -> str:
    return f"read-{tokenize(window.token, repr(window.picks))}"


def _run_lengths(labels: np.ndarray) -> tuple[int, ...]:
    return tuple(np.diff(np.flatnonzero(np.diff(labels)) + 1, prepend=0, append=len(labels)).tolist())
