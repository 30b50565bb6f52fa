"""Sorts four light-sheet views that came in any order into ``[sheet][camera]``, up to which side is which."""

from collections.abc import Sequence

import numpy as np

from ..acquisition.trends import light_trends
from ..filters import box_mean, correlation

IN_ORDER = (0, 1, 2, 3)
_ALIKE = 0.5  # of the best correlation with view 1; a mirrored camera has far less
_FAR_STRONGER = 10  # than the trend between two views of one camera, which only an uneven specimen causes


def by_camera(images: Sequence[np.ndarray], camera_axis: int) -> tuple[int, ...]:
    """The order in which views 1 and 3 share a camera: they lie on each other, and fade alike along its axis.

    ``images`` are thumbnails, each on its own grid.
    """
    first = images[0]
    likeness = {n: _likeness(first, images[n]) for n in IN_ORDER[1:] if images[n].shape == first.shape}
    fading = {
        n: next(trend.strength for trend in light_trends(first, images[n]) if trend.axis == camera_axis % first.ndim)
        for n in likeness
        if likeness[n] > _ALIKE * max(likeness.values())
    }
    partner = min(fading, key=fading.__getitem__, default=2)
    if partner == 2 or (2 in fading and not _fades_along(first, images[2], camera_axis)):
        return IN_ORDER
    if fading.get(2, np.inf) < _FAR_STRONGER * fading[partner]:
        return IN_ORDER
    second, fourth = (n for n in IN_ORDER[1:] if n != partner)
    return 0, second, partner, fourth


def by_sheet(images: np.ndarray, least_trend: float) -> tuple[int, ...]:
    """The order in which both cameras have the same sheet first. ``images`` are aligned, and sorted by camera."""
    first = light_trends(images[0], images[2])[0]
    second = next(trend for trend in light_trends(images[1], images[3]) if trend.axis == first.axis)
    crossed = first.rising != second.rising and min(first.strength, second.strength) > least_trend
    return (0, 3, 2, 1) if crossed else IN_ORDER


def _fades_along(first: np.ndarray, second: np.ndarray, axis: int) -> bool:
    """As much as along any other, within reason. Else the cameras may look along another axis than was thought."""
    strengths = {trend.axis: trend.strength for trend in light_trends(first, second)}
    return _FAR_STRONGER**2 * strengths[axis % first.ndim] > max(strengths.values())


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of the fine structure, without the fading."""
    one, other = (np.sqrt(image) - box_mean(np.sqrt(image)) for image in (first, second))
    return correlation(one, other)
