"""Fuses hazy or striped views band by band, and gives each band back what scattering took from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.field import BinField
from ..blocks.regions import Region, grown, overlap, within
from ..filters import gaussian, ratio
from .bands import Bands, BandSum
from .counts import ViewCounts
from .stripes import StripeFilter

_STRIPE_LENGTH = 8  # in voxels across: what is longer than this, in the views' difference, counts as explained


@dataclass(frozen=True)
class Restoration:
    geometries: tuple[MapGeometry, ...]
    bands: Bands
    fusion: BandSum
    differences: tuple[BandSum, ...]
    """For each map, what its two sides differ by once each is blurred like the other."""
    stripes: StripeFilter | None = None
    wide_stripes: BinField | None = None
    """The factor that removes those too wide for a tile's margin."""

    @property
    def reach(self) -> list[int]:
        reach = self.bands.reach
        return reach if self.stripes is None else np.maximum(reach, self.stripes.reach(len(reach))).tolist()

    def around(self, region: Region) -> "Restoration":
        differences = tuple(each.around(region) for each in self.differences)
        return replace(
            self,
            bands=self.bands.around(region),
            fusion=self.fusion.around(region),
            differences=differences,
            wide_stripes=self.wide_stripes and self.wide_stripes.around(region),
        )

    def with_sides(self, blurs: Sequence[np.ndarray], region: Region) -> list[np.ndarray]:
        """The density with its stripes, and what each side of the first map says of it."""
        density = self.fusion(blurs, region)
        if self.wide_stripes is not None:
            density *= self.wide_stripes.on(region)
        return [density, *self.geometries[0].pooled(blurs[0])]

    def density(self, blurs: Sequence[np.ndarray], region: Region) -> np.ndarray:
        """It has the noise of the views, amplified, and may be negative."""
        images = self.with_sides(blurs, region)
        if self.stripes is None:
            return images[0]
        return images[0] * self.stripes.correction(images, region, self.bands.coarsest.grid.shape)

    def light(self, views: ViewCounts, region: Region) -> np.ndarray:
        """The light in which one plain view would be as noisy as the restored density."""
        light = views.light.sum(axis=0)
        variance = self.fusion.noise(ratio(1.0, views.light), region)
        # Where a band is given up, the result is smoother than the views, and is known no better.
        return np.minimum(light, 1 / np.maximum(variance, np.float32(1e-30)))

    def misfit(
        self,
        blurs: Sequence[np.ndarray],
        views: ViewCounts,
        held: Region,
        tile: Region,
        photon_size: float,
        floor: float,
    ) -> np.ndarray:
        """On ``tile``, from arrays on ``held``. ``floor`` is a view's variance in the dark, in photons."""
        striped = [self.stripes is not None and axis == self.stripes.plane.along for axis in range(len(tile))]
        region = overlap(grown(tile, np.multiply(striped, 3 * _STRIPE_LENGTH), self.bands.coarsest.grid.shape), held)
        part = (slice(None), *within(region, held))
        blurs, light = [blur[part] for blur in blurs], views.light[part]
        variances = ratio(np.float32(photon_size) * (np.maximum(blurs[-1], 0) * light + np.float32(floor)), light**2)
        squares = np.zeros(light.shape[1:], np.float32)
        for index, difference in enumerate(self.differences):
            residual = difference(blurs, region)
            if self.stripes is not None and index == 0:
                residual -= self._striped(residual, np.maximum(blurs[-1].sum(axis=0), 0))
            squares += ratio(residual**2, difference.noise(variances, region))
        squares *= np.all(light > 0, axis=0)
        return np.sqrt(squares[within(tile, region)] / np.float32(len(self.differences)))

    def _striped(self, residual: np.ndarray, density: np.ndarray) -> np.ndarray:
        assert self.stripes is not None
        plane = self.stripes.plane
        widths = _STRIPE_LENGTH / plane.aspect * (np.arange(residual.ndim) == plane.along)
        return density * gaussian(residual, widths) / (gaussian(density, widths) + np.float32(1e-3 * plane.brightness))
