"""Finds a black level that was cut off: zeros in places that are too bright for photon noise to give them."""

import math
from collections.abc import Sequence

import numpy as np

from ...filters import robust_deviation

_LEAST_PHOTONS = 3  # per voxel around a zero that counts as a hole
_LEAST_HOLES = 12
# A ring's mean over its lower median. Haze lights the dark side of an edge a little, and a zero there is no hole.
_EDGE = 2.5
_USUAL_READ_VARIANCE = 2.0  # electrons²


def lost_light(crops: Sequence[np.ndarray], gain: float) -> float:
    """By how many counts the values are off through clipping at zero; 0 if they are not clipped.

    Fine texture can only raise the measured ``gain``, and with it the number of holes that are taken for chance.
    """
    pairs = [_among_lit_neighbours(crop) for crop in crops]
    own, around = (np.concatenate(parts) / gain for parts in zip(*pairs, strict=True))
    ring = 2 * sum(n >= 3 for n in crops[0].shape)
    own, around = own[around >= _LEAST_PHOTONS], around[around >= _LEAST_PHOTONS]
    holes = own == 0
    # Given the photons in a voxel and its ring, each of them misses the voxel with a known chance.
    by_chance = float(np.sum((ring / (ring + 1)) ** (own + ring * around), dtype=float))
    if holes.sum() < _LEAST_HOLES + 2.5 * by_chance:
        return 0.0
    alike = around <= 2 * np.median(around[holes])
    variance = robust_deviation((own - around)[alike]) ** 2 * ring / (ring + 1)
    unexplained = max(variance - float(np.median(around[alike])), 0)
    if _has_void(crops):  # the noise is that of the light that was subtracted
        return gain * max(unexplained - _USUAL_READ_VARIANCE, 0)
    return gain * math.sqrt(unexplained / (2 * math.pi))  # the mean of read noise without its negative half


def _among_lit_neighbours(crop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The voxels on no edge, whose direct neighbours are all positive and alike, and those neighbours' mean."""
    axes = [axis for axis, n in enumerate(crop.shape) if n >= 3]
    inner = tuple(slice(1, -1) if axis in axes else slice(None) for axis in range(crop.ndim))
    ring = [crop[(*inner[:axis], side, *inner[axis + 1 :])] for axis in axes for side in (slice(2, None), slice(-2))]
    if not ring:
        return np.empty(0), np.empty(0)
    chosen = (np.min(ring, axis=0) > 0) & (crop[inner] >= 0)
    ranked = np.sort([side[chosen] for side in ring], axis=0)
    even = ranked.mean(axis=0) <= _EDGE * ranked[len(ring) // 2 - 1]
    return crop[inner][chosen][even], ranked.mean(axis=0)[even]


def _has_void(crops: Sequence[np.ndarray]) -> bool:
    """Whether zeros mostly lie beside zeros. Of read noise that is clipped at its mean, little over half do."""
    zeros = [np.squeeze(crop == 0) for crop in crops]
    pairs = sum(np.count_nonzero(zero[1:] & zero[:-1]) for zero in zeros)
    return bool(pairs > 0.75 * sum(map(np.count_nonzero, zeros)))
