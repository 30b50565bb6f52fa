"""Whether light was scattered or refracted, as far as the binned views show it before any fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..acquisition.trends import CERTAIN, detail_trend
from ..blocks.grid import Grid
from ..filters import along, bright_level
from .binning import Binned

BROAD_BIN = 4  # of the finest voxels, at least: a stripe or a blurred edge then lies within a bin or two
_MOST_BROAD_BINS = 2**18
# Below these, on bins of that size, the plain model loses less than the coarser fit would.
_LEAST_ROUGHNESS = 0.04
_LEAST_IMBALANCE = 0.15
_LEAST_DETAIL_LOSS = 0.18
_FAINTEST = 1 / 3  # of the first two. Steep dimming alone reaches less
_END = 3  # bins at either end of a ray
_MISPLACED = 0.5  # bins by which an end's light is off its place. Under steep dimming that shifts its ratio
_FEWEST_BINS = 8  # along the light, to tell the ends of the specimen apart


@dataclass(frozen=True)
class Disorder:
    """What the two sides of one map show that dimming cannot cause."""

    roughness: float
    """The root mean square of the part of their log ratio that breaks its rules, beyond the noise."""
    loses_detail: bool
    is_faint: bool
    """Whether the plain fit is still the better one, so long as bright bins do not outvote the rest."""


def broad_grid(coarse: Grid, spacing: Sequence[float]) -> Grid:
    """Bins that are as near to cubes as the voxels allow, and no smaller than those of ``coarse``."""
    size = float(BROAD_BIN)
    while True:
        grid = Grid.of(coarse.shape, np.maximum(size * voxels_per_pitch(coarse.shape, spacing), coarse.widths).tolist())
        if math.prod(grid.bins) <= _MOST_BROAD_BINS:
            return grid
        size *= 1.1


def voxels_per_pitch(shape: Sequence[int], spacing: Sequence[float]) -> np.ndarray:
    """The *pitch* is the shortest side of a voxel. It is the unit of every length that concerns detail."""
    pitch = min((step for step, n in zip(spacing, shape, strict=True) if n > 1), default=spacing[0])
    return np.minimum(pitch / np.array(spacing), 1)


def find_disorder(
    geometry: MapGeometry, binned: Binned, coarse: Grid, broad: Grid, photon_size: float, body: np.ndarray | None
) -> Disorder | None:
    """``body`` is the specimen on the coarse grid, if it is known where it ends."""
    ndim, axis = len(broad.bins), geometry.axis
    if not geometry.is_two_sided(ndim) or broad.bins[axis] < _FEWEST_BINS:
        return None
    pair = coarse.binned_to(broad).sum(geometry.pooled(binned.counts)) / np.float32(photon_size)
    first, second = pair if geometry.runs_forwards(ndim) else pair[::-1]
    visible = min(BROAD_BIN / min(broad.widths[axis], 4 * BROAD_BIN), 1)  # wider bins average both away
    trend, roughness = detail_trend(first, second, axis), _roughness(first, second, axis)
    imbalance = 0.0 if body is None else _imbalance(pair, coarse.binned_to(broad).mean(body) > 0.9, axis)
    loses_detail = trend.certainty > CERTAIN and trend.depth > visible * _LEAST_DETAIL_LOSS
    strength = max(roughness / _LEAST_ROUGHNESS, imbalance / _LEAST_IMBALANCE) / visible
    if strength <= 1 and not loses_detail:
        return Disorder(max(roughness, imbalance / 2), False, True) if strength > _FAINTEST else None
    if imbalance > visible * _LEAST_IMBALANCE:
        roughness = max(roughness, imbalance / 2)
    return Disorder(roughness, loses_detail, False)


def _imbalance(pair: np.ndarray, body: np.ndarray, axis: int) -> float:
    """A shadow takes as much from one view as from the other, so the log ratios at a ray's two ends cancel.

    A lens does not. Only what differs from ray to ray counts, since the beams may have different profiles.
    """
    steps = np.cumsum(body, axis)
    lengths = steps[along(axis, slice(-1, None))]

    def photons(skipped: int) -> np.ndarray:
        """As (end, view, *rays), in the bins that follow those ``skipped`` at either end."""
        inwards = (steps - skipped, lengths + 1 - steps - skipped)
        return np.maximum([np.sum(pair * (body & (way > 0) & (way <= _END)), axis=1 + axis) for way in inwards], 1)

    ends, inner = photons(0), photons(_END)
    good = (lengths.squeeze(axis) > 4 * _END) & (ends.min(axis=(0, 1)) > 8)
    if not good.any():
        return 0.0
    ratios = np.log(ends[:, 1] / ends[:, 0])
    slopes = np.median((np.log(inner[:, 1] / inner[:, 0]) - ratios)[:, good], axis=1) / _END
    sums, noise = ratios.sum(axis=0), np.sum(1 / ends, axis=(0, 1)) + np.sum((_MISPLACED * slopes) ** 2)
    found = 0.0
    for across in range(sums.ndim):
        before, here, after = (along(across, part) for part in (slice(-2), slice(1, -1), slice(2, None)))
        compared = good[before] & good[here] & good[after]
        if np.count_nonzero(compared) >= 12:
            squares = np.diff(sums, 2, across)[compared] ** 2 / 6
            variances = (noise[before] + 4 * noise[here] + noise[after])[compared] / 6
            # Medians, since a dark inclusion at the surface spoils a few rays. That of χ² is 0.455.
            if np.median(squares / variances) / 0.455 > 1 + CERTAIN * math.sqrt(5.4 / squares.size):
                found = max(found, float(np.median(squares) / 0.455 - np.median(variances)))
    return math.sqrt(found)


def _roughness(first: np.ndarray, second: np.ndarray, axis: int) -> float:
    """Under dimming alone the log ratio never falls along the light, nor rises if the views are swapped."""
    total, here, there = first + second, along(axis, slice(-2)), along(axis, slice(2, None))
    # With a handful of photons a logarithm is not normal, and in dim bins stray light decides it.
    good = (np.minimum(first, second) > 8) & (total > 0.1 * bright_level(total))
    good = good[here] & good[there]
    if np.count_nonzero(good) < 30:
        return 0.0
    (near1, near2), (far1, far2) = ([view[part][good] for view in (first, second)] for part in (here, there))
    steps, noise = np.log(far2 / far1 * (near1 / near2)), 1 / near1 + 1 / near2 + 1 / far1 + 1 / far2
    backwards = np.minimum(steps * np.sign(steps.mean()), 0) ** 2 - noise / 2
    excess, error = float(backwards.mean(dtype=float)), float(np.linalg.norm(noise)) / noise.size
    return math.sqrt(excess) if excess > CERTAIN * error else 0.0
