"""The long jobs: a run, in memory or through the disk, and opening its result. Nothing here touches Qt."""

import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari_maec as maec

from ... import io
from ...io.results import SETTINGS_FILE
from ...io.settings_file import read_report
from ...progress import Monitor
from ...settings import Settings
from ..canvas.styles import DIAGNOSTICS, limits_of
from .finished import Finished, LayerImage, ShownChannel
from .task import Task
from .writing import hooks, lazy, write_result

if TYPE_CHECKING:
    from ...pipeline.result import Outcome


def run_task(task: Task, stream_into: Path, diagnostics: bool, monitor: Monitor) -> Finished:
    """A layer never gets a result that is still to be computed, which would denoise while the window waits."""
    from ...pipeline.loading import fits_in_memory, loaded
    from ...pipeline.result import images_of

    whole, folder = task.with_all_channels(), None
    images, count = whole.request().images, len(task.views)
    if fits_in_memory(images, task.settings.memory):
        images = [loaded(image, monitor.part(0, 0, "Reading the views")) for image in images]
        result = solve(images[:count], dict(zip(task.known, images[count:], strict=True)), whole.settings, monitor)
        pyramids = {name: [image] for name, image in images_of(result).items()}
    else:
        folder = stream_into.expanduser() / f"napari-maec-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
        views = [lazy(view) for view in images[:count]]
        result = solve(views, dict(zip(task.known, images[count:], strict=True)), whole.settings, monitor.part(0, 0.3))
        write_result(task, result, folder, "zarr", diagnostics, False, monitor.part(0.3, 1))
        pyramids = {
            name: _pyramid(folder, name) for name in images_of(result) if diagnostics or name not in DIAGNOSTICS
        }
        result = replace(result, **{name: levels[0] for name, levels in pyramids.items()})
    pyramids = {name: levels for name, levels in pyramids.items() if name not in task.known}
    if not task.channels:
        return Finished(result, task, [ShownChannel(task.views, _pictures(pyramids))], folder)
    channels = [
        ShownChannel(views, _pictures({name: [level[number] for level in levels] for name, levels in pyramids.items()}))
        for number, views in enumerate(task.channels)
    ]
    return Finished(result, task, channels, folder)


def solve(views: list[Any], known: dict[str, Any], settings: Settings, monitor: Monitor) -> "Outcome":
    """By the public function for these images."""
    keywords: dict[str, Any] = {"settings": settings, **hooks(monitor)}
    if len(views) == 4:
        return maec.estimate_spim([views[:2], views[2:]], **keywords)
    if "attenuation" in known:
        return maec.correct_density(views, known["attenuation"], **keywords)
    if "density" in known:
        return maec.fit_attenuation(views, known["density"], **keywords)
    return maec.estimate(views, **keywords)


def reopen(folder: Path, _: Monitor) -> Finished:
    return Finished(io.load_result(folder), folder=folder)


def _pictures(pyramids: dict[str, list[Any]]) -> dict[str, LayerImage]:
    """Without a scattering map that is zero everywhere."""
    limits = {name: limits_of(name, levels[-1]) for name, levels in pyramids.items()}
    return {
        name: LayerImage(levels if len(levels) > 1 else levels[0], own)
        for name, levels in pyramids.items()
        if (own := limits[name]) is not None
    }


def _pyramid(folder: Path, name: str) -> list[Any]:
    """With the run's axes. A file has an order of its own, and reading leaves out those of length 1."""
    image, axes = io.read(folder / f"{name}.ome.zarr"), read_report(folder / SETTINGS_FILE)["axes"]
    order = [image.axes.index(axis) for axis in axes if axis in image.axes]
    restored = tuple(slice(None) if axis in image.axes else None for axis in axes)
    return [level.data.transpose(order)[restored] for level in (image, *image.coarser)]
