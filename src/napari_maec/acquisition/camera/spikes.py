"""Finds hot pixels and cosmic rays: voxels far above a flat ring of neighbours, which no lens can form.

A hot pixel is a line through a stack, so a ring in any one plane is enough.
"""

import numpy as np

from ...compute import kernel
from ...filters import bright_level

PLAIN = 3
"""Noise and sharp edges pass for a spike now and then. They do not reach this many times the least height."""
_LEAST_GRAINS = 5  # above single photons and read noise
_FLATNESS = np.float32(4)  # a spot that is 0.6 voxels wide (σ) stays below this


def least_height(image: np.ndarray, dark: float, grain: float) -> float:
    """How far a spike must stand above its ring to matter in this image. ``grain`` is a usual step in it."""
    return _LEAST_GRAINS * grain + 0.25 * max(bright_level(image) - max(dark, 0), 0)


def without_spikes(values: np.ndarray, height: float | None) -> np.ndarray:
    """``values``, changed in place to NaN at the spikes."""
    if height is not None:
        values.flat[find_spikes(values, height)] = np.nan
    return values


def find_spikes(values: np.ndarray, height: float) -> np.ndarray:
    """The flat indices of the spikes in a C-ordered float32 image. A profile has no rings, and so none."""
    found = np.zeros(values.shape, bool)
    shape = (1, 1, *(n for n in values.shape if n > 1))[-3:]
    if len(shape) == 3 and shape[1] > 1:
        _mark_spikes(values.reshape(shape), np.float32(height), found.reshape(shape))
    return np.flatnonzero(found)


@kernel
def _mark_spikes(values: np.ndarray, height: np.float32, found: np.ndarray) -> None:
    planes, rows, columns = values.shape
    for z in range(planes):
        for y in range(rows):
            row, beside, marks = values[z, y], values[z, y - 1 if y else 1], found[z, y]
            # Every ring holds a neighbour in the row or one beside it, which rules out most voxels at once.
            for x in range(columns):
                marks[x] = row[x] - beside[x] > height
            for x in range(columns - 1):
                marks[x + 1] |= row[x + 1] - row[x] > height
            marks[0] |= row[0] - row[1] > height
            for x in range(columns):
                if marks[x]:
                    marks[x] = _stands_alone(values, z, y, x, 0, 1, 1, height) or (
                        planes > 1
                        and (
                            _stands_alone(values, z, y, x, 1, 0, 1, height)
                            or _stands_alone(values, z, y, x, 1, 1, 0, height)
                        )
                    )


@kernel
def _stands_alone(values: np.ndarray, z: int, y: int, x: int, dz: int, dy: int, dx: int, height: np.float32) -> bool:
    """One voxel of a whole ring may be hot too."""
    own, low, high, highest, ring = values[z, y, x], np.inf, -np.inf, -np.inf, 0
    for k in range(max(z - dz, 0), min(z + dz + 1, values.shape[0])):
        for j in range(max(y - dy, 0), min(y + dy + 1, values.shape[1])):
            for i in range(max(x - dx, 0), min(x + dx + 1, values.shape[2])):
                if k != z or j != y or i != x:
                    other = values[k, j, i]
                    low, high, highest = min(low, other), max(high, min(highest, other)), max(highest, other)
                    ring += 1
                    if np.isnan(other) or own - high <= height:
                        return False
    high = high if ring == 8 else highest
    return bool(own - high > max(height, _FLATNESS * (high - low)))
