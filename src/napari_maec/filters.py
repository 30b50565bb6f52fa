"""Small array filters, several times quicker than their general forms in scipy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from .compute import kernel

GAUSSIAN_REACH = 2.7  # in widths; less than 1 % of the weight lies beyond


def along(axis: int, part: Any) -> tuple[Any, ...]:
    """An index that takes ``part`` of ``axis``."""
    return (slice(None),) * axis + (part,)


def around_axis(values: np.ndarray, axis: int) -> np.ndarray:
    """As a contiguous array of (all axes before, ``axis``, all axes after)."""
    shape = values.shape
    return np.require(values, requirements=["C", "W"]).reshape(
        math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])
    )


def gaussian_taps(width: float) -> np.ndarray:
    reach = int(GAUSSIAN_REACH * width + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-9)) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def gaussian(values: np.ndarray, widths: Sequence[float] | np.ndarray) -> np.ndarray:
    """Blurred along the last axes, one for each of ``widths``, and mirrored at the edges, in float32."""
    values = np.asarray(values, np.float32)
    for axis, width in enumerate(widths, values.ndim - len(widths)):
        taps, length = gaussian_taps(width), values.shape[axis]
        if len(taps) > 1 and length > 1:
            result, mirrored = (
                np.empty(values.shape, np.float32),
                np.pad(np.arange(length), len(taps) // 2, "symmetric"),
            )
            _convolve(around_axis(values, axis), taps, mirrored, around_axis(result, axis))
            values = result
    return values


@kernel
def _convolve(source: np.ndarray, taps: np.ndarray, mirrored: np.ndarray, result: np.ndarray) -> None:
    """Along the middle axis, whose indices with their margins are ``mirrored``. The taps are symmetric."""
    _, length, inner = source.shape
    reach, padded = taps.size // 2, np.empty(mirrored.size * inner, np.float32)
    chunk = max(4096 // inner, 1) * inner  # stays in the cache while the taps pass over it
    for outer in range(len(source)):
        plane, out = source[outer].ravel(), result[outer].ravel()
        middle = padded[reach * inner :]
        for p in range(plane.size):
            middle[p] = plane[p]
        for margin in range(2 * reach):
            row = margin if margin < reach else margin + length
            for p in range(inner):
                padded[row * inner + p] = plane[mirrored[row] * inner + p]
        for start in range(0, out.size, chunk):
            target, centre = out[start : start + chunk], middle[start:]
            for p in range(target.size):
                target[p] = taps[reach] * centre[p]
            for tap in range(reach):
                before, after = padded[start + tap * inner :], padded[start + (2 * reach - tap) * inner :]
                for p in range(target.size):
                    target[p] += taps[tap] * (before[p] + after[p])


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
    """The quotient where the denominator is positive, and zero elsewhere.

    Subnormal numbers count as zero. A spline's tails leave them in a black background, and their inverse overflows.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient = np.asarray(numerator / denominator)
    np.copyto(quotient, 0, where=denominator < np.finfo(quotient.dtype).smallest_normal)
    return quotient


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of two images of detail, whose means are not taken off. Zero if either is blank."""
    return float(np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))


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
