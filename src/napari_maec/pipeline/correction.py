"""The full-resolution images, tile by tile."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..filters import ratio
from ..model.forward import chi_squared, predict
from ..prepare.recording import Recording
from ..prepare.regions import Region, grown, within
from ..prepare.source import Source
from ..progress import Monitor
from ..settings import Settings, rounded
from ..solver.constants import Constants
from ..solver.density import DensityProblem, Exposure
from ..solver.frame import Frame
from ..solver.nonlocal_means import REACH, nonlocal_means
from ..solver.sdmm import Convergence, Stopping
from .denoising import DenoisingTrial, with_brightness_kept
from .shading import Shading

_FROM_VIEWS = ("density", "standard_error", "misfit")


def warn_unconverged(convergence: Convergence) -> None:
    """For the tiles of a lazy result, which are computed after its warnings have been handed over."""
    if not convergence.converged:
        logging.getLogger("napari_maec").warning("The denoiser has not converged in a block. Raise max_iterations.")


@dataclass(frozen=True)
class Correction:
    """Computes the images ``names`` on a tile."""

    recordings: Sequence[Recording]
    shading: Shading
    settings: Settings
    axis: int
    quantum: float
    read_variance: float
    brightest: float
    """Stands in for the standard error where no view has a value."""
    known_density: Source | None = None
    sizes: tuple[float, float] = (1.0, 1.0)
    ceiling: float = math.inf
    """The photons of a voxel beyond this many are not denoised."""
    constants: Constants = field(default_factory=Constants)
    names: Sequence[str] = _FROM_VIEWS
    margin_limit: int = 32
    check: Callable[..., None] = Monitor().check
    solved: Callable[[Convergence], None] = warn_unconverged

    @property
    def margin(self) -> int:
        """How far the denoiser lets one voxel act on another."""
        if "density" not in self.names:
            return 0
        if self.settings.denoiser == "nonlocal":
            return min(REACH[max(sum(n > 1 for n in self.shading.grid.shape), 1) - 1], self.margin_limit)
        reach = (
            4 * float(self.settings.lambda_beta) * self.sizes[1] / self.quantum if self.settings.denoiser == "tv" else 0
        )
        return int(min(max(6, 3 + reach), self.margin_limit))

    def part(self, names: Sequence[str], block: Region) -> Self:
        """The work for some images on one block, which carries no more of the shading than it needs."""
        chosen = replace(self, names=names)
        return replace(chosen, shading=self.shading.around(chosen._widened(block)))

    def holding(self, block: Region) -> Self:
        if not set(self.names) & set(_FROM_VIEWS):
            return self
        return replace(self, recordings=[recording.holding(self._widened(block)) for recording in self.recordings])

    def __call__(self, tile: Region) -> dict[str, np.ndarray]:
        self.check()
        images = {name: self.shading.attenuation(name, tile) for name in self.names if name not in _FROM_VIEWS}
        if len(images) == len(self.names):
            return images
        wide = self._widened(tile)
        counts, light = self._views(wide)
        exposure, inner = self._exposure(counts, light), within(tile, wide)
        if "misfit" in self.names:
            images["misfit"] = self._misfit(counts[(slice(None), *inner)], light[(slice(None), *inner)], tile)
        del counts, light
        if "standard_error" in self.names:
            own = replace(exposure, photons=exposure.photons[inner], light=exposure.light[inner])
            images["standard_error"] = own.standard_error()
            np.copyto(images["standard_error"], self.brightest, where=own.light <= 0)
        if "density" in self.names:
            images["density"] = self._density(exposure, wide)[inner]
            self._put_back_spikes(images["density"], exposure.light[inner] <= 0, wide, inner)
        return images

    def tuned(self, crops: Sequence[Region], monitor: Monitor) -> Self:
        """With the denoiser's strength resolved on ``crops``."""
        settings, sizes, ceiling = self.settings, self.sizes, self.ceiling
        weight = 0.0 if settings.lambda_beta == "auto" else settings.lambda_beta
        strength = 1.0 if settings.nonlocal_strength == "auto" else settings.nonlocal_strength
        if settings.denoiser != "none":
            monitor.report(0)
            noise_kept = float(np.mean([recording.noise_kept for recording in self.recordings]))
            exposures = [self._exposure(*self._views(crop)) for crop in crops]
            frames = [self._frame(exposure) for exposure in exposures]
            trial = DenoisingTrial(exposures, frames, noise_kept, settings.keep_brightness, monitor.check)
            sizes, ceiling = trial.sizes, trial.ceiling
            if settings.denoiser == "tv" and settings.lambda_beta == "auto":
                weight = rounded(trial.best_weight())
            if settings.denoiser == "nonlocal" and settings.nonlocal_strength == "auto":
                strength = rounded(trial.best_strength())
        settings = settings.replace(lambda_beta=weight, nonlocal_strength=strength)
        return replace(self, sizes=sizes, ceiling=ceiling, settings=settings)

    def _widened(self, region: Region) -> Region:
        return grown(region, self.margin, self.shading.grid.shape)

    def _frame(self, exposure: Exposure) -> Frame:
        return Frame(exposure.light.shape, self.settings.spacing or (1.0,) * exposure.light.ndim, self.axis)

    def _views(self, region: Region) -> tuple[np.ndarray, np.ndarray]:
        """Each view's photons, and its light: zero where it has no value."""
        views, light = [recording.read(region) for recording in self.recordings], self.shading.light(region)
        counts = np.array([view.values for view in views])
        if any(view.valid is not None for view in views):
            valid = np.array([np.ones(light.shape[1:], bool) if view.valid is None else view.valid for view in views])
            # A saturated value is a lower bound, and counts wherever the other views say less.
            valid |= counts > light * np.maximum(ratio(np.sum(counts * valid, 0), np.sum(light * valid, 0)), 0)
            counts *= valid
            light *= valid
        return counts, light

    def _put_back_spikes(self, density: np.ndarray, unseen: np.ndarray, wide: Region, inner: Region) -> None:
        """A spike that every view shows may be a bead, so it stays, and without denoising."""
        if any(view.source.spike_height is not None for view in self.recordings) and unseen.any():
            unmasked = [replace(view, source=replace(view.source, spike_height=None)) for view in self.recordings]
            counts, light = replace(self, recordings=unmasked)._views(wide)
            in_all = np.all(light > 0, axis=0)[inner]
            np.copyto(density, self._exposure(counts, light).closed_form()[inner], where=unseen & in_all)

    def _exposure(self, counts: np.ndarray, light: np.ndarray) -> Exposure:
        return Exposure(counts.sum(axis=0), light.sum(axis=0), self.read_variance, self.quantum)

    def _misfit(self, counts: np.ndarray, light: np.ndarray, tile: Region) -> np.ndarray:
        density = None if self.known_density is None else np.nan_to_num(self.known_density.read(tile)).clip(0)
        floor = self.read_variance / len(counts) / self.quantum + 0.1 * self.quantum
        squares = chi_squared(counts, predict(counts, light, density)[0], floor)
        freedom = max(len(counts) - (density is None), 1)
        return np.sqrt(squares / np.float32(freedom * self.quantum))

    def _density(self, exposure: Exposure, region: Region) -> np.ndarray:
        settings = self.settings
        if settings.denoiser == "none" or (settings.denoiser == "tv" and settings.lambda_beta == 0):
            return exposure.closed_form()
        if exposure.photons.max() > self.ceiling:
            beyond = ratio(np.maximum(exposure.photons - np.float32(self.ceiling), 0), exposure.light)
            return self._denoised(exposure.capped(self.ceiling), region) + beyond
        return self._denoised(exposure, region)

    def _denoised(self, exposure: Exposure, region: Region) -> np.ndarray:
        settings = self.settings
        if settings.denoiser == "nonlocal":
            density = nonlocal_means(exposure, float(settings.nonlocal_strength), self.check)
        else:
            problem = DensityProblem(exposure, self._frame(exposure), self.sizes)
            stopping = Stopping(settings.tolerance, settings.max_iterations)
            self.solved(problem.solve(float(settings.lambda_beta), stopping, self.check, self.constants))
            density = problem.density
        if settings.keep_brightness:
            return with_brightness_kept(density, exposure, region, self.shading.grid.shape)
        return density
