"""Sums the views over the bins of a grid. Sums of counts are still Poisson."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, extent, whole, within
from ..blocks.resampling import resample
from ..filters import box_mean, clipped_fairly, ratio
from ..progress import Monitor
from ..registration.comparison import Prepared
from ..registration.warp import RegisteredView


@dataclass(frozen=True)
class Binned:
    counts: np.ndarray
    """Photons, as (view, *bins), from the voxels at which enough views can be compared."""
    exposures: np.ndarray | None
    """The share of each bin's light that those voxels hold; None if it is the same in every view."""
    brightness: np.ndarray
    """The known density, or else the mean of whichever views have a value."""
    left_out: tuple[float, ...]
    """For each view, the share of the light that it missed or saturated on."""
    recorded: np.ndarray
    """Like ``counts``, with all that each view recorded, unweighted."""
    coverage: np.ndarray | None
    """The share of each bin's voxels that are in ``recorded``; None if all are."""

    def part(self, bins: Region) -> "Binned":
        each = (slice(None), *bins)
        exposures, coverage = (None if shares is None else shares[each] for shares in (self.exposures, self.coverage))
        return Binned(self.counts[each], exposures, self.brightness[bins], self.left_out, self.recorded[each], coverage)

    def summed(self, pooling: Grid) -> "Binned":
        """On wider bins."""
        exposures, coverage = self.exposures, None if self.coverage is None else pooling.mean(self.coverage)
        if exposures is not None:
            density = ratio(self.counts.sum(axis=0), exposures.sum(axis=0))
            exposures = ratio(pooling.sum(exposures * density), pooling.sum(density)[None])
        counts, brightness, recorded = map(pooling.sum, (self.counts, self.brightness, self.recorded))
        return Binned(counts, exposures, brightness, self.left_out, recorded, coverage)

    def without(self, spoilt: np.ndarray, needs_all: bool) -> "Binned":
        """With some bins of each view missing. Views that are an opposite pair, or are pooled, ``needs_all``."""
        kept, touched = ~spoilt, spoilt.any(axis=0)
        coverage = kept * (np.float32(1) if self.coverage is None else self.coverage)
        exposures = (
            self.exposures if needs_all else kept * (np.float32(1) if self.exposures is None else self.exposures)
        )
        others = ratio(np.sum(self.recorded * kept, axis=0), coverage.sum(axis=0))
        counts, brightness = self.counts * (~touched if needs_all else kept), np.where(touched, others, self.brightness)
        return Binned(counts, exposures, brightness, self.left_out, self.recorded * kept, coverage)


def bin_views(
    prepared: Prepared,
    grid: Grid,
    density: ImageLike | None,
    executor: Executor,
    monitor: Monitor,
    bins: Region | None = None,
) -> Binned:
    """On ``bins`` of ``grid``, or on all. With a known ``density``, a view is compared with that."""
    views, bins = prepared.views, bins or whole(grid.bins)
    if density is not None:
        binning = Binning(views, ArrayReader(density), 1, grid)
    else:
        shares_a_camera = len(set(prepared.registered.groups)) < len(views)  # such views are pooled, and all are needed
        binning = Binning(views, None, len(views) if shares_a_camera else min(len(views), 2), grid)
    binned = binning.combine(executor.sweep(binning, grid.voxels_under(bins), monitor), bins, prepared.photon_size)
    blurs = np.max([view.warp.resampling_error for view in views], axis=0) / grid.widths
    return _without_sharp_edges(binned, blurs, prepared.photon_size) if blurs.any() and density is None else binned


