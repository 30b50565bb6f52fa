"""The views beside the model's fit to them, for plots of a finished result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..arrays import ImageLike
from ..attenuation.transmission import Transmission
from ..blocks.regions import Region, between, compact_box, edges, extent, grown, within
from ..filters import ratio
from ..fusion.bands import BandSum
from ..fusion.blurred_views import BlurredViews
from ..fusion.counts import ViewCounts
from ..fusion.hazy_views import HazyViews
from ..registration.warp import RegisteredView

_TILE_VOXELS = 2**14


@dataclass(frozen=True)
class Comparison:
    """In photons on view 1's grid."""

    views: np.ndarray
    """As (view, *voxels); NaN where a view does not reach."""
    fits: np.ndarray
    """What the model expects of each view."""
    density: np.ndarray
    """Corrected, and not denoised unless it was given."""


@dataclass(frozen=True)
class FittedModel:
    """What a result keeps of how one image was explained. It holds none of the views' voxels."""

    views: tuple[RegisteredView, ...]
    geometries: tuple[MapGeometry, ...]
    transmission: Transmission
    hazy_views: HazyViews | BlurredViews | None = None

    @classmethod
    def of(
        cls,
        views: Sequence[RegisteredView],
        geometries: tuple[MapGeometry, ...],
        transmission: Transmission,
        hazy_views: HazyViews | BlurredViews | None = None,
    ) -> "FittedModel":
        return cls(tuple(_of_image(view, None) for view in views), geometries, transmission, hazy_views)

    def reading(self, images: Sequence[ImageLike]) -> list[RegisteredView]:
        """The ``images`` that it was fitted to, as photons on view 1's grid."""
        return [_of_image(view, image) for view, image in zip(self.views, images, strict=True)]

    def compare(self, images: Sequence[ImageLike], region: Region, density: ImageLike | None = None) -> Comparison:
        """On a box, such as one ray or one plane. Only the box is read, with the margin that blur needs.

        The fit of a deconvolution has its blur only if the result's ``density`` is given.
        """
        views, blur = self.reading(images), self.hazy_views
        photons, light = [view.read(region) for view in views], self.transmission.on(region)
        valid = np.array([np.ones(view.values.shape, bool) if view.valid is None else view.valid for view in photons])
        counts = np.array([view.values for view in photons])
        if isinstance(blur, HazyViews):
            own, *blurred = self._by_tiles(
                region, blur.reach, partial(self._through_haze, blur, blur.densities(), views)
            )
            fits = light * blurred
        elif blur is not None and density is not None:
            own, *blurred = self._by_tiles(region, blur.reach, partial(self._through_blur, blur, density))
            fits = np.array(blurred)
        else:
            own = np.maximum(ratio(counts.sum(axis=0), np.sum(light * valid, axis=0)), 0)
            fits = light * own
        return Comparison(np.where(valid, counts, np.nan), fits, own)

    def _by_tiles(self, region: Region, reach: Sequence[int], work: Callable[[Region], list[np.ndarray]]) -> np.ndarray:
        """A plane draws on many of its neighbours, which would not all fit in memory."""
        shape = extent(region)
        values = np.empty((1 + len(self.views), *shape), np.float32)
        for part in between(edges(shape, compact_box(shape, _TILE_VOXELS))):
            tile = tuple(slice(r.start + p.start, r.start + p.stop) for r, p in zip(region, part, strict=True))
            read = grown(tile, reach, self.transmission.grid.shape)
            values[(slice(None), *part)] = [each[within(tile, read)] for each in work(read)]
        return np.maximum(values, 0)

    def _through_haze(
        self, hazy: HazyViews, sums: Sequence[BandSum], views: Sequence[RegisteredView], region: Region
    ) -> list[np.ndarray]:
        blurs = hazy.bands.fine_blurs(ViewCounts.read(views, self.transmission, region), region)
        return [each(blurs, region) for each in sums]

    def _through_blur(self, blur: BlurredViews, density: ImageLike, region: Region) -> list[np.ndarray]:
        own, light = np.asarray(density[region], np.float32), self.transmission.on(region)
        return [own, *(blur.expected(own, light[n], view, n, region) for n, view in enumerate(self.views))]


def _of_image(view: RegisteredView, image: ImageLike | None) -> RegisteredView:
    return replace(view, own=replace(view.own, reader=replace(view.own.reader, array=image, held=None), padding=None))
