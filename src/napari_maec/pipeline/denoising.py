"""Around the denoisers: the brightness that they take away, and the choice of their strength."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..filters import box_mean
from ..prepare.grid import Grid
from ..prepare.regions import whole
from ..solver.density import DensityProblem, Exposure
from ..solver.frame import Frame
from ..solver.nonlocal_means import nonlocal_means
from ..solver.sdmm import Stopping
from ..solver.search import least_score

_ROUGH = Stopping(0.02, 60)
_BRIGHTNESS_CELL = 4


def with_brightness_kept(density: np.ndarray, exposure: Exposure) -> np.ndarray:
    """Rescaled, over about a dozen voxels, to account for the photons that were recorded.

    A Poisson fit with TV loses ``λ TV(β)`` photons, most of them where the light is weakest.
    """
    grid = Grid.of(density.shape, (_BRIGHTNESS_CELL,) * density.ndim)
    recorded, kept = (box_mean(grid.mean(image)) for image in (exposure.photons, exposure.light * density))
    floor = np.float32(0.01 * exposure.quantum)
    return density * grid.enlarged(np.clip((recorded + floor) / (kept + floor), 0.5, 2), whole(density.shape))


class DenoisingTrial:
    """Finds the strength that best predicts a fifth of the photons from the rest, on a few crops of an image.

    ``check`` is called often, and may raise to cancel.
    """

    def __init__(
        self, crops: Sequence[Exposure], noise_kept: float, keep_brightness: bool, check: Callable[..., None]
    ) -> None:
        self._crops, self._noise_kept, self._keep_brightness, self._check = crops, noise_kept, keep_brightness, check
        photons = np.concatenate([crop.photons.ravel() for crop in crops])
        self.sizes = replace(crops[0], photons=photons, light=np.concatenate([c.light.ravel() for c in crops])).sizes()

    def best_weight(self, frame_of: Callable[[Exposure], Frame]) -> float:
        """λβ."""
        problems = [DensityProblem(kept, frame_of(kept), self.sizes) for kept, _ in self._splits]

        def score(weight: float) -> float:
            for problem in problems:
                problem.solve(weight, _ROUGH, self._check)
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
        return [crop.split(self._noise_kept) for crop in self._crops]

    def _error(self, estimates: Iterable[np.ndarray]) -> float:
        total = 0.0
        for estimate, (kept, rest) in zip(estimates, self._splits, strict=True):
            density = with_brightness_kept(estimate, kept) if self._keep_brightness else estimate
            total += float(np.sum(np.square(density - rest, dtype=float)))
        return total
