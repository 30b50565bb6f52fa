"""Non-local means for corrected counts.

Two patches are compared in units of their own noise, which grows where little light arrives. Similar voxels then
pool their photons and their light, which is the maximum-likelihood density under those weights.
"""

from collections.abc import Callable
from itertools import product
from typing import ClassVar

import numpy as np

from ..compute import in_parts, kernel
from ..filters import box_mean, ratio
from ..solver.frame import Frame
from ..solver.search import least_score
from .counts import SummedCounts
from .denoiser import Denoise, Denoised

ZERO, ONE = np.float32(0), np.float32(1)
# For images of one, two and three axes.
SEARCH_RADIUS = (10, 6, 3)
SEARCH_WIDTH = (4.0, 2.6, 1.4)  # of the Gaussian that prefers near voxels
PATCH_PASSES = (3, 2, 1)  # how many 3-voxel means make a patch


class NonLocalMeans:
    setting: ClassVar[str] = "nonlocal_strength"
    iterates: ClassVar[bool] = False

    def reach(self, strength: float, ndim: int) -> float:
        return SEARCH_RADIUS[ndim - 1] + PATCH_PASSES[ndim - 1] + 1

    def best_strength(self, error: Callable[[float], float]) -> float:
        return least_score(error, 1.0, 1.5, 3)

    def on(self, summed: SummedCounts, frame: Frame) -> Denoise:
        return lambda strength, _, check: Denoised(nonlocal_means(summed, strength, check))


def nonlocal_means(summed: SummedCounts, strength: float, check: Callable[[], None]) -> np.ndarray:
    """The denoised density. ``check`` is called often, and may raise to cancel."""
    size = np.float32(summed.scale().density)  # the unit in which squares fit float32
    photons, light = np.squeeze(summed.photons) / size, np.squeeze(summed.light)
    ndim = photons.ndim
    if ndim == 0:
        return summed.closed_form()
    radius, width, passes = SEARCH_RADIUS[ndim - 1], SEARCH_WIDTH[ndim - 1], PATCH_PASSES[ndim - 1]
    # Patches are compared on the mean of the raw density and its local mean, which has less noise.
    pilot = np.maximum(ratio(box_mean(photons), box_mean(light)), 0)
    guide = np.where(light > 0, (ratio(photons, light) + pilot) / 2, pilot)
    variance = ratio(summed.variance(pilot * light * size + 0.3 * summed.photon_size), (light * size) ** 2)
    variance = np.where(light > 0, np.clip(variance, 1e-15, 1e15), 1e15) * (1 + 3 / 3**ndim) / 4

    # With a mirrored margin, a neighbour is a fixed step in the flat array.
    margin = radius + passes
    fields = [
        np.pad(np.ascontiguousarray(field, np.float32), margin, "reflect")
        for field in (guide, variance, photons, light)
    ]
    strides = np.array(fields[0].strides) // 4
    offsets = np.array([o for o in product(range(-radius, radius + 1), repeat=ndim) if o > (0,) * ndim])
    offsets = offsets[np.sum(offsets**2, axis=1) <= radius * (radius + 1)]
    closeness = np.exp(-np.sum(offsets**2, axis=1) / (2 * width**2 * strength)).astype(np.float32)
    patch, sharpness = np.tile(strides, passes), np.float32(min(1 / (3 * strength**2), 1e15))

    def pool(start: int, stop: int) -> np.ndarray:
        sums, scratch = np.zeros((2, 2, fields[0].size), np.float32)
        for step, weight in zip(offsets[start:stop] @ strides, closeness[start:stop], strict=True):
            check()
            _pool_pairs(*(field.ravel() for field in fields), sums, scratch, patch, step, weight, sharpness)
        return sums

    sums = np.sum(in_parts(pool, len(offsets), 8 * photons.size), axis=0).reshape(2, *fields[0].shape)
    lent_photons, lent_light = sums[(slice(None),) + (slice(margin, -margin),) * ndim]
    return (np.maximum(ratio(photons + lent_photons, light + lent_light), 0) * size).reshape(summed.photons.shape)


@kernel
def _pool_pairs(
    guide: np.ndarray,
    variance: np.ndarray,
    photons: np.ndarray,
    light: np.ndarray,
    sums: np.ndarray,
    scratch: np.ndarray,
    patch: np.ndarray,
    step: int,
    closeness: np.float32,
    sharpness: np.float32,
) -> None:
    """Let every voxel and the one ``step`` further lend each other photons and light."""
    length = guide.size - step
    current, spare = scratch[0, :length], scratch[1, :length]
    other, other_variance = guide[step:], variance[step:]
    for p in range(length):
        gap = guide[p] - other[p]
        current[p] = gap * gap / (variance[p] + other_variance[p])
    for stride in patch:
        target, middle, after = spare[stride:], current[stride:], current[2 * stride :]
        for p in range(after.size):
            target[p] = (current[p] + middle[p] + after[p]) * np.float32(1 / 3)
        current, spare = spare, current
    for p in range(length):
        w = max(ONE - max(current[p] - ONE, ZERO) * sharpness * np.float32(1 / 8), ZERO)  # noise alone gives 1
        w *= w
        w *= w
        current[p] = closeness * w * w  # (1 - t / 8)⁸, a decay that vectorises
    for row, field in enumerate((photons, light)):
        here, there, lent = sums[row], sums[row, step:], field[step:]
        for p in range(length):
            here[p] += current[p] * lent[p]
        for p in range(length):
            there[p] += current[p] * field[p]
