"""Scattering, as the attenuation of detail.

Scattering keeps the photons and loses the detail. So once the views are divided by their light, the detail that is
left in each obeys the plain model again, with amplitudes for counts, and the same fit measures how fast it fades.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid, voxels_per_finest
from ..filters import dilate, gaussian, gaussian_taps, ratio
from ..operators.likelihood import transmissions
from ..progress import Monitor
from ..solver.attenuation import AttenuationProblem
from ..solver.data_terms import Observations
from ..solver.sdmm import Stopping
from .fitting import Fitted
from .smoothing import noise_weight

BROAD_BIN = 4  # of the finest voxels, at least: a stripe or a blurred edge then lies within a bin or two
_MOST_BROAD_BINS = 2**18
_BAND = (1.0, 4.0)  # the widths, in finest voxels, between which detail is measured, unless the bins are larger
_FAINT = 0.3  # of the mean detail. Above it, all bins count alike
_AMPLITUDE_NOISE = 0.4  # of the log ratio of two views' detail, in a broad bin
_BRIGHTEST = 1e15  # float32 must hold its square. Only an attenuation in the wrong unit gives more
_STOPPING = Stopping(0.03, 200)


def broad_grid(coarse: Grid, spacing: Sequence[float]) -> Grid:
    """Bins that are as near to cubes as the voxels allow, and no smaller than those of ``coarse``."""
    widths = BROAD_BIN * voxels_per_finest(coarse.shape, spacing)
    while math.prod((grid := Grid.of(coarse.shape, np.maximum(widths, coarse.widths))).bins) > _MOST_BROAD_BINS:
        widths *= 1.1
    return grid


@dataclass(frozen=True)
class BroadBins:
    """The grid on which scattering is measured, and what each view says on the coarse grid that it sums."""

    grid: Grid
    coarse: Grid
    spacing: tuple[float, ...]
    inside: np.ndarray
    densities: np.ndarray
    """As (view, *coarse bins), like the next two. Where a view has no value, those of the others stand in."""
    light: np.ndarray
    coverage: np.ndarray

    @classmethod
    def of(cls, fitted: Fitted) -> "BroadBins | None":
        """None unless the light comes from two opposite sides of a specimen whose density is sought."""
        observed, transmission, coarse = fitted.observed, fitted.coarse, fitted.coarse.grid
        spacing, binned = observed.prepared.registered.spacing, observed.binned
        grid = broad_grid(coarse, spacing)
        inside = coarse.binned_to(grid).mean(observed.mask.inside) > 0.5
        opposite = all(each.is_two_sided(inside.ndim) and grid.bins[each.axis] > 2 for each in observed.geometries)
        if not (opposite and inside.any()) or observed.density is not None:
            return None
        light, photons = (
            transmissions(transmission.depths, transmission.ratios),
            binned.recorded / np.float32(coarse.bin_volume),
        )
        coverage = np.ones_like(light) if binned.coverage is None else binned.coverage
        together = ratio(photons.sum(axis=0), np.sum(light * coverage, axis=0))
        if (photons / light).max() > _BRIGHTEST:
            return None
        return cls(grid, coarse, spacing, inside, photons / light + (1 - coverage) * together, light, coverage)

    @property
    def bin_spacing(self) -> tuple[float, ...]:
        return tuple(np.multiply(self.spacing, self.grid.widths).tolist())

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """From the coarse bins, the mean over each broad one."""
        return self.coarse.binned_to(self.grid).mean(values)

    def depths(self, geometry: MapGeometry, coefficient: np.ndarray) -> np.ndarray:
        """For each of two opposite paths, the sum of ``coefficient`` up to the middle of each bin."""
        coefficient = coefficient.astype(np.float32)
        own = coefficient * np.float32(self.bin_spacing[geometry.axis] / 2)
        return np.maximum([path.forward(coefficient, self.bin_spacing) - own for path in geometry.paths], 0)


def measure_scattering(bins: BroadBins, geometry: MapGeometry, photon_size: float, monitor: Monitor) -> np.ndarray:
    """How fast the detail of one band fades along the map's axis: on the broad bins, per unit of the spacing."""
    grid, inside, bin_spacing = bins.coarse, bins.inside, bins.bin_spacing
    finest = voxels_per_finest(grid.shape, bins.spacing) / grid.widths * np.greater(grid.bins, 1)
    fine, wide = _BAND[0] * finest, max(_BAND[1], 1.5 / finest.max()) * finest
    light = geometry.pooled(bins.light)
    pair = geometry.pooled(bins.densities * bins.light) / light
    smooth = gaussian(pair, wide)
    noise = photon_size / grid.bin_volume * np.maximum(smooth, 0) / light
    # Stripes have hardly any slope along the light.
    amplitudes = shared_detail(np.gradient(gaussian(pair, fine) - smooth, axis=1 + geometry.axis))
    amplitudes -= noise * np.float32(noise_share(fine, wide, geometry.axis))
    amplitudes *= ~dilate(bins.coverage.min(axis=0) < 0.9, 1)
    amplitudes = np.maximum(gaussian(bins.pooled(amplitudes), [1] * inside.ndim), 0) * inside
    total = amplitudes.sum(axis=0)
    if not total.any():
        return total
    counts = amplitudes / (total + np.float32(_FAINT) * total[inside].mean())
    problem = AttenuationProblem(
        Observations(counts, geometry.paths, bin_spacing, geometry.axis, (1, 1), inside=inside), ~inside
    )
    problem.solve(_AMPLITUDE_NOISE * noise_weight(bins.grid, geometry.axis), _STOPPING, monitor.check)
    return problem.attenuation * inside / np.float32(bin_spacing[geometry.axis])


def shared_detail(pair: np.ndarray) -> np.ndarray:
    """For one band of two views: each times their sum, whose means are in the ratio of the views' detail.

    The haze's own texture counts for much less in that product than it would in a view's square.
    """
    return pair * pair.sum(axis=0)


def noise_share(fine: np.ndarray, wide: np.ndarray, slope_axis: int | None = None) -> float:
    """The variance that a unit white noise has in the band between two Gaussians, or in that band's slope."""

    def overlap(first: np.ndarray, second: np.ndarray) -> float:
        products = [np.convolve(gaussian_taps(a), gaussian_taps(b)) for a, b in zip(first, second, strict=True)]
        if slope_axis is not None:
            products[slope_axis] = np.convolve(products[slope_axis], (-0.25, 0, 0.5, 0, -0.25))
        return math.prod(float(each[len(each) // 2]) for each in products)

    return overlap(fine, fine) - 2 * overlap(fine, wide) + overlap(wide, wide)
