"""The views as a run saw them, aligned and in photons, and their plain mean, to set beside its result."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from ...progress import Monitor
from ..canvas.styles import ALIGNED, PLAIN_MEAN, contrast, overlay_style
from .finished import Finished, LayerImage
from .writing import lazy

_ALIGNING = Lock()  # Dask asks for many planes of one image at once


def plain_mean(finished: Finished, monitor: Monitor) -> list[dict[str, LayerImage]]:
    """For each channel, by name."""
    return [{PLAIN_MEAN: _picture(finished, channel, slice(None), monitor)} for channel in _channels(finished)]


def aligned_views(finished: Finished, pair: Sequence[int], monitor: Monitor) -> list[dict[str, LayerImage]]:
    return [
        {
            ALIGNED[view]: replace(
                _picture(finished, channel, slice(view, view + 1), monitor), style=overlay_style(side)
            )
            for side, view in enumerate(pair)
        }
        for channel in _channels(finished)
    ]


def views_on(
    finished: Finished, channel: int, index: tuple[int, ...], region: tuple[slice, ...], monitor: Monitor
) -> np.ndarray | None:
    """As (view, *voxels), with NaN where a view does not reach. None for an image of a series that was skipped."""
    from ...pipeline.resampled_views import align_request
    from ...pipeline.result import model_of
    from ...settings.model import ONE_IMAGE, with_resolved

    assert finished.task is not None
    result, place = finished.result, finished.task.run_index(channel, index)
    part = next((part for part in result.parts if part.index == place), None)
    if part is not None and part.explained is None and len(finished.task.views) > 1:
        return None
    request = finished.task.of_channel(channel).request(index)
    if (model := model_of(result, place)) is not None:
        read = [view.read(region) for view in model.reading(request.recordings)]
        return np.array(
            [e.values if e.valid is None else np.where(e.valid | (e.values != 0), e.values, np.nan) for e in read]
        )
    with _ALIGNING:
        if place not in finished.aligned:
            views = [replace(view, data=_held(view.data, finished, monitor)) for view in request.views]
            request = replace(request, views=views, settings=with_resolved((part or result).settings, ONE_IMAGE))
            for other in [other for other in finished.aligned if other not in _same_moment(finished, index)]:
                del finished.aligned[other]
            finished.aligned[place] = align_request(request, monitor).views
        aligned = finished.aligned[place]
    return np.array([np.asarray(view[region]) for view in aligned])


def _same_moment(finished: Finished, index: tuple[int, ...]) -> list[tuple[int, ...]]:
    assert finished.task is not None
    return [finished.task.run_index(channel, index) for channel in _channels(finished)]


def _channels(finished: Finished) -> range:
    return range(len(finished.channels))


def _in_memory(finished: Finished) -> bool:
    return isinstance(finished.result.density, np.ndarray)


def _held(image: Any, finished: Finished, monitor: Monitor) -> Any:
    from ...pipeline.loading import loaded

    return loaded(image, monitor) if _in_memory(finished) else lazy(image)


def _picture(finished: Finished, channel: int, views: slice, monitor: Monitor) -> LayerImage:
    """The mean of some views. Beside a result on disk, it is computed plane by plane as it is shown."""
    import dask.array

    grid = finished.grid
    assert grid is not None
    apart = [*grid.series, *([] if _in_memory(finished) else grid.spatial[:-2])]
    chunks = dask.array.core.normalize_chunks([1 if a in apart else -1 for a in range(len(grid.lengths))], grid.lengths)
    token = f"mean-{views}-{channel}-{id(finished)}"  # or Dask would hash every voxel
    meta = np.empty((0,) * len(grid.lengths), np.float32)
    image = dask.array.map_blocks(partial(_mean, finished, channel, views), chunks=chunks, meta=meta, name=token)
    image = _held(image, finished, monitor.part(0, 1, "Reading the views"))
    return LayerImage(image, contrast(image))


def _mean(finished: Finished, channel: int, views: slice, block_info: Any = None) -> np.ndarray:
    """Over the views that reach each voxel."""
    grid, bounds, shape = finished.grid, block_info[None]["array-location"], block_info[None]["chunk-shape"]
    assert grid is not None
    index, region = tuple(bounds[axis][0] for axis in grid.series), tuple(slice(*bounds[a]) for a in grid.spatial)
    if (photons := views_on(finished, channel, index, region, Monitor())) is None:
        return np.zeros(shape, np.float32)
    mean = np.nansum(photons[views], axis=0) / np.maximum(np.isfinite(photons[views]).sum(axis=0), 1)
    return np.reshape(mean, shape).astype(np.float32)
