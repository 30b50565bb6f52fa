"""Around the denoisers: the brightness that they take away, and the choice of their strength."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..compute import spread
from ..filters import box_mean, bright_level
from ..prepare.grid import Grid
from ..prepare.regions import Region, whole
from ..prepare.resampling import resample
from ..solver.density import DensityProblem, Exposure
from ..solver.frame import Frame
from ..solver.nonlocal_means import nonlocal_means
from ..solver.sdmm import Stopping
from ..solver.search import least_score

_ROUGH = Stopping(0.02, 60)
_BRIGHTNESS_CELL = 4


def with_brightness_kept(density: np.ndarray, exposure: Exposure, region: Region, shape: Sequence[int]) -> np.ndarray:
    """The density of ``region``, rescaled over about a dozen voxels to account for the photons that were recorded.

    A Poisson fit with TV loses ``λ TV(β)`` photons, most of them where the light is weakest. The cells belong to the
    whole image, of ``shape``, so that neighbouring tiles agree.
    """
    grid = Grid.of(shape, (_BRIGHTNESS_CELL,) * density.ndim)
    summing = grid.summing(region)
    recorded, kept = (box_mean(resample(image, summing)) for image in (exposure.photons, exposure.light * density))
    floor = np.float32(0.01 * exposure.quantum * grid.cell_volume)
    factor = np.clip((recorded + floor) / (kept + floor), 0.5, 2)
    return density * resample(factor, grid.interpolating(region, grid.cells_under(region)))


class DenoisingTrial:
    """Finds the strength that best predicts a fifth of the photons from the rest, on a few crops of an image.

    ``check`` is called often, and may raise to cancel.
    """

    def __init__(
        self,
        crops: Sequence[Exposure],
        frames: Sequence[Frame],
        noise_kept: float,
        keep_brightness: bool,
        check: Callable[..., None],
    ) -> None:
        photons = np.concatenate([crop.photons.ravel() for crop in crops])
        # A few beads need no denoising, and would decide its strength for all the tissue.
        self.ceiling = 4 * bright_level(photons) + 30 * crops[0].quantum if keep_brightness else math.inf
        self._crops = [crop.capped(self.ceiling) for crop in crops]
        self._frames, self._check = frames, check
        self._noise_kept, self._keep_brightness = noise_kept, keep_brightness
        light = np.concatenate([crop.light.ravel() for crop in crops])
        self.sizes = replace(crops[0], photons=photons, light=light).capped(self.ceiling).sizes()

    def best_weight(self) -> float:
        """λβ."""
        pairs = zip(self._splits, self._frames, strict=True)
        problems = [DensityProblem(kept, frame, self.sizes) for (kept, _), frame in pairs]

        def score(weight: float) -> float:
            spread(lambda problem: problem.solve(weight, _ROUGH, self._check), problems)
            return self._error(problem.density for problem in problems)

        # The best weight grows as the square root of the photons, of which the split kept four fifths.
        return least_score(score, 0.45 * self._crops[0].quantum / self.sizes[1], 1.8, 4) / math.sqrt(0.8)

    def best_strength(self) -> float:
        """Of the non-local denoiser."""

        def score(strength: float) -> float:
            return self._error(nonlocal_means(kept, strength, self._check) for kept, _ in self._splits)

        return least_score(score, 1.0, 1.5, 3)

    @cached_property
    def _splits(self) -> list[tuple[Exposure, np.ndarray]]:
        return [crop.split(frame, self._noise_kept) for crop, frame in zip(self._crops, self._frames, strict=True)]

    def _error(self, estimates: Iterable[np.ndarray]) -> float:
        total = 0.0
        for estimate, (kept, rest) in zip(estimates, self._splits, strict=True):
            shape = estimate.shape
            density = with_brightness_kept(estimate, kept, whole(shape), shape) if self._keep_brightness else estimate
            total += float(np.sum(np.square(density - rest, dtype=float)))
        return total
