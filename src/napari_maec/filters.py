"""Small array filters, several times quicker than their general forms in scipy."""

from typing import Any

import numpy as np
from scipy import ndimage


def along(axis: int, part: Any) -> tuple[Any, ...]:
    """An index that takes ``part`` of ``axis``."""
    return (slice(None),) * axis + (part,)


def box_mean(values: np.ndarray, radius: int = 1) -> np.ndarray:
    """The mean over a cube, mirrored at the edges, in float32."""
    values = np.asarray(values, np.float32)
    if radius > 1:
        return ndimage.uniform_filter(values, [2 * radius + 1 if n > 1 else 1 for n in values.shape])
    for axis in range(values.ndim):
        total = values.copy()
        for target, source in (
            (slice(1, None), slice(-1)),
            (slice(-1), slice(1, None)),
            (slice(1),) * 2,
            (slice(-1, None),) * 2,
        ):
            total[along(axis, target)] += values[along(axis, source)]
        values = total
    return values * np.float32(3.0**-values.ndim)


def smear(mask: np.ndarray, axis: int, reach: int) -> np.ndarray:
    """Extend every set voxel by ``reach`` voxels along ``axis``; backwards if ``reach`` is negative."""
    mask, covered = mask.copy(), 0
    while covered < abs(reach):
        step = min(covered + 1, abs(reach) - covered)
        early, late = along(axis, slice(-step)), along(axis, slice(step, None))
        target, source = (late, early) if reach > 0 else (early, late)
        mask[target] |= mask[source]
        covered += step
    return mask


def dilate(mask: np.ndarray, radius: int | list[int]) -> np.ndarray:
    """Dilation by a box."""
    for axis, reach in enumerate(np.broadcast_to(radius, mask.ndim)):
        mask = smear(smear(mask, axis, reach), axis, -reach)
    return mask


def ratio(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    """The quotient where the denominator is positive, and zero elsewhere."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = np.asarray(numerator / denominator)
    np.copyto(quotient, 0, where=denominator <= 0)
    return quotient


def clipped_fairly(values: np.ndarray) -> np.ndarray:
    """Non-negative, with the local mean kept: what clipping adds to noise is taken back from dim voxels nearby."""
    if values.min() >= 0:
        return values
    debt, positive = box_mean(np.maximum(-values, 0), 3), np.maximum(values, 0)
    spare = np.minimum(positive, 4 * ratio(debt, box_mean(values < 0, 3)))
    return np.maximum(positive - spare * np.clip(ratio(debt, box_mean(spare, 3)), 0, 1), 0)


def bright_level(values: np.ndarray) -> float:
    """A typical bright value: the median brightness, counted by light, is robust to hot pixels and empty fields."""
    sample = np.sort(np.maximum(values.reshape(-1)[:: values.size // 50_000 * 2 + 1], 0))
    light = np.cumsum(np.sqrt(sample), dtype=float)
    return float(sample[np.searchsorted(light, 0.9 * light[-1])])


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of values around zero, from their median size, which outliers do not move."""
    return float(np.median(np.abs(values))) / 0.6745 if values.size else 0.0
