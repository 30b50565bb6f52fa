"""The camera's offset and read noise from the darkest parts of the field, which may or may not hold light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..filters import box_mean, bright_level, dilate
from .noise import NoiseSamples
from .survey import Survey

_USUAL_READ_NOISE, _LOUDEST_READ_NOISE = 1.5, 8.0  # electrons
_RADIUS = 4  # cells
_NEGLIGIBLE = 0.015  # of the bright parts' signal: real backgrounds are this uneven, to no harm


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
    plateaus = [(level, math.sqrt(variance)) for level, variance in (sample.darkest() for sample in samples)]
    common = tuple(slice(n) for n in np.min([survey.grid.cells for survey in surveys], axis=0))
    dark, even = [], True
    for (level, deviation), survey in zip(plateaus, surveys, strict=True):
        image = box_mean(survey.thumbnail(0), _RADIUS) - np.float32(level)
        deviation += 1e-5 * abs(level)  # rounding
        negligible = _NEGLIGIBLE * bright_level(image)
        dark.append(image[common] <= max(0.5 * deviation, negligible))
        _, zeros, numbers = survey.sums
        recorded = image[~dilate((zeros > 0) | (numbers == 0), _RADIUS)]
        averaged = survey.grid.cell_volume * math.prod(min(n, 2 * _RADIUS + 1) for n in image.shape)
        below = max(deviation * (0.1 + 3 / math.sqrt(averaged)), negligible)
        even &= bool(np.sum(recorded < -below) <= 0.003 * recorded.size)
    shared = bool(np.all(dark, axis=0).sum() >= 0.25 * dark[0].sum())
    return [Background(*plateau, shared, even) for plateau in plateaus]
