"""Stored arrays that can be read box by box.

A source holds paths and numbers, never a handle or a map. So it can be pickled and shared among threads, and
nothing of the file stays resident after a read.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from napari_maec.blocks.regions import Region, extent
from napari_maec.errors import InputError

_CHUNK_VOXELS = 2**22
_LARGEST_VOXELS = 2**44  # 35 TB at 16 bits: no microscope wrote that
_LARGEST_SKIP = 2**15  # bytes that are cheaper to read and drop than to seek over
# These say that a reader met something that it did not expect, which a sound file can hold too.
_SURPRISES = (AttributeError, KeyError, NotImplementedError, TypeError)


class StoredArray(ABC):
    """An array at ``path``, stored in pieces of shape ``grain`` that can only be decoded whole."""

    compressed_by_plane = False
    """Whether even a narrow box costs the decoding of whole planes, or of whole rows of them."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: DTypeLike, grain: Sequence[int] | None = None) -> None:
        self.path = path
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        if self.dtype.kind not in "buif":
            raise InputError(f"{path} holds values of type {self.dtype}. An image needs real numbers.")
        if min(self.shape, default=1) < 1 or math.prod(self.shape) > _LARGEST_VOXELS:
            raise damaged(path, f"its header claims the shape {self.shape}")
        self.grain = tuple(grain or self.shape)
        self.chunks = grow_chunks(self.shape, self.grain)

    @property
    def files(self) -> list[Path]:
        return [self.path]

    @abstractmethod
    def read(self, box: Region) -> np.ndarray:
        """The values in ``box``, whose slices have a start, a stop and no step."""


class Raw(StoredArray):
    """Uncompressed values from byte ``offset`` on, in C order or in Fortran order."""

    def __init__(self, path: Path, offset: int, shape: Sequence[int], dtype: DTypeLike, fortran: bool = False) -> None:
        super().__init__(path, shape, dtype)
        self.offset, self.stored_dtype, self.order = int(offset), np.dtype(dtype), -1 if fortran else 1
        self.chunks = grow_chunks(self.shape[:: self.order], [1] * len(shape))[:: self.order]
        require_length(path, self.offset + math.prod(self.shape) * self.dtype.itemsize)

    def read(self, box: Region) -> np.ndarray:
        box, shape = box[:: self.order], self.shape[:: self.order]
        strides = [math.prod(shape[axis + 1 :]) * self.dtype.itemsize for axis in range(len(shape))]
        values = np.empty(extent(box), self.dtype)
        # Seek along the outer axes, and read across the inner ones in one span.
        outer = sum(stride > _LARGEST_SKIP for stride in strides)
        inner_shape, inner_strides = values.shape[outer:], strides[outer:]
        span = bytearray(byte_offset([size - 1 for size in inner_shape], inner_strides) + self.dtype.itemsize)
        corner = self.offset + byte_offset([part.start for part in box], strides)
        with self.path.open("rb") as file:
            for index in np.ndindex(values.shape[:outer]):
                file.seek(corner + byte_offset(index, strides[:outer]))
                if file.readinto(span) < len(span):
                    raise damaged(self.path, "it ends before its pixels do")
                values[index] = np.ndarray(inner_shape, self.stored_dtype, span, strides=inner_strides)
        return values if self.order == 1 else values.T


class Stacked(StoredArray):
    """Sources of one shape, laid out in C order along new leading axes."""

    def __init__(self, parts: Sequence[StoredArray], leading: Sequence[int]) -> None:
        first = parts[0]
        dtype, ones = np.result_type(*{part.dtype for part in parts}), (1,) * len(leading)
        super().__init__(first.path, (*leading, *first.shape), dtype, ones + first.chunks)
        self.grain, self.compressed_by_plane = ones + first.grain, first.compressed_by_plane
        if len(parts) != math.prod(leading):
            raise damaged(first.path, f"it holds {len(parts)} of the {math.prod(leading)} parts that its header claims")
        self.parts, self.leading = list(parts), tuple(leading)

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(file for part in self.parts for file in part.files))

    def read(self, box: Region) -> np.ndarray:
        outer, inner = box[: len(self.leading)], box[len(self.leading) :]
        values = np.empty(extent(box), self.dtype)
        for index, number in np.ndenumerate(np.arange(len(self.parts)).reshape(self.leading)[outer]):
            with refusing_damage(self.parts[number].path):
                values[index] = self.parts[number].read(inner)
        return values


