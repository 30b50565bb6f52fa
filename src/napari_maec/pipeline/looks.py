"""How the images of a series compare: which are alike, which is the clearest, and which shows most of the tissue."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import ImageLike
from ..attenuation.observation import Observed
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import compact_box
from ..filters import box_mean, ratio

_BINS = 2**15
_LEAST_BIN = 3  # voxels: on smaller bins, noise and the slightest movement hide the likeness
_LEAST_LIKENESS = 0.5  # the correlation of the detail. Two specimens with one outline reach about 0.3
_MOST_CHANGE = 1.25  # in photons or in dimming. The best weights go as about its root, and then lose under 0.1 dB
_MOST_RATIO_CHANGE = 0.003  # well within a fitted ratio's own error
_SAMPLE_VOXELS = 2**20
_BACKGROUND = 10  # percentile


@dataclass(frozen=True, eq=False)
class Look:
    """What an image's smoothing and ratios depend on."""

    detail: np.ndarray
    """On a few bins, with a norm of 1."""
    photons: np.ndarray
    """Of each view."""
    dimming: float
    """The spread of view 1's share of the light."""

    @classmethod
    def of(cls, observed: Observed) -> "Look":
        grid, counts = observed.grids.coarse, observed.binned.counts
        side = max((math.prod(grid.shape) / _BINS) ** (1 / len(grid.shape)), _LEAST_BIN)
        counts = Grid.of(grid.bins, np.maximum(side / np.array(grid.widths), 1)).sum(counts).astype(float)
        photons, total = counts.reshape(len(counts), -1).sum(axis=1), counts.sum(axis=0)
        roots = np.sqrt(np.maximum(total, 0), dtype=np.float32)
        detail = roots - box_mean(roots)
        dimming = np.abs(counts[0] - total * photons[0] / max(photons.sum(), 1e-30)).sum() / max(photons.sum(), 1e-30)
        return cls(
            detail / max(float(np.linalg.norm(detail)), 1e-30),
            np.maximum(photons / observed.prepared.photon_size, 1e-30),
            max(float(dimming), 1e-30),
        )

    def resembles(self, other: "Look") -> bool:
        """Even if the specimen has drifted."""
        if self.detail.shape != other.detail.shape:
            return False
        changes = np.append(self.photons / other.photons, self.dimming / other.dimming)
        if np.abs(np.log(changes)).max() > math.log(_MOST_CHANGE):
            return False
        correlations = fft.irfftn(fft.rfftn(self.detail) * fft.rfftn(other.detail).conj(), self.detail.shape)
        return bool(correlations.max() > _LEAST_LIKENESS)

    def has_ratios_of(self, other: "Look") -> bool:
        return bool(np.ptp(np.log(self.photons / other.photons)) < _MOST_RATIO_CHANGE)


def clarity(view: ImageLike) -> float:
    """The power of the detail that neighbouring lines share, over that of the rest."""
    values = _middle(view)
    detail = np.atleast_2d(values[..., 3:] - values[..., :-3])
    shared, own = np.sum(detail[..., 1:, :] * detail[..., :-1, :]), np.sum(np.diff(detail, axis=-2) ** 2) / 2
    return max(float(shared / own), 0.0) if own > 0 else 0.0


def fullness(view: ImageLike) -> float:
    """How much of the field stands out from the noise. A few bright cells count for less than dim tissue all over."""
    values = _middle(view)
    local = box_mean(values)
    above = local - np.percentile(local, _BACKGROUND)
    # With Poisson noise, the square of this quotient is a number of photons, whatever the camera's gain.
    rough = box_mean(np.abs(values - local), 2)
    return float(np.mean(np.log1p(ratio(np.maximum(above, 0), rough))))


def _middle(view: ImageLike) -> np.ndarray:
    box = compact_box(view.shape, _SAMPLE_VOXELS)
    middle = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(view.shape, box, strict=True))
    return np.nan_to_num(ArrayReader(view).read(middle), posinf=0, neginf=0).astype(float)
