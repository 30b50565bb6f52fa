"""Blurs: a Gaussian, and the haze of a specimen that scatters."""

import math
from dataclasses import dataclass

import numpy as np

from ..compute import kernel
from ..filters import gaussian
from .linear import Gain, Operator, Transposed

# Light that is scattered more than once is taken to be scattered so many times: the mean, at a depth of 2.5.
_MANY_TIMES = 3.2
_WIDE_ENOUGH = 1.6  # voxels: on pairs of them, such a Gaussian is still sampled well


@dataclass(frozen=True)
class Gaussian(Operator):
    """Of ``widths`` voxels along each axis. Mirrored edges keep the sum, and make it its own adjoint."""

    widths: tuple[float, ...]

    def forward(self, image: np.ndarray) -> np.ndarray:
        return gaussian(image, self.widths)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return gaussian(image, self.widths)


@dataclass(frozen=True)
class PairSums(Operator):
    """Sums an image of ``shape``, with three axes, over bins of ``widths``, each 1 or 2."""

    shape: tuple[int, ...]
    widths: tuple[int, ...]

    def forward(self, image: np.ndarray) -> np.ndarray:
        sums = np.zeros([-(-n // width) for n, width in zip(self.shape, self.widths, strict=True)], np.float32)
        _pair(np.ascontiguousarray(image, np.float32), sums, *self.widths, False)
        return sums

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        spread = np.empty(self.shape, np.float32)
        _pair(spread, np.ascontiguousarray(image, np.float32), *self.widths, True)
        return spread


def haze(transmission: np.ndarray, depth: np.ndarray, spread: np.ndarray, *, in_pairs: bool = False) -> Operator:
    """Dims an image by ``transmission``, and scatters what is left a Poisson number of times, ``depth`` on average.

    One scattering blurs by ``spread`` voxels along each axis, and loses no light. ``in_pairs`` computes the scattered
    light on pairs of voxels, for a quarter of the work. That leaves steps, which a point spread smooths away.
    """
    never = transmission * np.exp(-depth)
    once = never * depth
    more = np.maximum(transmission - never - once, 0)
    further = spread * math.sqrt(_MANY_TIMES - 1)
    if not in_pairs:
        return Gain(never) + Gaussian(tuple(spread)) @ (Gain(once) + Gaussian(tuple(further)) @ Gain(more))
    widths = np.where(spread > _WIDE_ENOUGH, 2, 1)
    pairing = PairSums(depth.shape, tuple(widths.tolist()))
    voxels = pairing.forward(np.ones_like(never))
    # The mean share, of the mean of the image.
    once, more = (pairing.forward(share) / voxels**2 for share in (once, more))
    first = np.sqrt(spread**2 - (widths - 1) / 2)  # summing and spreading blur too
    scattered = Gaussian(tuple(first / widths)) @ (Gain(once) + Gaussian(tuple(further / widths)) @ Gain(more))
    return Gain(never) + Transposed(pairing) @ scattered @ pairing


def haze_transfer(depth: np.ndarray, spread: float, frequency_squared: np.ndarray) -> np.ndarray:
    """What :func:`haze` keeps of each angular frequency, where the depth is constant."""
    kept, never = np.exp(-0.5 * spread**2 * frequency_squared), np.exp(-depth)
    return never * (1 + depth * kept) + (1 - never * (1 + depth)) * kept**_MANY_TIMES


def haze_reach(spread: float) -> float:
    """Few photons are moved further."""
    return 2 * spread * math.sqrt(_MANY_TIMES)


@kernel
def _pair(fine: np.ndarray, coarse: np.ndarray, planes: int, rows: int, columns: int, spreading: bool) -> None:
    pairs = fine.shape[2] // 2
    for i in range(fine.shape[0]):
        for j in range(fine.shape[1]):
            line, sums = fine[i, j], coarse[i // planes, j // rows]
            if spreading:
                for p in range(pairs if columns == 2 else 0):
                    line[2 * p] = line[2 * p + 1] = sums[p]
                for p in range(2 * pairs if columns == 2 else 0, line.size):
                    line[p] = sums[p >> (columns - 1)]
            else:
                for p in range(pairs if columns == 2 else 0):
                    sums[p] += line[2 * p] + line[2 * p + 1]
                for p in range(2 * pairs if columns == 2 else 0, line.size):
                    sums[p >> (columns - 1)] += line[p]
