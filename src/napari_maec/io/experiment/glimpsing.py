"""Reads a few coarse planes of a view, from which its place and its light are inferred."""

from collections.abc import Sequence

import numpy as np

from napari_maec.acquisition.glimpses import Glimpse
from napari_maec.io.experiment.placement import grid_matrix, spatial_shape
from napari_maec.io.formats.scene import cell_matrix
from napari_maec.io.formats.stacks import Stack
from napari_maec.io.image import SPATIAL, Image
from napari_maec.io.reading import image_of

_PLANES, _CELLS = 16, 64
_VOXELS_AT_ONCE = 2**22


def glimpse(image: Image) -> Glimpse:
    """Of the first image of a series that was recorded, from the coarsest level that serves."""
    least = np.minimum(spatial_shape(image), [_PLANES, _CELLS, _CELLS][-len(image.spatial_axes) :])
    fitting = [level for level in image.coarser if level.axes == image.axes and (spatial_shape(level) >= least).all()]
    level, looped = [image, *fitting][-1], [axis for axis in image.axes if axis not in SPATIAL]
    for index in np.ndindex(*(image.sizes[axis] for axis in looped)):
        values = _cells(level.select(**dict(zip(looped, index, strict=True))), least.tolist())
        if np.isfinite(values).any():
            values -= np.nanpercentile(values, 1)
            break
    return Glimpse(values, grid_matrix(image) @ cell_matrix(np.divide(spatial_shape(image), values.shape)))


def glimpse_of_stack(stack: Stack) -> Glimpse:
    """With all its axes, also where it has but one plane."""
    source = stack.scene.levels[0]
    values = glimpse(image_of(source.path, stack.scene)).values
    values = np.expand_dims(
        values, [axis for axis, size in enumerate(source.shape) if size == 1][: len(source.shape) - 1]
    )
    return Glimpse(values, stack.placement @ cell_matrix(np.divide(source.shape, values.shape)))


def _cells(image: Image, counts: Sequence[int]) -> np.ndarray:
    """A stack gives evenly spread planes, and a plane the means of its cells."""
    shape = image.data.shape
    if len(shape) == len(SPATIAL):
        planes = ((np.arange(counts[0]) + 0.5) * shape[0] / counts[0]).astype(int).tolist()
        return np.stack([_cells(image.select(**{image.axes[0]: plane}), counts[1:]) for plane in planes])
    edges = [np.arange(count + 1) * size // count for size, count in zip(shape, counts, strict=True)]
    at_once, means = max(1, counts[0] * _VOXELS_AT_ONCE // image.data.size), []
    for first in range(0, counts[0], at_once):
        rows = edges[0][first : first + at_once + 1]
        values = np.asarray(image.data[rows[0] : rows[-1]].compute(scheduler="synchronous"), np.float32)
        for axis, cuts in enumerate([rows - rows[0], *edges[1:]]):
            widths = np.diff(cuts).reshape(-1, *[1] * (len(shape) - 1 - axis))
            values = np.add.reduceat(values, cuts[:-1], axis) / widths.astype(np.float32)
        means.append(values)
    return np.concatenate(means)
