"""Blurs: a Gaussian, and the haze of a specimen that scatters."""

import math
from dataclasses import dataclass

import numpy as np

from ..filters import gaussian
from .linear import Gain, Operator

# Light that is scattered more than once is taken to be scattered so many times: the mean, at a depth of 2.5.
_MANY_TIMES = 3.2


@dataclass(frozen=True)
class Gaussian(Operator):
    """Of ``widths`` voxels along each axis. Mirrored edges keep the sum, and make it its own adjoint."""

    widths: tuple[float, ...]

    def forward(self, image: np.ndarray) -> np.ndarray:
        return gaussian(image, self.widths)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return gaussian(image, self.widths)


def haze(transmission: np.ndarray, depth: np.ndarray, spread: np.ndarray) -> Operator:
    """Dims an image by ``transmission``, and scatters what is left a Poisson number of times, ``depth`` on average.

    One scattering blurs by ``spread`` voxels along each axis, and loses no light.
    """
    never = transmission * np.exp(-depth)
    once = never * depth
    more = np.maximum(transmission - never - once, 0)
    further = Gaussian(tuple(spread * math.sqrt(_MANY_TIMES - 1)))
    return Gain(never) + Gaussian(tuple(spread)) @ (Gain(once) + further @ Gain(more))


def haze_transfer(depth: np.ndarray, spread: float, frequency_squared: np.ndarray) -> np.ndarray:
    """What :func:`haze` keeps of each angular frequency, where the depth is constant."""
    kept, never = np.exp(-0.5 * spread**2 * frequency_squared), np.exp(-depth)
    return never * (1 + depth * kept) + (1 - never * (1 + depth)) * kept**_MANY_TIMES


def haze_reach(spread: float) -> float:
    """Few photons are moved further."""
    return 2 * spread * math.sqrt(_MANY_TIMES)
