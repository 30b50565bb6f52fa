"""The fit for hazy or striped views: on broad, blurred bins, where both average out and dimming does not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid
from ..blocks.regions import whole
from ..filters import box_mean, bright_level, gaussian, ratio
from ..progress import Monitor
from ..settings.values import rounded
from .binning import Binned
from .disorder import Disorder
from .map_fit import MapFit
from .outline import envelope

_BLUR = 1.0  # in broad bins
_DIM = 0.1  # of the mean brightness. Above it stripes outweigh photon noise, so all bins count alike
_AGAINST_STRIPES = 1.5  # on λα. Smooth maps would gain from up to 4, and maps with grains of pigment lose
_HALO = 0.3  # of the specimen's dimmer tissue
_LEAST_NOISE = 0.1  # of the log ratio: what is left of haze and stripes, even where it never runs backwards


@dataclass(frozen=True)
class Softening:
    disorder: Disorder
    broad: Grid
    photons: float
    """Of all views together, in a mean voxel of the specimen."""
    photon_size: float

    def weight(self, axis: int) -> float:
        """Of TV, for one count per broad bin."""
        shot_noise = 4 * self.photon_size / (self.photons * self.broad.bin_volume)
        return noise_weight(self.broad, axis) * math.sqrt(
            self.disorder.roughness**2 + _LEAST_NOISE**2 + shot_noise / 10
        )


def noise_weight(grid: Grid, axis: int) -> float:
    """The weight of TV, for one count per bin, that outweighs a unit noise in the log ratio.

    Noise pulls on a region of R bins across with the power 1 + D / 2 of R, and TV with the power D - 1. The factors
    are those for 64 bins along the light; ``benchmarks/real_light.py --constants`` shows how much they matter.
    """
    volumetric = sorted((1, 1, *grid.bins))[-3] > 2
    return 3.3 * math.sqrt(grid.bins[axis] / 64) if volumetric else 6.6 * grid.bins[axis] / 64


def tempered(binned: Binned, ceiling: float) -> Binned:
    """Faint stripes err in proportion to the light, so no bin is worth more than ``ceiling`` counts."""
    total = np.maximum(box_mean(binned.counts.sum(axis=0)), 0)
    return replace(binned, counts=binned.counts / (1 + total / np.float32(ceiling)))


class TemperedFit(MapFit):
    """For :func:`tempered` counts."""

    def choose_lambda(self, photon_size: float, tuning: int, monitor: Monitor) -> float:
        """A stripe runs on through a block that is left out, so cross-validation would keep it as attenuation."""
        return rounded(_AGAINST_STRIPES * super().choose_lambda(photon_size, tuning, monitor))


def without_halo(body: np.ndarray, brightness: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """Scattered light spills into the medium, and is far brighter there than the noise that drew the outline."""
    local = box_mean(brightness, 2 if min(n for n in brightness.shape if n > 1) > 100 else 1)
    tissue = local[body & (local > _DIM * bright_level(local))]
    return body & envelope(local > _HALO * np.percentile(tissue, 25), axes) if tissue.size else body


class SoftenedFit(MapFit):
    """Takes and gives arrays on the bins of ``grid``, like any other fit."""

    def __init__(
        self,
        geometry: MapGeometry,
        binned: Binned,
        grid: Grid,
        spacing: Sequence[float],
        outside: np.ndarray | None,
        ratios: Sequence[float] | None,
        softening: Softening,
        *,
        free_surface: bool,
    ) -> None:
        self._softening, self._axis, self._fine_outside = softening, geometry.axis, outside
        self._pooling = Grid.of(binned.brightness.shape, np.maximum(np.divide(softening.broad.widths, grid.widths), 1))
        broad = Grid(grid.shape, self._pooling.bins, tuple(np.multiply(grid.widths, self._pooling.widths).tolist()))
        self._photons = softening.photons * broad.bin_volume
        counts = gaussian(self._pooling.sum(binned.counts), [_BLUR] * len(broad.bins))
        counts *= np.float32(self._photons) / (counts.sum(axis=0) + np.float32(_DIM * self._photons))
        if outside is not None:
            outside = self._pooling.mean(outside) > 0.5
        super().__init__(
            geometry, replace(binned, counts=counts), broad, spacing, outside, ratios, free_surface=free_surface
        )

    @property
    def attenuation(self) -> np.ndarray:
        """Each side of the surface is enlarged by itself, so that the step stays sharp."""
        broad, bins = super().attenuation, whole(self._pooling.shape)
        enlarged = self._pooling.enlarged(broad, bins)
        if self._outside is None or self._fine_outside is None:
            return enlarged
        for side, fine_side in ((self._outside, self._fine_outside), (~self._outside, ~self._fine_outside)):
            share = self._pooling.enlarged(side, bins)
            own = ratio(self._pooling.enlarged(broad * side, bins), share)
            enlarged = np.where(fine_side & (share > 1e-3), own, enlarged)
        return enlarged

    def start_from(self, attenuation: np.ndarray) -> None:
        super().start_from(self._pooling.mean(attenuation))

    def choose_lambda(self, photon_size: float, tuning: int, monitor: Monitor) -> float:
        """Blurred bins predict each other, so they cannot be cross-validated."""
        return rounded(self._softening.weight(self._axis) * self._photons / self._bin_weight)
