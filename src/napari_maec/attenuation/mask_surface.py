"""The specimen's surface, to the bin: each bin of medium that is taken for tissue gets filled with attenuation."""

import numpy as np
from scipy import ndimage

from ..filters import along, box_mean, dilate

_RIM = 2  # bins by which blur and the mask's own averaging may have widened the specimen
# A sparse label lights only a part of its mask, which then says little of where the tissue ends.
_LEAST_GLOWING = (0.8, 0.6)  # with no haze, and with an optical depth of 1, whose halo has been cut away
# What loses half of itself to the trimming is all rim, and has no inside to tell its surface from.
_MOST_TRIMMED = 0.5
_SPILLED = 1 / 3  # of its neighbour: a blur of up to 0.8 bins takes less across a surface
_SPECK = 8  # bins: no more than the noise leaves standing in the rim
_MAJORITY = 0.62  # of the bins around overrule a bin. A bare majority would round off the specimen


def trimmed(loose: np.ndarray, foreground: np.ndarray, brightness: np.ndarray, haze: float) -> np.ndarray | None:
    """The part of ``loose`` that is at least half as bright as the tissue next to it.

    None if the views show no surface. ``haze`` is an optical depth.
    """
    rim = loose & dilate(~loose, _RIM)
    if np.count_nonzero(foreground & rim) <= np.interp(haze, (0, 1), _LEAST_GLOWING) * np.count_nonzero(rim):
        return None
    inner = np.where(dilate(~loose, _RIM + 1), np.inf, box_mean(brightness))
    tissue = ndimage.minimum_filter(inner, 2 * _RIM + 3)
    tight = loose & ~(rim & np.isfinite(tissue) & (brightness < tissue / 2))
    # Beside a bright spot, its blur outshines the tissue. Such bins are peeled off, unless a halo has been cut away.
    spilled = rim & (brightness < _SPILLED * max(1 - haze, 0) * _brightest_neighbour(brightness))
    for _ in range(_RIM):
        tight &= ~(spilled & _brightest_neighbour(~tight))
    for _ in range(_RIM):  # against the noise
        tight = loose & (box_mean(tight) > np.where(tight, 1 - _MAJORITY, _MAJORITY))
    tight = _without_specks(tight)
    return tight if np.count_nonzero(tight) > (1 - _MOST_TRIMMED) * np.count_nonzero(loose) else None


def _without_specks(tight: np.ndarray) -> np.ndarray:
    """Nothing smooths across the surface, so a few bins by themselves would take up all the noise of their rays."""
    open_faces = np.zeros(tight.shape, np.uint8)
    for axis in range(tight.ndim):
        early, late = along(axis, slice(-1)), along(axis, slice(1, None))
        open_faces[early] += ~tight[late]
        open_faces[late] += ~tight[early]
    tight = tight & (open_faces <= sum(n > 1 for n in tight.shape))  # as many as a corner has
    labels, count = ndimage.label(tight)
    return tight & (np.bincount(labels.ravel()) > _SPECK)[labels] if count > 1 else tight


def _brightest_neighbour(values: np.ndarray) -> np.ndarray:
    """Of a bin and those that share a face with it."""
    highest = values.copy()
    for axis in range(values.ndim):
        early, late = along(axis, slice(-1)), along(axis, slice(1, None))
        np.maximum(highest[early], values[late], out=highest[early])
        np.maximum(highest[late], values[early], out=highest[late])
    return highest
