"""The SDMM's linear system for any light paths, by preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from ..filters import along
from .frame import Frame
from .linear import CosineSolver

_PROBES = 6


class ConjugateGradients:
    """Solves ``(ρ1 gram + ρ2 ∇ᵀ∇ + ρ3) x = pull`` roughly: what is left returns in the next iteration's pull.

    The preconditioner is diagonal in the DCT basis. It takes the row norms of ``gram`` there from a few random
    probes, so that it needs no knowledge of the paths.
    """

    reduction = 0.4
    max_steps = 12

    def __init__(self, frame: Frame, gram: Callable[[np.ndarray], np.ndarray]) -> None:
        self._frame, self._gram = frame, gram
        self._precondition = CosineSolver(frame.shape, frame.slopes)
        self._row_norms: np.ndarray | None = None

    def factorise(self, data: float, variation: float, identity: float) -> None:
        cosine = self._precondition
        if self._row_norms is None:
            rng = np.random.default_rng(0)
            probes = (cosine.restore(rng.choice(np.array([-1, 1], np.float32), cosine.shape)) for _ in range(_PROBES))
            self._row_norms = np.sqrt(sum(cosine.transform(self._gram(probe)) ** 2 for probe in probes) / _PROBES)
        self._penalties = data, variation, identity
        cosine.spectrum = data * self._row_norms + variation * cosine.laplacian + identity

    def _apply(self, x: np.ndarray) -> np.ndarray:
        data, variation, identity = self._penalties
        result = data * self._gram(x) + identity * x
        for axis, slope in enumerate(self._frame.slopes):
            flux = np.diff(x, axis=axis) * (variation * slope**2)
            result[along(axis, slice(-1))] -= flux
            result[along(axis, slice(1, None))] += flux
        return result

    def __call__(self, pull: np.ndarray) -> np.ndarray:
        x = np.zeros_like(pull)
        direction = self._precondition(pull.copy())
        first = energy = _dot(pull, direction)
        for _ in range(self.max_steps):
            image = self._apply(direction)
            curvature = _dot(direction, image)
            if not curvature > 0:
                break
            x += energy / curvature * direction
            pull -= energy / curvature * image
            smoothed = self._precondition(pull.copy())
            energy, before = _dot(pull, smoothed), energy
            if energy <= self.reduction**2 * first:
                break
            direction = smoothed + energy / before * direction
        return x


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("ijk,ijk", a, b))
