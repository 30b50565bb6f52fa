"""The full-resolution images, tile by tile."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ..attenuation.transmission import Transmission
from ..blocks.field import BinField
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, extent, grown, within
from ..operators.likelihood import chi_squared
from ..progress import Monitor
from ..registration.warp import RegisteredView
from ..solver.frame import Frame
from .counts import SummedCounts, ViewCounts
from .denoising import Denoising
from .restoration import Restoration

FROM_VIEWS = ("density", "standard_error", "misfit")


class Tile(NamedTuple):
    images: dict[str, np.ndarray]
    converged: bool = True


@dataclass(frozen=True)
class Correction:
    """Computes the images ``names`` on a tile."""

    views: Sequence[RegisteredView]
    transmission: Transmission
    spacing: tuple[float, ...]
    axis: int
    photon_size: float
    read_variance: float
    dark_variance: float
    brightest: float
    """Stands in for the standard error where no view has a value."""
    known_density: ArrayReader | None = None
    restoration: Restoration | None = None
    scattering: Mapping[str, BinField] = field(default_factory=dict)
    denoising: Denoising | None = None
    names: Sequence[str] = FROM_VIEWS
    margin_limit: int = 32
    check: Callable[..., None] = Monitor().check

    def part(self, names: Sequence[str], block: Region) -> Self:
        """The work for some images on one block, which carries no more of the transmission than it needs."""
        chosen = replace(self, names=names)
        wide = chosen._read_for(block)
        return replace(
            chosen,
            transmission=self.transmission.around(wide),
            restoration=self.restoration and self.restoration.around(wide),
            scattering={name: each.around(block) for name, each in self.scattering.items() if name in names},
        )

    def holding(self, block: Region) -> Self:
        if set(self.names).isdisjoint(FROM_VIEWS):
            return self
        return replace(self, views=[view.holding(self._read_for(block)) for view in self.views])

    def __call__(self, tile: Region) -> dict[str, np.ndarray]:
        return self.on(tile).images

    def on(self, tile: Region) -> Tile:
        self.check()
        images = {name: self._map(name, tile) for name in self.names if name not in FROM_VIEWS}
        if len(images) == len(self.names):
            return Tile(images)
        wide = self._widened(tile)
        inner, converged = within(tile, wide), True
        summed, misfit = self._fused(wide, self._read_for(tile), tile if "misfit" in self.names else None)
        if misfit is not None:
            images["misfit"] = misfit
        if "standard_error" in self.names:
            own = replace(summed, photons=summed.photons[inner], light=summed.light[inner])
            images["standard_error"] = own.standard_error()
            np.copyto(images["standard_error"], self.brightest, where=own.light <= 0)
        if "density" in self.names:
            if self.denoising is None:
                density = summed.closed_form()
            else:
                density, converged = self.denoising(
                    summed, self.frame(summed), wide, self.transmission.grid.shape, self.check
                )
            images["density"] = density[inner]
            self._put_back_spikes(images["density"], summed.light[inner] <= 0, wide, inner)
        return Tile(images, converged)

    def summed(self, region: Region) -> SummedCounts:
        return self._fused(region, region)[0]

    def frame(self, summed: SummedCounts) -> Frame:
        return Frame(summed.light.shape, self.spacing, self.axis)

    @property
    def margins(self) -> list[int]:
        """How far beyond a tile the views are read."""
        reach = self._denoiser_reach
        return (
            [reach] * len(self.spacing)
            if self.restoration is None
            else np.maximum(self.restoration.reach, reach).tolist()
        )

    def _map(self, name: str, tile: Region) -> np.ndarray:
        if name in self.transmission.attenuations:
            return self.transmission.attenuation(name, tile)
        return self.scattering[name].on(tile) if name in self.scattering else np.zeros(extent(tile), np.float32)

    def _fused(
        self, region: Region, read: Region, judged: Region | None = None
    ) -> tuple[SummedCounts, np.ndarray | None]:
        """The exposure on ``region`` and the misfit on ``judged``, from the views on ``read``."""
        lit, restoration = ViewCounts.read(self.views, self.transmission, read), self.restoration
        if restoration is None:
            return self._summed(lit), None if judged is None else self._misfit(lit.part(within(judged, read)), judged)
        blurs, kept = restoration.bands.fine_blurs(lit, read), within(region, read)
        misfit = (
            None
            if judged is None
            else restoration.misfit(blurs, lit, read, judged, self.photon_size, self.dark_variance)
        )
        light = restoration.light(lit.part(kept), region)
        return SummedCounts(
            restoration.density(blurs, read)[kept] * light, light, self.read_variance, self.photon_size
        ), misfit

    def _summed(self, lit: ViewCounts) -> SummedCounts:
        return SummedCounts(lit.counts.sum(axis=0), lit.light.sum(axis=0), self.read_variance, self.photon_size)

    def _read_for(self, region: Region) -> Region:
        return grown(region, self.margins, self.transmission.grid.shape)

    def _widened(self, region: Region) -> Region:
        return grown(region, self._denoiser_reach, self.transmission.grid.shape)

    @property
    def _denoiser_reach(self) -> int:
        shape, reach = self.transmission.grid.shape, 6.0  # what clipping the closed form's noise reaches
        if self.denoising is not None:
            reach = self.denoising.denoiser.reach(self.denoising.strength, max(sum(n > 1 for n in shape), 1))
        return int(min(reach, self.margin_limit)) if "density" in self.names else 0

    def _put_back_spikes(self, density: np.ndarray, unseen: np.ndarray, wide: Region, inner: Region) -> None:
        """A spike that every view shows may be a bead, so it stays, and without denoising."""
        if any(view.own.spike_height is not None for view in self.views) and unseen.any():
            unmasked = [replace(view, own=replace(view.own, spike_height=None)) for view in self.views]
            lit = ViewCounts.read(unmasked, self.transmission, wide)
            np.copyto(
                density, self._summed(lit).closed_form()[inner], where=unseen & np.all(lit.light > 0, axis=0)[inner]
            )

    def _misfit(self, lit: ViewCounts, tile: Region) -> np.ndarray:
        density = None if self.known_density is None else np.nan_to_num(self.known_density.read(tile)).clip(0)
        squares = chi_squared(lit.counts, lit.light, self.dark_variance, density)
        freedom = max(len(lit.counts) - (density is None), 1)
        return np.sqrt(squares / np.float32(freedom * self.photon_size))
