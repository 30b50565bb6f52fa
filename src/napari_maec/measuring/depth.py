"""How deep in the specimen a place lies, as the light finds it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .solved_image import SolvedImage, exciting_attenuation, specimen_in, strides_for, thinned

_SAMPLED_VOXELS = 2**21


def depths_at(places: np.ndarray, channels: Sequence[SolvedImage]) -> np.ndarray:
    """For voxel indices as (object, axis): the shortest way that any view's exciting light has gone since it entered.

    The ``channels`` of one time point share the specimen's outline, so that an object has one depth.
    """
    first = channels[0]
    strides = strides_for(first.result.density.shape, _SAMPLED_VOXELS)
    spacing = (first.spacing * strides).tolist()
    specimen = specimen_in(np.sum([thinned(exciting_attenuation(each.result), strides) for each in channels], axis=0))
    depths = []
    for way in first.ways_in():
        entered = way.forward(specimen.astype(np.float32), spacing) > min(spacing) / 2  # a cavity counts as depth too
        depth = way.forward(entered.astype(np.float32), spacing)
        depths.append(ndimage.map_coordinates(depth, (places / strides).T, order=1, mode="nearest"))
    return np.min(depths, axis=0)
