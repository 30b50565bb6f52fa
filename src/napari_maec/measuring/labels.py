"""A user's labels: checked, matched to an image of a series, and put on the result's grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import ImageLike
from ..blocks.regions import Region, extent
from ..errors import InputError
from ..pipeline.series import image_at
from .solved_image import SolvedImage


def labels_for(labels: ImageLike, image: SolvedImage, series_shape: Mapping[int, int], channel: int | None) -> Any:
    """Those of one image. They may lack the channel axis, or all series axes, and then serve each index."""
    ndim = image.result.density.ndim
    for lacking in ([], [channel], series_shape):
        axes = [axis for axis in range(ndim + len(series_shape)) if axis not in lacking]
        lengths = dict(zip(axes, labels.shape, strict=False))
        if len(axes) == len(labels.shape) and all(lengths.get(axis, n) in (1, n) for axis, n in series_shape.items()):
            place = {axes.index(axis): min(at, lengths[axis] - 1) for axis, at in image.place.items() if axis in axes}
            if tuple((own := image_at(labels, place)).shape) in (image.result.density.shape, _first_shape(image)):
                return own
    first = "" if _first_shape(image) == image.result.density.shape else f", or on view 1's of {_first_shape(image)}"
    series = ", with all of the series axes, with time alone, or with none" if series_shape else ""
    raise InputError(
        f"The labels have shape {tuple(labels.shape)}. Draw them on the result's grid of "
        f"{image.result.density.shape}{first}{series}."
    )


def labels_on(labels: ImageLike, image: SolvedImage, box: Region) -> np.ndarray:
    """On a box of the result's grid. Those drawn on view 1 are taken from the nearest voxel."""
    if tuple(labels.shape) == image.result.density.shape:
        return _whole_numbers(labels[box])
    to_view = np.linalg.inv(image.result.matrices[0])
    linear, start = to_view[:-1, :-1], to_view[:-1] @ [*(part.start for part in box), 1]
    reach = linear * (np.array(extent(box)) - 1)
    low = np.clip(np.floor(start + np.minimum(reach, 0).sum(axis=1)), 0, np.subtract(labels.shape, 1)).astype(int)
    high = np.maximum(np.ceil(start + np.maximum(reach, 0).sum(axis=1)).astype(int), low) + 1
    near = _whole_numbers(labels[tuple(map(slice, low, high))])
    return ndimage.affine_transform(near, linear, start - low, extent(box), order=0, mode="grid-constant")


def _first_shape(image: SolvedImage) -> tuple[int, ...]:
    return image.request.views[0].shape


def _whole_numbers(values: Any) -> np.ndarray:
    """Fiji saves labels as floats."""
    values = np.asarray(values)
    if values.dtype.kind == "b" or not np.isfinite(values).all() or values.min() < 0 or (values % 1).any():
        raise InputError(
            "The labels must be whole numbers: 0 for the background, and one for each object. To number the objects "
            "of a mask, use skimage.measure.label."
        )
    return values.astype(np.int64)
