"""The long jobs: a run, in memory or through the disk, and opening its result. Nothing here touches Qt."""

import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import io
from ...io.results import SETTINGS_FILE
from ...io.settings_file import read_report
from ...progress import Monitor
from ..canvas.styles import limits_of
from .finished import Finished, LayerImage
from .sources import task_of_saved
from .task import Task
from .writing import hooks, lazy, write_result

if TYPE_CHECKING:
    from ...pipeline.request import Request
    from ...pipeline.result import Outcome


def run_task(task: Task, stream_into: Path, diagnostics: bool, monitor: Monitor) -> Finished:
    """A layer never gets a result that is still to be computed, which would denoise while the window waits."""
    from ...pipeline.loading import fits_in_memory, loaded
    from ...pipeline.result import images_of

    request = task.with_all_channels().request()
    if fits_in_memory(request.images, task.settings.memory):
        images = [loaded(image, monitor.part(0, 0, "Reading the views")) for image in request.images]
        return _finished(_solve(request, images, monitor), task)
    folder = stream_into.expanduser() / f"napari-maec-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
    images = [*map(lazy, request.recordings), *request.images[len(request.views) :]]
    result = _solve(request, images, monitor.part(0, 0.3))
    write_result(task, result, folder, "zarr", diagnostics, False, monitor.part(0.3, 1))
    pyramids = {name: _pyramid(folder, name) for name in images_of(result) if (folder / f"{name}.ome.zarr").exists()}
    result = replace(result, **{name: levels[0] for name, levels in pyramids.items()})
    return replace(_finished(result, task, pyramids), folder=folder)


def reopen(folder: Path, _: Monitor) -> Finished:
    result = io.load_result(folder)
    return replace(_finished(result, task_of_saved(result, read_report(folder / SETTINGS_FILE))), folder=folder)


def _solve(request: "Request", images: list[Any], monitor: Monitor) -> "Outcome":
    from ...pipeline.series import run

    views = [replace(view, data=image) for view, image in zip(request.views, images, strict=False)]
    known = {request.known: images[-1]} if request.known else {}
    return run(replace(request, views=views, **known), Monitor(*hooks(monitor).values()))


def _finished(result: "Outcome", task: Task | None, pyramids: dict[str, list[Any]] | None = None) -> Finished:
    from ...measuring.figures import correction_error
    from ...pipeline.result import images_of

    if task is None:
        return Finished(result, error=correction_error(result))
    pyramids = pyramids or {name: [image] for name, image in images_of(result).items()}
    channels = [
        _pictures({name: [task.channel_of(level, n) for level in pyramids[name]] for name in pyramids}, task)
        for n in range(len(task.channels) or 1)
    ]
    grid, lengths = task.grid, task.channel_of(result.density, 0).shape
    if result.matrices and not (lengths == grid.lengths and np.allclose(result.matrices[0], np.eye(len(grid.matrix)))):
        grid = grid.beside(result.matrices[0], lengths)
    artefacts = [_of_any_channel(mask, task) for mask in getattr(result, "artefacts", None) or ()]
    return Finished(result, task, grid, channels, artefacts, correction_error(result))


def _pictures(pyramids: dict[str, list[Any]], task: Task) -> dict[str, LayerImage]:
    """Without what was known, and without a scattering map that is zero everywhere."""
    limits = {name: limits_of(name, levels[-1]) for name, levels in pyramids.items() if name not in task.known}
    return {
        name: LayerImage(pyramids[name] if pyramids[name][1:] else pyramids[name][0], own)
        for name, own in limits.items()
        if own is not None
    }


def _of_any_channel(mask: Any, task: Task) -> Any:
    if mask is None:
        return None
    stacked = task.channels and mask.ndim > len(task.axes)
    return (mask.any(axis=task.channel_axis) if stacked else mask).astype(np.uint8)


def _pyramid(folder: Path, name: str) -> list[Any]:
    """With the run's axes. A file has an order of its own, and reading leaves out those of length 1."""
    image, axes = io.read(folder / f"{name}.ome.zarr"), read_report(folder / SETTINGS_FILE)["axes"]
    order = [image.axes.index(axis) for axis in axes if axis in image.axes]
    restored = tuple(slice(None) if axis in image.axes else None for axis in axes)
    return [level.data.transpose(order)[restored] for level in (image, *image.coarser)]
