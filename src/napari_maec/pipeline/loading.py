"""The one rule by which the command and the widgets load a recording, or stream it."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import ImageLike, is_loaded
from ..blocks.executor import Executor
from ..progress import Monitor

_RESULT_BYTES = 28  # per voxel: up to seven float32 images
# Loading a small recording gives the same values sooner. A larger one gains nothing by it.
_MOST_VOXELS_TO_LOAD = 2**25
_SLAB_VOXELS = 2**24


def fits_in_memory(images: Sequence[ImageLike], memory: int | None) -> bool:
    """Whether to hold the ``images`` and their result in memory. The other half of the budget is the solver's."""
    executor = Executor.of([image for image in images if len(image.shape) == len(images[0].shape)], memory)
    voxels = math.prod(executor.shape)
    held = voxels * (_RESULT_BYTES + sum(np.dtype(image.dtype).itemsize for image in images))
    return held + executor.tile_bytes < executor.budget / 2 and (not executor.lazy or voxels <= _MOST_VOXELS_TO_LOAD)


def loaded(image: ImageLike, monitor: Monitor) -> ImageLike:
    """As a NumPy array, read in slabs so that the job can be cancelled."""
    if is_loaded(image):
        return image
    array, rows = np.empty(image.shape, image.dtype), max(1, _SLAB_VOXELS // math.prod(image.shape[1:]))
    for start in range(0, len(array), rows):
        monitor.report(0)
        array[start : start + rows] = image[start : start + rows]
    return array
