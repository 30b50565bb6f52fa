"""An approximate solve of ``(ρ1 + ρ2 ∇ᵀ∇) x = pull`` by a few Chebyshev steps, for a matrix near the identity.

A step costs a twentieth of a cosine transform and its inverse. The result is scaled to fall short at every frequency,
so it solves with a larger matrix, which changes the path of the SDMM and not its limit.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compute import in_parts, kernel

_ERROR = 0.35  # at the worst frequency. With less the SDMM takes as many iterations, and with more it takes more
MOST_STEPS = 10  # beyond so many, the exact solve is quicker


class ChebyshevSolver:
    def __init__(self, shape: tuple[int, ...], slopes: Sequence[float], identity: float, variation: float) -> None:
        couplings = [variation * slope**2 * (n > 1) for n, slope in zip(shape, slopes, strict=True)]
        self._matrix = tuple(np.float32(value) for value in (identity, *couplings))
        # The eigenvalues lie within half_width of the centre.
        half_width = max(2 * sum(couplings), 1e-6 * identity)
        centre = identity + half_width
        gain = math.acosh(centre / half_width)
        self.steps = max(math.ceil(math.acosh(1 / _ERROR) / gain), 2)
        self._roots = centre + half_width * np.cos(np.pi * (np.arange(min(self.steps, MOST_STEPS)) + 0.5) / self.steps)
        self._shortfall = 1 / (1 + 1 / math.cosh(min(self.steps * gain, 30)))
        self._buffers = np.empty((2, *shape), np.float32)

    def __call__(self, pull: np.ndarray) -> np.ndarray:
        # Richardson's iteration from zero, whose first step is a multiple of the pull.
        last, factor = pull, self._shortfall / self._roots[0]
        for step, root in enumerate(self._roots[1:]):
            self._improve(last, factor, pull, root, self._buffers[step % 2])
            last, factor = self._buffers[step % 2], 1.0
        return last

    def _improve(self, last: np.ndarray, factor: float, pull: np.ndarray, root: float, result: np.ndarray) -> None:
        identity, *couplings = (np.float32(factor / root) * value for value in self._matrix)
        numbers = (np.float32(factor) - identity, np.float32(self._shortfall / root), *couplings)
        in_parts(lambda start, stop: _stencil(last, pull, result, *numbers, start, stop), len(pull), pull.size // 2)


@kernel
def _stencil(
    x: np.ndarray,
    pull: np.ndarray,
    result: np.ndarray,
    own: np.float32,
    pulled: np.float32,
    c0: np.float32,
    c1: np.float32,
    c2: np.float32,
    start: int,
    stop: int,
) -> None:
    """``own · x + pulled · pull - Σ c_k ∇_kᵀ∇_k x``, on a range of planes."""
    planes, rows, columns = x.shape
    centre = own - np.float32(2) * (c0 + c1 + c2)
    padded = np.empty(columns + 2, np.float32)
    here, right = padded[1:], padded[2:]
    for i in range(start, stop):
        for j in range(rows):
            row, force, out = x[i, j], pull[i, j], result[i, j]
            before, behind = x[max(i - 1, 0), j], x[min(i + 1, planes - 1), j]
            above, below = x[i, max(j - 1, 0)], x[i, min(j + 1, rows - 1)]
            for p in range(columns):
                here[p] = row[p]
            padded[0], padded[-1] = row[0], row[-1]
            for p in range(columns):
                neighbours = c0 * (before[p] + behind[p]) + c1 * (above[p] + below[p]) + c2 * (padded[p] + right[p])
                out[p] = centre * row[p] + pulled * force[p] + neighbours
