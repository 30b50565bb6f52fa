"""Splits the views into bands of detail, and sums the bands again with gains that vary from place to place.

The fine bands are made tile by tile. The two coarsest blurs are made once, on the broad bins, so that a tile needs
only a narrow margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..attenuation.scattering import BROAD_BIN, BroadBins
from ..blocks.field import BinField
from ..blocks.grid import voxels_per_finest
from ..blocks.regions import Region
from ..filters import gaussian, gaussian_taps, ratio
from .counts import ViewCounts

_FINEST = 1.5  # in finest voxels
_STEP = 3  # from one blur's width to the next. Narrower bands restore no better


@dataclass(frozen=True)
class Bands:
    """Band k lies between blur k and blur k + 1, and blur 0 is the view itself. What the last blur keeps is no band."""

    widths: tuple[np.ndarray, ...]
    """Of each blur, in voxels along each axis."""
    coarsest: BinField
    """The last two blurs of each view's density, as (2, view, *bins)."""

    @classmethod
    def of(cls, bins: BroadBins) -> "Bands":
        broad = bins.grid
        finest = voxels_per_finest(broad.shape, bins.spacing) * np.greater(broad.shape, 1)
        size = max(broad.widths[int(np.argmax(finest))], BROAD_BIN)
        on_tiles = (0, _FINEST) if size < 1.5 * _STEP * _FINEST else (0, _FINEST, _STEP * _FINEST)
        widths = tuple(finest * width for width in (*on_tiles, size, _STEP * size))
        seen = bins.coverage.max(axis=0)
        values, seen = bins.pooled(bins.densities * seen), bins.pooled(seen)
        # Binning and enlarging blur by half a bin.
        in_bins = [np.sqrt(np.maximum((width / broad.widths) ** 2 - 0.25, 0)) for width in widths[-2:]]
        blurs = [ratio(gaussian(values, each), np.broadcast_to(gaussian(seen, each), values.shape)) for each in in_bins]
        return cls(widths, BinField.of(broad, np.array(blurs)))

    @property
    def count(self) -> int:
        return len(self.widths) - 1

    @property
    def reach(self) -> list[int]:
        return [len(gaussian_taps(width)) // 2 for width in self.widths[-3]]

    def around(self, region: Region) -> "Bands":
        return replace(self, coarsest=self.coarsest.around(region))

    def fine_blurs(self, views: ViewCounts, region: Region) -> list[np.ndarray]:
        """Those that are made on tiles, each as (view, *voxels). A missing voxel gets the other views' density."""
        densities = ratio(views.counts, views.light)
        if (missing := views.light <= 0).any():
            light = views.light.sum(axis=0)
            np.copyto(densities, ratio(views.counts.sum(axis=0), light), where=missing)
            if (unseen := light <= 0).any():
                np.copyto(densities, self.coarsest[0].on(region), where=unseen)
        return [gaussian(densities, width) for width in self.widths[:-2]]

    def sum_with(self, gains: np.ndarray) -> "BandSum":
        """``gains`` is (band, view, *bins), and has one more row, for what the last blur keeps."""
        per_blur = np.diff(gains, axis=0, prepend=np.float32(0))
        base = np.sum(per_blur[-2:] * self.coarsest.values, axis=(0, 1))
        return BandSum(BinField.of(self.coarsest.grid, per_blur[:-2]), BinField.of(self.coarsest.grid, base))


@dataclass(frozen=True)
class BandSum:
    """``Σ gain · band`` over all bands and views, rearranged as a sum over the blurs."""

    gains: BinField
    """Of the fine blurs, as (blur, view, *bins)."""
    base: BinField
    """The share of the coarsest blurs."""

    def around(self, region: Region) -> "BandSum":
        return BandSum(self.gains.around(region), self.base.around(region))

    def __call__(self, blurs: Sequence[np.ndarray], region: Region) -> np.ndarray:
        total = self.base.on(region)
        for level, blur in enumerate(blurs):
            for view, values in enumerate(blur):
                term = self.gains[level, view].on(region)
                term *= values
                total += term
        return total

    def on_bins(self, bands: Bands) -> np.ndarray:
        """The same sum without the fine bands."""
        return self.base.values + np.sum(self.gains.values.sum(axis=0) * bands.coarsest.values[0], axis=0)

    def noise(self, variances: np.ndarray, region: Region) -> np.ndarray:
        """The sum's variance, given that of each view. White noise lies almost wholly in the finest band."""
        gains = self.gains[0].on(region)
        gains *= gains
        gains *= variances
        return gains.sum(axis=0)
