"""The camera's offset and read noise from the darkest parts of the field, which may or may not hold light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...filters import box_mean, bright_level, dilate
from .noise import NoiseSamples
from .survey import Survey

_USUAL_READ_NOISE, _LOUDEST_READ_NOISE = 1.5, 8.0  # electrons
_RADIUS = 4  # bins
_NEGLIGIBLE = 0.015  # of the bright parts' signal: real backgrounds are this uneven, to no harm
_ROUNDING = 5e-6  # of the level, in float32
_LEAST_UNLIT = 0.15  # of the field: less may be the darkest spots of the specimen


@dataclass(frozen=True)
class Background:
    """A view's darkest plateau, in counts."""

    level: float
    deviation: float
    shared: bool
    """Whether it is the darkest in every view. Dim dye is brighter from another side."""
    even: bool
    """Whether nothing lies below it in any view. Dim dye fades further along the light."""

    def camera(self, gain: float, read_noise: float | None) -> tuple[float, float, bool]:
        """The offset and the read noise in counts, and whether they come from parts with no light in them.

        Otherwise the noise beyond the read noise tells how much light there is.
        """
        noise = self.deviation / gain
        may_be_dark = self.shared and noise <= max(_LOUDEST_READ_NOISE, 1.5 * (read_noise or 0))
        if may_be_dark and (self.even or not read_noise):
            return self.level, self.deviation, self.even
        read_noise = min(read_noise or _USUAL_READ_NOISE, noise)
        return max(self.level - gain * (noise**2 - read_noise**2), 0.0), read_noise * gain, False


def backgrounds(samples: Sequence[NoiseSamples], surveys: Sequence[Survey]) -> list[Background]:
    levels, variances = np.transpose([sample.darkest() for sample in samples])
    common = tuple(slice(n) for n in np.min([survey.grid.bins for survey in surveys], axis=0))
    views = [_BlurredView.of(*each) for each in zip(surveys, levels, np.sqrt(variances), strict=True)]
    if not all(view.is_even for view in views):
        # A specimen of a few photons hides in the noise of the plateau, and raises it. Wider means show it.
        unlit = _lowest_plateau(
            np.sum([view.image[common] for view in views], axis=0), math.hypot(*(each.noise for each in views))
        )
        lowered = [view.lowered_to(float(view.image[common][unlit].mean())) for view in views]
        views = lowered if unlit.mean() > _LEAST_UNLIT and all(view.is_even for view in lowered) else views
    dark = [view.image[common] <= max(0.5 * view.deviation, view.negligible) for view in views]
    shared = bool(np.all(dark, axis=0).sum() >= 0.25 * dark[0].sum())
    return [Background(view.level, view.deviation, shared, all(each.is_even for each in views)) for view in views]


@dataclass(frozen=True)
class _BlurredView:
    image: np.ndarray
    """Over the ``level``."""
    recorded: np.ndarray
    level: float
    deviation: float
    noise: float
    """What the blur leaves of that."""

    @classmethod
    def of(cls, survey: Survey, level: float, deviation: float) -> "_BlurredView":
        image = box_mean(survey.thumbnail(0), _RADIUS) - np.float32(level)
        _, zeros, numbers = survey.sums
        averaged = survey.grid.bin_volume * math.prod(min(n, 2 * _RADIUS + 1) for n in image.shape)
        recorded = ~dilate((zeros > 0) | (numbers == 0), _RADIUS)
        return cls(image, recorded, float(level), float(deviation), deviation / math.sqrt(averaged))

    @cached_property
    def negligible(self) -> float:
        return max(_NEGLIGIBLE * bright_level(self.image), _ROUNDING * abs(self.level))

    @cached_property
    def is_even(self) -> bool:
        below = self.image[self.recorded] < -max(0.1 * self.deviation + 3 * self.noise, self.negligible)
        return bool(below.sum() <= 0.003 * below.size)

    def lowered_to(self, level: float) -> "_BlurredView":
        return replace(self, image=self.image - np.float32(level), level=self.level + level)


def _lowest_plateau(image: np.ndarray, noise: float) -> np.ndarray:
    centre = float(np.percentile(image, 3))
    for _ in range(4):
        distance = np.abs(image - centre)
        chosen = distance <= max(3 * noise, distance.min())
        centre = float(image[chosen].mean())
    return chosen
