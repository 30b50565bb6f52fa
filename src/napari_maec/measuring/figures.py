"""The few numbers that sum up an image, for the verdict and for comparing specimens."""

import numpy as np

from ..pipeline.result import Outcome
from .solved_image import SolvedImage, exciting_attenuation, specimen_in, strides_for, thinned

_SAMPLED_VOXELS = 2**18


def correction_error(result: Outcome) -> float | None:
    """The standard error that nine tenths of the specimen stay below. Of a series, that of its worst image."""
    if result.correction_error is None or result.known == "attenuation":
        return None
    series = sorted(axis % result.density.ndim for axis in result.settings.series_axes)
    strides = strides_for([1 if axis in series else n for axis, n in enumerate(result.density.shape)], _SAMPLED_VOXELS)
    attenuations, errors = (
        np.moveaxis(thinned(image, strides), series, range(len(series)))
        for image in (exciting_attenuation(result), result.correction_error)
    )
    return max(
        float(np.percentile(errors[index][specimen_in(attenuations[index])], 90))
        for index in np.ndindex(errors.shape[: len(series)])
    )


def optical_depth(image: SolvedImage) -> float:
    """Of the exciting light, where it has crossed the most."""
    strides = strides_for(image.result.density.shape, _SAMPLED_VOXELS)
    attenuation, spacing = thinned(exciting_attenuation(image.result), strides), (image.spacing * strides).tolist()
    return max(float(way.forward(attenuation, spacing).max()) for way in image.ways_in())
