"""The views as a run saw them, aligned and in photons, and their plain mean, to set beside its result."""

from functools import partial
from typing import Any

import numpy as np

from ...progress import Monitor
from ..canvas.styles import ALIGNED, PLAIN_MEAN, contrast
from .finished import Finished, LayerImage
from .task import Task


def plain_mean(finished: Finished, monitor: Monitor) -> list[dict[str, LayerImage]]:
    """For each channel, by name."""
    return _pictures(finished, {PLAIN_MEAN: range(len(finished.channels[0].views))}, monitor)


def aligned_views(finished: Finished, monitor: Monitor) -> list[dict[str, LayerImage]]:
    """Of four views, the mean for each camera."""
    count = len(finished.channels[0].views)
    return _pictures(finished, {name: range(n, count, 2) for n, name in enumerate(ALIGNED[:count])}, monitor)


def _pictures(finished: Finished, means: dict[str, range], monitor: Monitor) -> list[dict[str, LayerImage]]:
    """Beside a result on disk, they are computed plane by plane as they are shown."""
    import dask.array

    from ...pipeline.loading import loaded

    task, channels = finished.task, []
    assert task is not None
    shape = task.views[0].shape
    planes = task.spatial[:-2] if finished.folder else []
    chunks = dask.array.core.normalize_chunks([1 if a in (*task.series, *planes) else -1 for a in task.axes], shape)
    for channel in range(len(finished.channels)):
        pictures = {}
        for name, views in means.items():
            block = partial(_mean, finished, task, channel, views)
            token = f"{name}-{channel}-{id(finished)}"  # or Dask would hash every voxel
            image = dask.array.map_blocks(
                block, chunks=chunks, meta=np.empty((0,) * len(shape), np.float32), name=token
            )
            image = image if finished.folder else loaded(image, monitor.part(0, 1, "Reading the views"))
            pictures[name] = LayerImage(image, contrast(image))
        channels.append(pictures)
    return channels


def _mean(finished: Finished, task: Task, channel: int, members: range, block_info: Any = None) -> np.ndarray:
    """Over the views that reach each voxel."""
    from ...pipeline.result import model_of

    bounds = block_info[None]["array-location"]
    index, region = tuple(bounds[axis][0] for axis in task.series), tuple(slice(*bounds[a]) for a in task.spatial)
    model, total = model_of(finished.result, task.run_index(channel, index)), np.zeros(block_info[None]["chunk-shape"])
    if model is None:  # an image of a series that was skipped
        return total.astype(np.float32)
    views = model.reading(task.of_channel(channel).request(index).recordings)
    photons = [views[member].read(region) for member in members]
    reached = sum(1 if each.valid is None else each.valid | (each.values != 0) for each in photons)
    mean = sum(each.values for each in photons) / np.maximum(reached, 1)
    return np.reshape(mean, total.shape).astype(np.float32)
