"""What the writers share: the checks of an image, and computing it chunk by chunk."""

from __future__ import annotations

import itertools
import math
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from napari_maec.blocks.regions import Region, between, extent
from napari_maec.blocks.resources import computed
from napari_maec.errors import Cancelled, InputError
from napari_maec.io.destination import PathLike
from napari_maec.io.image import SPATIAL, parse_axes
from napari_maec.io.journal import Journal, uncovered
from napari_maec.io.stored import grow_chunks

# Raised when the meaning or the layout of what is written changes.
FORMAT_VERSION = 1

ReportShare = Callable[[float], None]


class Target(Protocol):
    """The array in a file that is being written."""

    def __getitem__(self, box: Region, /) -> Any: ...

    def __setitem__(self, box: Region, block: np.ndarray, /) -> None: ...


@dataclass(frozen=True)
class Outgoing:
    """A NumPy or Dask array that is fit to be written, with its µm per voxel where that is known."""

    data: Any
    axes: tuple[str, ...]
    spacing: dict[str, float]

    @classmethod
    def checked(
        cls, data: Any, axes: str | Sequence[str], spacing: Sequence[float | None] | None, channel_names: Sequence[str]
    ) -> Outgoing:
        names = parse_axes(axes)
        spatial = [axis for axis in names if axis in SPATIAL]
        if not (len(names) == len(set(names)) == data.ndim and spatial and set(names) <= set("tczyx")):
            raise InputError(
                f"An image of shape {data.shape} needs {data.ndim} different axes out of t, c, z, y and x, "
                f"one or more of them spatial, not {', '.join(names)}."
            )
        if not all(size > 0 for size in data.shape) or data.dtype.kind not in "buif":
            raise InputError(f"An array of shape {data.shape} and type {data.dtype} cannot be written as an image.")
        steps = [None] * len(spatial) if spacing is None else list(spacing)
        if len(steps) != len(spatial) or not all(step is None or 0 < step < math.inf for step in steps):
            raise InputError(
                f"The spacing needs a positive number or None for each of {', '.join(spatial)}: {spacing}."
            )
        channels = data.shape[names.index("c")] if "c" in names else 1
        if channel_names and len(channel_names) != channels:
            raise InputError(f"There are {len(channel_names)} names for {channels} channels.")
        return cls(data, names, {axis: float(step) for axis, step in zip(spatial, steps, strict=True) if step})

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.data.shape, strict=True))

    def deliver(
        self,
        target: Target,
        order: Sequence[str],
        batch: int,
        progress: ReportShare | None,
        cancel: threading.Event | None,
        journal: Journal | None,
    ) -> None:
        """Compute each chunk once, and write it as float32 with the axes in ``order``, adding those that it lacks."""
        if batch < 1:
            raise InputError(f"A batch holds one chunk or more, not {batch}.")
        padded = [*self.axes, *(axis for axis in order if axis not in self.axes)]
        permutation, added = [padded.index(axis) for axis in order], len(padded) - len(self.axes)

        def in_target(box: Region) -> Region:
            return tuple((*box, *[slice(0, 1)] * added)[axis] for axis in permutation)

        def stored(box: Region) -> np.ndarray:
            stop_if_cancelled(cancel)
            return target[in_target(box)].transpose(np.argsort(permutation))

        waiting, total = self._chunk_boxes(), math.prod(self.data.shape)
        if journal:
            waiting = uncovered(waiting, journal.finished(stored, lambda box: self._computed([box])[0]))
        written = total - sum(math.prod(extent(box)) for box in waiting)
        for start in range(0, len(waiting), batch):
            stop_if_cancelled(cancel)
            blocks = self._computed(waiting[start : start + batch])
            for box in waiting[start : start + batch]:
                stop_if_cancelled(cancel)
                block = np.asarray(blocks.pop(0), np.float32)
                target[in_target(box)] = block[(..., *[np.newaxis] * added)].transpose(permutation)
                if journal:
                    journal.record(box, block)
                written += block.size
                del block  # or it would stay in memory beside the next batch
                if progress:
                    progress(written / total)

    def _chunk_boxes(self) -> list[Region]:
        shape = self.data.shape
        lazy = hasattr(self.data, "dask")
        chunks = self.data.chunks if lazy else regular_chunks(shape, grow_chunks(shape, [1] * len(shape)))
        return [box for box in chunk_boxes(chunks) if all(extent(box))]

    def _computed(self, boxes: Sequence[Region]) -> list[np.ndarray]:
        return computed(self.data[box] for box in boxes)


def regular_chunks(shape: Sequence[int], chunk: Sequence[int]) -> list[list[int]]:
    return [
        [min(size, length - start) for start in range(0, length, size)]
        for length, size in zip(shape, chunk, strict=True)
    ]


def chunk_boxes(chunks: Sequence[Sequence[int]]) -> list[Region]:
    return between([[0, *itertools.accumulate(sizes)] for sizes in chunks])


def stop_if_cancelled(cancel: threading.Event | None) -> None:
    if cancel is not None and cancel.is_set():
        raise Cancelled


def open_output(path: PathLike, journal: PathLike | None) -> tuple[Path, Journal | None]:
    """A writer replaces nothing: that is left to the staging, which knows the inputs."""
    path, begun = Path(path), journal is not None and Path(journal).exists()
    if os.path.lexists(path) and not begun:
        raise InputError(f"{path} exists already. Choose another name, or write through staged_file.")
    return path, None if journal is None else Journal(Path(journal))


def provenance(value_unit: str | None) -> dict[str, str]:
    """What both formats record beside their standard metadata."""
    return {"format_version": str(FORMAT_VERSION)} | ({"value_unit": value_unit} if value_unit else {})
