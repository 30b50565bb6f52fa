"""Around the denoisers: which there are, the choice of their strength, and the brightness that they take away."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..blocks.grid import Grid
from ..blocks.regions import Region, whole
from ..blocks.resampling import resample
from ..compute import spread
from ..filters import box_mean, bright_level, ratio
from ..settings import Settings
from ..settings.values import rounded
from ..solver.frame import Frame
from ..solver.sdmm import Stopping
from .counts import DensityScale, SummedCounts
from .denoiser import Denoised, Denoiser
from .nonlocal_means import NonLocalMeans
from .total_variation import TotalVariationDenoiser

DENOISERS: dict[str, Callable[[DensityScale], Denoiser]] = {
    "tv": TotalVariationDenoiser,
    "nonlocal": lambda scale: NonLocalMeans(),
}
_ROUGH = Stopping(0.02, 60)
_BRIGHTNESS_BIN = 4


@dataclass(frozen=True)
class Denoising:
    """A denoiser as it is applied to every tile of one image."""

    denoiser: Denoiser
    strength: float
    stopping: Stopping
    keep_brightness: bool
    ceiling: float
    """The photons of a voxel beyond this many are not denoised."""

    def __call__(
        self, summed: SummedCounts, frame: Frame, region: Region, shape: Sequence[int], check: Callable[..., None]
    ) -> Denoised:
        """For ``region`` of an image of ``shape``."""
        if self.strength == 0:
            return Denoised(summed.closed_form())
        capped = summed.capped(self.ceiling) if summed.photons.max() > self.ceiling else summed
        density, converged = self.denoiser.on(capped, frame)(self.strength, self.stopping, check)
        if self.keep_brightness:
            density = _with_brightness_kept(density, capped, region, shape)
        if capped is not summed:
            density += ratio(summed.photons - capped.photons, summed.light)
        return Denoised(density, converged)


def tuned_denoising(
    crops: Sequence[SummedCounts],
    frames: Sequence[Frame],
    noise_kept: float,
    settings: Settings,
    check: Callable[..., None],
) -> Denoising:
    """An automatic strength is the one that best predicts a fifth of the photons of ``crops`` from the rest."""
    photons, light = (np.concatenate([getattr(crop, name).ravel() for crop in crops]) for name in ("photons", "light"))
    # A few beads need no denoising, and would decide its strength for all the tissue.
    ceiling = 4 * bright_level(photons) + 30 * crops[0].photon_size if settings.keep_brightness else math.inf
    denoiser = DENOISERS[settings.denoiser](replace(crops[0], photons=photons, light=light).capped(ceiling).scale())
    strength = getattr(settings, denoiser.setting)
    if strength == "auto":
        splits = [crop.capped(ceiling).split(frame, noise_kept) for crop, frame in zip(crops, frames, strict=True)]
        trials = [denoiser.on(kept, frame) for (kept, _), frame in zip(splits, frames, strict=True)]

        def crop_error(index: int, strength: float) -> float:
            (kept, rest), density = splits[index], trials[index](strength, _ROUGH, check).density
            if settings.keep_brightness:
                density = _with_brightness_kept(density, kept, whole(density.shape), density.shape)
            return float(np.sum(np.square(density - rest, dtype=float)))

        def error(strength: float) -> float:
            return sum(spread(lambda index: crop_error(index, strength), range(len(crops))))

        strength = rounded(denoiser.best_strength(error))
    stopping = Stopping(settings.tolerance, settings.max_iterations)
    return Denoising(denoiser, strength, stopping, settings.keep_brightness, ceiling)


def _with_brightness_kept(
    density: np.ndarray, summed: SummedCounts, region: Region, shape: Sequence[int]
) -> np.ndarray:
    """The density of ``region``, rescaled over about a dozen voxels to account for the photons that were recorded.

    A Poisson fit with TV loses ``λ TV(β)`` photons, most of them where the light is weakest. The bins belong to the
    whole image, of ``shape``, so that neighbouring tiles agree.
    """
    grid = Grid.of(shape, (_BRIGHTNESS_BIN,) * density.ndim)
    summing = grid.summing(region)
    recorded, kept = (box_mean(resample(image, summing)) for image in (summed.photons, summed.light * density))
    floor = np.float32(0.01 * summed.photon_size * grid.bin_volume)
    factor = np.clip((recorded + floor) / (kept + floor), 0.5, 2)
    return density * resample(factor, grid.interpolating(region, grid.bins_under(region)))
