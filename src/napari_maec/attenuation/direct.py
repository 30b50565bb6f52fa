"""The direct inversion formula: a baseline. Its central differences blur each step, and noise ruins it."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError


def direct_inversion(
    views: Sequence[np.ndarray], *, axis: int = 0, spacing: Sequence[float] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """``(attenuation, density)`` of two opposite views, by ``α = ½ ∂ log(u₂ / u₁)`` and ``β = u₁ exp(∫α)``.

    Values of zero or less count as half the least positive one.

    Returns
    -------
    attenuation, density
        In float32. The attenuation is per unit of ``spacing``, or per voxel without it.

    >>> depth = 0.1 * np.arange(1, 6)
    >>> direct_inversion([np.exp(-depth), np.exp(-depth[::-1])])[0].round(3)
    array([0.1, 0.1, 0.1, 0.1, 0.1], dtype=float32)
    """
    images = [np.asarray(view, float) for view in views]
    if len(images) != 2 or images[0].shape != images[1].shape:
        raise InputError("The direct formula needs two views of one shape.")
    if not -images[0].ndim <= axis < images[0].ndim or images[0].shape[axis] < 2:
        raise InputError(f"The views have no length along axis {axis}. Give the axis that the light travels along.")
    if not all(np.isfinite(image).all() and (image > 0).any() for image in images):
        raise InputError("The direct formula needs finite views that hold signal. Use estimate for missing data.")
    first, second = (np.maximum(image, image[image > 0].min() / 2) for image in images)
    per_voxel = np.gradient(np.log(second / first), axis=axis) / 2
    density = first * np.exp(np.minimum(np.cumsum(per_voxel, axis), 40))
    return (per_voxel / (1.0 if spacing is None else spacing[axis])).astype(np.float32), density.astype(np.float32)
