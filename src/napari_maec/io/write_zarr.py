"""Write float32 multiscale OME-Zarr 0.5. Each coarser level is averaged from the one written before it."""

import os
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from napari_maec.io.image import SPATIAL
from napari_maec.io.outgoing import (
    Outgoing,
    ReportShare,
    chunk_boxes,
    open_output,
    provenance,
    regular_chunks,
    stop_if_cancelled,
)

_COARSEST_LENGTH = 256
_CHUNKS = {1: (65536,), 2: (512, 512), 3: (32, 128, 128)}  # by the number of spatial axes
_FINEST_SHARE = 0.9  # of the progress: only that level waits for the chunks to be computed

Factors = dict[str, int]  # a level's voxel over the finest one's, by axis


def write_ome_zarr(
    path: str | os.PathLike[str],
    data: Any,
    axes: str | Sequence[str],
    spacing: Sequence[float | None] | None = None,
    *,
    name: str = "",
    channel_names: Sequence[str] = (),
    value_unit: str | None = None,
    batch: int = 1,
    progress: ReportShare | None = None,
    cancel: threading.Event | None = None,
    journal: str | os.PathLike[str] | None = None,
) -> None:
    """Write a NumPy or Dask array to a new folder, in the order t, c, z, y, x. See :func:`write_ome_tiff`."""
    import zarr

    (path, notes), image = open_output(path, journal), Outgoing.checked(data, axes, spacing, channel_names)
    report = progress or (lambda share: None)
    sizes = _stored_sizes(image.sizes)
    pyramid = list(_pyramid(sizes, image.spacing))
    for file in path.rglob("*"):  # what a kill or a power cut has left of a chunk
        if file.is_file() and (file.suffix == ".partial" or not file.stat().st_size):
            file.unlink()
    group = zarr.open_group(path, mode="a", zarr_format=3)
    levels = [
        group.require_array(
            str(index),
            shape=(shape := [-(-size // factors[axis]) for axis, size in sizes.items()]),
            chunks=tuple(map(min, shape, _chunk_shape(sizes))),
            dtype="float32",
            dimension_names=list(sizes),
        ).with_config({"write_empty_chunks": True})  # so that a missing chunk is never part of a whole result
        for index, factors in enumerate(pyramid)
    ]
    image.deliver(levels[0], list(sizes), batch, lambda share: report(_FINEST_SHARE * share), cancel, notes)
    for index in range(1, len(levels)):
        steps = [pyramid[index][axis] // pyramid[index - 1][axis] for axis in sizes]
        _average_down(levels[index - 1], levels[index], steps, cancel)
        report(_FINEST_SHARE + (1 - _FINEST_SHARE) * index / len(levels))
    # The metadata comes last: without it, no reader takes the folder for an image.
    ome = _metadata(pyramid, image.spacing, name, _channels(levels[-1], list(sizes), channel_names))
    group.update_attributes({"ome": ome, "napari-maec": provenance(value_unit)})
    report(1.0)


def _stored_sizes(sizes: dict[str, int]) -> dict[str, int]:
    """In the format's order. It asks for two spatial axes, so a profile gets a second one of length 1."""
    if sum(axis in SPATIAL for axis in sizes) == 1:
        sizes = sizes | {"y" if "x" in sizes else "x": 1}
    return {axis: sizes[axis] for axis in "tczyx" if axis in sizes}


def _chunk_shape(sizes: dict[str, int]) -> list[int]:
    extended = [axis for axis, size in sizes.items() if axis in SPATIAL and size > 1]
    lengths = dict(zip(extended, _CHUNKS.get(len(extended), ()), strict=True))
    return [lengths.get(axis, 1) for axis in sizes]


def _pyramid(sizes: dict[str, int], spacing: dict[str, float]) -> Iterator[Factors]:
    """Halve the axes until the image is small. One whose voxels are long already waits for the others."""
    factors = dict.fromkeys(sizes, 1)
    while True:
        yield factors
        lengths = {
            axis: size / factors[axis] for axis, size in sizes.items() if axis in SPATIAL and size > factors[axis]
        }
        if max(lengths.values(), default=1) <= _COARSEST_LENGTH:
            return
        calibrated = lengths.keys() <= spacing.keys()
        voxel = {axis: spacing[axis] * factors[axis] if calibrated else 1 for axis in lengths}
        halved = [axis for axis in lengths if voxel[axis] < 2 * min(voxel.values())]
        factors = factors | {axis: 2 * factors[axis] for axis in halved}


def _average_down(fine: Any, coarse: Any, steps: list[int], cancel: threading.Event | None) -> None:
    for box in chunk_boxes(regular_chunks(coarse.shape, coarse.chunks)):
        stop_if_cancelled(cancel)
        block = fine[tuple(slice(part.start * step, part.stop * step) for part, step in zip(box, steps, strict=True))]
        for axis in np.flatnonzero(np.array(steps) > 1):
            rows = np.moveaxis(block, axis, 0)
            means = rows[::2].copy()  # the last row of an odd number stands alone
            means[: len(rows) // 2] = 0.5 * rows[:-1:2] + 0.5 * rows[1::2]
            block = np.moveaxis(means, 0, axis)
        coarse[box] = block


def _channels(coarsest: Any, axes: list[str], names: Sequence[str]) -> list[dict[str, Any]]:
    """The format has no place for a channel's name but its display settings, which need a range."""
    channels = []
    for index, name in enumerate(names):
        values = coarsest[tuple({"t": 0, "c": index}.get(axis, slice(None)) for axis in axes)]
        finite = values[np.isfinite(values)]
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        channels.append(
            {"label": name, "color": "FFFFFF", "window": {"min": low, "max": high, "start": low, "end": high}}
        )
    return channels


def _metadata(
    pyramid: list[Factors], spacing: dict[str, float], name: str, channels: list[dict[str, Any]]
) -> dict[str, Any]:
    from yaozarrs import v05

    # An axis without a unit has a scale in voxels: its size is unknown.
    axes = [
        {"name": axis, "type": {"t": "time", "c": "channel"}.get(axis, "space")}
        | ({"unit": "micrometer"} if axis in spacing else {})
        for axis in pyramid[0]
    ]
    datasets = []
    for index, factors in enumerate(pyramid):
        scale = [spacing.get(axis, 1.0) * factor for axis, factor in factors.items()]
        # The centre of a coarse voxel lies amid those that it averages.
        shift = [spacing.get(axis, 1.0) * (factor - 1) / 2 for axis, factor in factors.items()]
        transforms = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
        datasets.append({"path": str(index), "coordinateTransformations": transforms})
    multiscale = {"name": name, "axes": axes, "datasets": datasets, "type": "mean"}
    image = v05.Image.model_validate(
        {"multiscales": [multiscale], "omero": {"channels": channels} if channels else None}
    )
    return image.model_dump(mode="json", exclude_none=True)
