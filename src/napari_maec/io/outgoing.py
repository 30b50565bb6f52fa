"""What the writers share: the checks of an image, and computing it chunk by chunk."""

from __future__ import annotations

import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_maec.blocks.regions import Region
from napari_maec.errors import Cancelled, InputError
from napari_maec.io.image import SPATIAL, parse_axes
from napari_maec.io.stored import grow_chunks

# Raised when the meaning or the layout of what is written changes.
FORMAT_VERSION = 1

ReportShare = Callable[[float], None]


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
        write: Callable[[Region, np.ndarray], None],
        order: Sequence[str],
        batch: int,
        progress: ReportShare | None,
        cancel: threading.Event | None,
    ) -> None:
        """Compute each chunk once, and ``write`` it as float32 with the axes in ``order``, adding those it lacks."""
        import dask

        if batch < 1:
            raise InputError(f"A batch holds one chunk or more, not {batch}.")
        lazy = dask.is_dask_collection(self.data)
        shape = self.data.shape
        chunks = self.data.chunks if lazy else regular_chunks(shape, grow_chunks(shape, [1] * len(shape)))
        padded = [*self.axes, *(axis for axis in order if axis not in self.axes)]
        permutation = [padded.index(axis) for axis in order]
        added = len(padded) - len(self.axes)
        waiting, written = chunk_boxes(chunks), 0
        while group := list(itertools.islice(waiting, batch)):
            stop_if_cancelled(cancel)
            blocks = [self.data.blocks[index] if lazy else self.data[box] for index, box in group]
            blocks = list(dask.compute(*blocks)) if lazy else blocks
            for _, box in group:
                stop_if_cancelled(cancel)
                block = np.asarray(blocks.pop(0), np.float32)[(..., *[np.newaxis] * added)]
                full_box = box + (slice(0, 1),) * added
                if block.size:
                    write(tuple(full_box[axis] for axis in permutation), block.transpose(permutation))
                written += block.size
                del block  # or it would stay in memory beside the next batch
                if progress:
                    progress(written / math.prod(shape))


def regular_chunks(shape: Sequence[int], chunk: Sequence[int]) -> list[list[int]]:
    return [
        [min(size, length - start) for start in range(0, length, size)]
        for length, size in zip(shape, chunk, strict=True)
    ]


def chunk_boxes(chunks: Sequence[Sequence[int]]) -> Iterator[tuple[tuple[int, ...], Region]]:
    """The index and the box of every chunk, in C order."""
    cuts = [[slice(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])] for sizes in chunks]
    return zip(np.ndindex(*map(len, cuts)), itertools.product(*cuts), strict=True)


def stop_if_cancelled(cancel: threading.Event | None) -> None:
    if cancel is not None and cancel.is_set():
        raise Cancelled


def new_path(path: str | os.PathLike[str]) -> Path:
    """A writer replaces nothing: that is left to the staging, which knows the inputs."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or write through staged_file.")
    return Path(path)


def provenance(value_unit: str | None) -> dict[str, str]:
    """What both formats record beside their standard metadata."""
    return {"format_version": str(FORMAT_VERSION)} | ({"value_unit": value_unit} if value_unit else {})