class Picked(StoredArray):
    """A source at one index of some of its axes, which are given by their numbers."""

    def __init__(self, source: StoredArray, indices: Mapping[int, int]) -> None:
        kept = [axis for axis in range(len(source.shape)) if axis not in indices]
        shape, grain = ([sizes[axis] for axis in kept] for sizes in (source.shape, source.grain))
        super().__init__(source.path, shape, source.dtype, grain)
        self.source, self.indices, self.compressed_by_plane = source, dict(indices), source.compressed_by_plane

    @property
    def files(self) -> list[Path]:
        return self.source.files

    def read(self, box: Region) -> np.ndarray:
        full = list(box)
        for axis, index in sorted(self.indices.items()):
            full.insert(axis, slice(index, index + 1))
        return self.source.read(tuple(full)).reshape(extent(box))


class Unrecorded(StoredArray):
    """NaN, in the place of a stack like ``model`` that was never recorded."""

    def __init__(self, model: StoredArray) -> None:
        super().__init__(model.path, model.shape, np.float32, model.grain)

    def read(self, box: Region) -> np.ndarray:
        return np.full(extent(box), np.nan, self.dtype)


def is_planar(grain: Sequence[int]) -> bool:
    return math.prod(grain[:-2]) == 1


def byte_offset(index: Sequence[int], strides: Sequence[int]) -> int:
    return sum(position * stride for position, stride in zip(index, strides, strict=True))


def paste(values: np.ndarray, box: Region, piece: np.ndarray, corner: Sequence[int]) -> None:
    """Copy into ``values``, which holds ``box``, its share of a ``piece`` that starts at ``corner``."""
    into, out_of = [], []
    for part, first, size in zip(box, corner, piece.shape, strict=True):
        start, stop = max(part.start, first), min(part.stop, first + size)
        into.append(slice(start - part.start, stop - part.start))
        out_of.append(slice(start - first, stop - first))
    values[tuple(into)] = piece[tuple(out_of)]


def grow_chunks(shape: Sequence[int], grain: Sequence[int]) -> tuple[int, ...]:
    """Chunks of a few million voxels, made of whole grains, grown along the last axes first."""
    chunks = [min(int(size), length) for size, length in zip(grain, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        chunks[axis] = min(shape[axis], chunks[axis] * max(_CHUNK_VOXELS // math.prod(chunks), 1))
    return tuple(chunks)


def damaged(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is truncated or damaged: {reason}. Copy or export it again.")


def incomplete(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is incomplete: {reason}. Copy the rest, or export the part that is whole.")


def unsupported(path: Path, reason: str) -> InputError:
    return InputError(f"Cannot read {path}: {reason}. If the program that wrote it opens it, export it as OME-TIFF.")


def require_library(path: Path, library: str, extra: str) -> None:
    if find_spec(library) is None:
        raise InputError(
            f"Reading {path.name} needs {library}: run `pip install {library}`, "
            f'or `pip install ".[{extra}]"` in a clone of napari-maec.'
        )


def require_length(path: Path, needed: int) -> None:
    if (length := path.stat().st_size) < needed:
        raise damaged(path, f"it needs {needed:,} bytes and has {length:,}")


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever a format library raises on a bad file, which can be anything, into an InputError."""
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from error
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200].rstrip(".")
        raise (unsupported if isinstance(error, _SURPRISES) else damaged)(path, reason) from error