@dataclass(frozen=True)
class Binning:
    """Bins tile by tile. A voxel counts where at least ``needed`` views are valid."""

    views: Sequence[RegisteredView]
    density: ArrayReader | None
    needed: int
    grid: Grid

    def holding(self, block: Region) -> Self:
        density = self.density and self.density.holding(block)
        return replace(self, views=[view.holding(block) for view in self.views], density=density)

    def __call__(self, tile: Region) -> tuple[Region, np.ndarray]:
        """The sums of the brightness and of each view's counts.

        With missing data there follow, for each view: the light unused, that left out, the counts that could not be
        compared, and the voxels without a value.
        """
        views, summing = [view.read(tile) for view in self.views], self.grid.summing(tile)
        known = None if self.density is None else np.nan_to_num(self.density.read(tile), nan=-1.0)
        if all(view.valid is None for view in views) and (known is None or known.min() >= 0):
            counts = [resample(view.values, summing) for view in views]
            brightness = np.mean(counts, axis=0) if known is None else resample(known, summing)
            return tile, np.array([brightness, *counts])
        values = np.array([view.values for view in views])
        valid = np.array([np.ones(extent(tile), bool) if view.valid is None else view.valid for view in views])
        has_value = valid | (values != 0)
        if known is None:
            known = ratio(values.sum(axis=0), has_value.sum(axis=0, dtype=np.float32))
        else:
            valid &= known >= 0
            known = np.maximum(known, 0)
        used = valid & (valid.sum(axis=0, dtype=np.uint16) >= self.needed)
        images = [known, *(values * used), *(known * ~used), *(known * ~valid), *(values * ~used), *~has_value]
        return tile, np.array([resample(image, summing) for image in images])

    def combine(self, tiles: Iterable[tuple[Region, np.ndarray]], bins: Region, photon_size: float) -> Binned:
        """Add up the tiles' sums on ``bins``. ``photon_size`` is the size of one photon."""
        grid, views = self.grid, len(self.views)
        reached = grid.bins_under(grid.voxels_under(bins))
        sums, gaps = np.zeros((1 + views, *extent(reached)), np.float32), None
        for tile, part in tiles:
            place = (slice(None), *within(grid.bins_under(tile), reached))
            sums[place] += part[: 1 + views]
            if len(part) > 1 + views:
                gaps = np.zeros((4 * views, *extent(reached)), np.float32) if gaps is None else gaps
                gaps[place] += part[1 + views :]
        kept = (slice(None), *within(bins, reached))
        brightness, counts = sums[kept][0], sums[kept][1:]
        if gaps is None:
            return Binned(_non_negative(counts, photon_size), None, brightness, (0.0,) * views, counts, None)
        unused, left_out, uncompared, blank = np.split(gaps[kept], 4)
        recorded, coverage = counts + uncompared, np.clip(1 - blank / np.float32(grid.bin_volume), 0, 1)
        exposures = None
        if self.needed < views or self.density is not None:
            exposures = np.clip(1 - ratio(unused, brightness), 0, 1)
            exposures[exposures < 1e-3] = 0
            counts = counts * (exposures > 0)
        light = max(float(brightness.sum(dtype=float)), 1e-300)
        shares = tuple(float(view.sum(dtype=float)) / light for view in left_out)
        return Binned(_non_negative(counts, photon_size), exposures, brightness, shares, recorded, coverage)


def _non_negative(counts: np.ndarray, photon_size: float) -> np.ndarray:
    """Counts with read noise, as the photon counts that carry the same information."""
    if counts.min() >= 0:
        return counts
    variance = len(counts) * float(np.mean(counts[counts < 0] ** 2, dtype=float))
    total = box_mean(counts.sum(axis=0))
    total *= total > 3 * (variance / 3**total.ndim) ** 0.5
    return np.array([clipped_fairly(view) for view in counts]) * ratio(
        total, total + np.float32(variance / photon_size)
    )


def _without_sharp_edges(binned: Binned, blurs: Sequence[float], photon_size: float) -> Binned:
    """With less weight where the error of resampling outgrows the noise, and would pass for attenuation.

    ``blurs`` is that error along each axis, as a share of the second difference. The weight depends on the sum of
    the views alone, so it favours none of them.
    """
    total = binned.counts.sum(axis=0)
    error = np.zeros_like(total)
    for axis in np.flatnonzero(blurs).tolist():
        error += np.square(float(blurs[axis]) * ndimage.correlate1d(total, [1, -2, 1], axis, mode="nearest"))
    noise = np.float32(photon_size) * (total + 1)
    return replace(binned, counts=binned.counts * (noise / np.maximum(noise, box_mean(error))))
