"""The full-resolution images, tile by tile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, grown, within
from ..model.forward import chi_squared, predict
from ..model.shading import Shading
from ..progress import Monitor
from ..registration.warp import WarpedView
from ..solver.frame import Frame
from .denoising import Denoising
from .exposure import Exposure, LitViews

FROM_VIEWS = ("density", "standard_error", "misfit")


class Tile(NamedTuple):
    images: dict[str, np.ndarray]
    converged: bool = True


@dataclass(frozen=True)
class Correction:
    """Computes the images ``names`` on a tile."""

    views: Sequence[WarpedView]
    shading: Shading
    spacing: tuple[float, ...]
    axis: int
    photon_size: float
    read_variance: float
    brightest: float
    """Stands in for the standard error where no view has a value."""
    known_density: ArrayReader | None = None
    denoising: Denoising | None = None
    names: Sequence[str] = FROM_VIEWS
    margin_limit: int = 32
    check: Callable[..., None] = Monitor().check

    def part(self, names: Sequence[str], block: Region) -> Self:
        """The work for some images on one block, which carries no more of the shading than it needs."""
        chosen = replace(self, names=names)
        return replace(chosen, shading=self.shading.around(chosen._widened(block)))

    def holding(self, block: Region) -> Self:
        if set(self.names).isdisjoint(FROM_VIEWS):
            return self
        return replace(self, views=[view.holding(self._widened(block)) for view in self.views])

    def __call__(self, tile: Region) -> dict[str, np.ndarray]:
        return self.on(tile).images

    def on(self, tile: Region) -> Tile:
        self.check()
        images = {name: self.shading.attenuation(name, tile) for name in self.names if name not in FROM_VIEWS}
        if len(images) == len(self.names):
            return Tile(images)
        wide = self._widened(tile)
        lit, inner, converged = LitViews.read(self.views, self.shading, wide), within(tile, wide), True
        exposure = self._fused(lit)
        if "misfit" in self.names:
            images["misfit"] = self._misfit(lit.part(inner), tile)
        del lit
        if "standard_error" in self.names:
            own = replace(exposure, photons=exposure.photons[inner], light=exposure.light[inner])
            images["standard_error"] = own.standard_error()
            np.copyto(images["standard_error"], self.brightest, where=own.light <= 0)
        if "density" in self.names:
            if self.denoising is None:
                density = exposure.closed_form()
            else:
                density, converged = self.denoising(
                    exposure, self.frame(exposure), wide, self.shading.grid.shape, self.check
                )
            images["density"] = density[inner]
            self._put_back_spikes(images["density"], exposure.light[inner] <= 0, wide, inner)
        return Tile(images, converged)

    def exposure(self, region: Region) -> Exposure:
        return self._fused(LitViews.read(self.views, self.shading, region))

    def frame(self, exposure: Exposure) -> Frame:
        return Frame(exposure.light.shape, self.spacing, self.axis)

    def _fused(self, lit: LitViews) -> Exposure:
        return Exposure(lit.counts.sum(axis=0), lit.light.sum(axis=0), self.read_variance, self.photon_size)

    def _widened(self, region: Region) -> Region:
        shape, reach = self.shading.grid.shape, 6.0  # what clipping the closed form's noise reaches
        if self.denoising is not None:
            reach = self.denoising.denoiser.reach(self.denoising.strength, max(sum(n > 1 for n in shape), 1))
        return grown(region, int(min(reach, self.margin_limit)) if "density" in self.names else 0, shape)

    def _put_back_spikes(self, density: np.ndarray, unseen: np.ndarray, wide: Region, inner: Region) -> None:
        """A spike that every view shows may be a bead, so it stays, and without denoising."""
        if any(view.own.spike_height is not None for view in self.views) and unseen.any():
            unmasked = [replace(view, own=replace(view.own, spike_height=None)) for view in self.views]
            lit = LitViews.read(unmasked, self.shading, wide)
            np.copyto(
                density, self._fused(lit).closed_form()[inner], where=unseen & np.all(lit.light > 0, axis=0)[inner]
            )

    def _misfit(self, lit: LitViews, tile: Region) -> np.ndarray:
        density = None if self.known_density is None else np.nan_to_num(self.known_density.read(tile)).clip(0)
        floor = self.read_variance / len(lit.counts) / self.photon_size + 0.1 * self.photon_size
        squares = chi_squared(lit.counts, predict(lit.counts, lit.light, density)[0], floor)
        freedom = max(len(lit.counts) - (density is None), 1)
        return np.sqrt(squares / np.float32(freedom * self.photon_size))
