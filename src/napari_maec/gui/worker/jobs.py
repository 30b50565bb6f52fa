"""The long jobs: a run, in memory or through the disk, and saving it. Nothing here touches Qt."""

import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ... import io
from ...progress import Monitor
from ..canvas.layers import contrast
from .task import Task

if TYPE_CHECKING:
    from ...pipeline.request import Request
    from ...pipeline.result import Outcome


DIAGNOSTICS = ("misfit", "standard_error")


@dataclass(frozen=True, eq=False)
class Finished:
    task: Task
    result: "Outcome"
    images: dict[str, Any]
    """What layers can show, by name: an array, or the levels of a pyramid."""
    limits: dict[str, tuple[float, float]]
    folder: Path | None = None
    """Where the images lie, if they are too large for memory."""


def run_task(task: Task, stream_into: Path, diagnostics: bool, monitor: Monitor) -> Finished:
    """A layer never gets a result that is still to be computed, which would denoise while the window waits."""
    import dask.array

    from ...pipeline.loading import fits_in_memory
    from ...pipeline.result import images_of
    from ...pipeline.series import run

    request, folder = task.request(), None
    if fits_in_memory(request.images, task.settings.memory):
        result = run(_loaded(request, monitor.part(0, 0, "Reading the views")), monitor)
        images = images_of(result)
    else:
        folder = stream_into.expanduser() / f"napari-maec-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        # Without name=False, Dask would hash every voxel.
        views = [dask.array.from_array(v, name=False) if isinstance(v, np.ndarray) else v for v in request.views]
        result = run(replace(request, views=views), monitor.part(0, 0.3))
        _write(task, result, folder, "zarr", diagnostics, False, monitor.part(0.3, 1))
        written = [name for name in images_of(result) if diagnostics or name not in DIAGNOSTICS]
        images = {name: _pyramid(folder / f"{name}.ome.zarr", task.views[0].shape) for name in written}
        result = replace(result, **{name: levels[0] for name, levels in images.items()})
    images = {name: image for name, image in images.items() if name not in task.known}
    limits = {name: contrast(image[-1] if folder else image) for name, image in images.items()}
    limits |= {"misfit": (0.0, 5.0)}  # fixed, so that a good fit looks dark
    images = {name: image[0] if folder and len(image) == 1 else image for name, image in images.items()}
    return Finished(task, result, images, limits, folder)


def save(finished: Finished, folder: Path, diagnostics: bool, overwrite: bool, monitor: Monitor) -> None:
    _write(
        finished.task, finished.result, folder, "zarr" if finished.folder else "tiff", diagnostics, overwrite, monitor
    )


def _write(
    task: Task,
    result: "Outcome",
    folder: Path,
    format: Literal["tiff", "zarr"],
    diagnostics: bool,
    overwrite: bool,
    monitor: Monitor,
) -> None:
    labels = [label.lower() for label in task.views[0].placement.keywords["axis_labels"]]
    named = len(set(labels) & set("tczyx")) == len(labels) and all(labels[axis] in "zyx" for axis in task.spatial)
    spatial = [axis for axis, label in enumerate(labels) if label in "zyx"] if named else task.spatial
    io.save_result(
        result,
        folder,
        task.request().views,
        format=format,
        axes=labels if named else None,
        unit=task.unit,
        voxel_size=[task.voxel_size[axis] for axis in spatial],
        diagnostics=diagnostics,
        inputs=[file for each in task.inputs for file in each.files],
        overwrite=overwrite,
        progress=lambda progress: (
            monitor.part(0, 1, progress.stage).report(progress.fraction) if progress.fraction < 1 else None
        ),
        cancel=monitor.cancel,
    )


def _loaded(request: "Request", monitor: Monitor) -> "Request":
    from ...pipeline.loading import loaded

    def load(image: Any) -> Any:
        return None if image is None else loaded(image, monitor)

    views = [load(view) for view in request.views]
    return replace(request, views=views, attenuation=load(request.attenuation), density=load(request.density))


def _pyramid(path: Path, shape: tuple[int, ...]) -> list[Any]:
    """With the axes of length 1 that reading leaves out."""
    image, restored = io.read(path), tuple(None if n == 1 else slice(None) for n in shape)
    return [level.data[restored] for level in (image, *image.coarser)]
