"""What haze and stripes add to the photon noise: a variance of ``μ + φ μ²`` in place of ``μ``.

Such errors are in proportion to the light, so a bright bin is worth less than its photons say. They are also shared by
neighbouring voxels, and cancel within a few: haze only moves light, and a dark stripe lies beside a bright one. So φ
is measured on local sums of the residuals, and the fit sees blurred counts. With φ = 0 nothing changes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, optimize

from ..blocks.grid import Grid, voxels_per_finest
from ..filters import gaussian, ratio
from .binning import Binned

# Lengths are in the unit of `detail_unit`. `benchmarks/real_light.py` tries the constants.
_SHARED = 1.5  # the width of the Gaussian over which errors are shared
_BROAD = 18  # the side of the blocks whose sums pass for attenuation
_HALO = 50  # how far haze reaches
_WIDEST_BLUR = 4.5
_HALF_BLURRED = 0.04**2  # the φ that gets half of it
_ALLOWANCE = 1.5  # on the photons' variance: a good fit still mispredicts a little, and a gain may be off
_MISPREDICTED = 0.55  # of the optical depth of a bin: a block that is left out hides a part of the attenuation
_UNCANCELLED = 0.35  # of φ: what is left of it in broad sums
_MOST_SMOOTHED = 0.04  # a φ. Residuals that imply more are as wide as organs, and no smoothing removes them
_DIM = 0.2  # of the mean brightness. Stray light spoils dimmer bins, so they never count as much as the rest
_CHANCE = 1.5  # times the noise of a sum of sizes. On a small image, so much is no evidence
_MEAN_SIZE = math.sqrt(2 / math.pi)  # of a standard normal variable


def detail_unit(grid: Grid, spacing: Sequence[float]) -> np.ndarray:
    """The smallest voxel size, or half the smallest bin size if that is more: in bins along each axis."""
    unit = voxels_per_finest(grid.shape, spacing) / grid.widths * np.greater(grid.bins, 1)
    return unit * max(1.0, 0.5 / max(unit.max(), 1e-9))


@dataclass(frozen=True)
class Residuals:
    """What a fit leaves of the counts, and the variance that Poisson noise gives that. Both are (view, *bins)."""

    values: np.ndarray
    variances: np.ndarray
    blocks: np.ndarray
    """From 1 up, a label for each small block of the specimen that was left out of the fit; elsewhere 0."""
    unit: np.ndarray
    photon_size: float
    dimming: float
    """The usual optical depth of one bin."""

    @cached_property
    def overdispersion(self) -> float:
        """The φ under which the blocks' sums have their mean size. Squares would let a few outliers decide."""
        held = self.blocks > 0
        sums, variances = (
            np.array([np.bincount(self.blocks[held], view[held]) for view in each])
            for each in (self.values, self.variances)
        )
        noise = _ALLOWANCE * self.photon_size * variances
        size = np.abs(sums).sum() / _MEAN_SIZE - _CHANCE * np.sqrt(len(noise) * noise.sum())

        def surplus(error: float) -> float:
            return float(size - np.sqrt(noise + (error * variances) ** 2).sum())

        if surplus(least := _MISPREDICTED * self.dimming) <= 0:
            return 0.0
        return 1.0 if surplus(1) >= 0 else float(optimize.brentq(surplus, least, 1, xtol=1e-6)) ** 2 - least**2

    def excess(self, overdispersion: float) -> float:
        """The variance of broad sums over that of their noise: as found, or as φ implies if the fit has hidden it."""
        broad = Grid.of(self.blocks.shape, np.maximum(np.rint(_BROAD * self.unit), 1))
        noises = np.sqrt(self.photon_size * broad.sum(self.variances).astype(float))
        size, chance = np.abs(broad.sum(self.values)).sum(dtype=float), np.linalg.norm(noises)
        found = float(ratio(np.maximum(size - _CHANCE * chance, 0), _MEAN_SIZE * noises.sum())) ** 2
        variance = float(self.variances.sum(dtype=float)) / max(int(np.count_nonzero(self.variances)), 1)
        per_overdispersion = variance * _sharing(self.unit) / self.photon_size
        return min(max(found, _UNCANCELLED * overdispersion * per_overdispersion), _MOST_SMOOTHED * per_overdispersion)


def _sharing(unit: np.ndarray) -> float:
    """How many bins have one error."""
    return math.prod(max(2 * math.sqrt(math.pi) * _SHARED * each, 1) for each in unit)


def blur_share(overdispersion: float) -> float:
    """How far the fit has gone from the plain one: from 0 to 1."""
    return overdispersion / (overdispersion + _HALF_BLURRED)


@dataclass(frozen=True)
class Overdispersion:
    """φ, and what is needed to apply it alike on any grid and any part of one."""

    value: float
    unit: np.ndarray
    """In voxels along each axis."""
    photons: float
    """Of all views together, in a mean voxel of the specimen."""
    photon_size: float

    def applied(self, binned: Binned, grid: Grid) -> Binned:
        """Blurred and down-weighted. A bin of the mean brightness keeps its counts, so λα keeps its meaning."""
        if self.value == 0:
            return binned
        unit, mean = self.unit / grid.widths, self.photons * grid.bin_volume
        widths = _WIDEST_BLUR * blur_share(self.value) * unit
        counts, exposures = gaussian(binned.counts, widths), binned.exposures
        if exposures is not None:
            density = ratio(binned.counts.sum(axis=0), exposures.sum(axis=0))
            exposures = ratio(gaussian(exposures * density, widths), gaussian(density, widths)[None])
        # The counts in a bin whose noise equals the other error. The log ratio of n photons has a variance of 4 / n.
        even = 4 * self.photon_size / (self.value * _sharing(unit)) + _DIM * mean
        total = counts.sum(axis=0)
        # Haze comes from the surroundings, so beside bright tissue a dim bin errs by more than its own light implies.
        around = np.maximum(total, ndimage.uniform_filter(total, (2 * np.rint(_HALO * unit) + 1).astype(int).tolist()))
        weights = np.float32(1 + mean / even) / (1 + ratio(around**2, total) / np.float32(even))
        return replace(binned, counts=counts * weights, exposures=exposures)
