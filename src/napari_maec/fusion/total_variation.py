"""The denoiser that keeps edges: a Poisson fit with total variation, on the SDMM loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..compute import in_parts, kernel
from ..filters import box_mean, ratio
from ..solver.constants import Constants
from ..solver.frame import Frame
from ..solver.linear import CosineSolver
from ..solver.polynomial import MOST_STEPS, ChebyshevSolver
from ..solver.priors import LAG, TotalVariation
from ..solver.sdmm import Stopping, Term, minimise
from ..solver.search import least_score
from .counts import DensityScale, SummedCounts
from .denoiser import Denoise, Denoised

ZERO, HALF, TINY = np.float32(0), np.float32(0.5), np.float32(1e-30)
# Constants this slow were meant for an attenuation, and came along with a result's settings.
_HOPELESS = 30


@dataclass(frozen=True)
class TotalVariationDenoiser:
    """Minimises ``Σ [light · β - photons · log β] + λ TV(β)`` over ``β ≥ 0``; with read noise, the shifted form."""

    setting: ClassVar[str] = "lambda_beta"
    iterates: ClassVar[bool] = True
    scale: DensityScale
    given: Constants = Constants()  # noqa: RUF009

    def reach(self, strength: float, ndim: int) -> float:
        return max(6, 3 + 4 * strength * self.scale.noise / self.scale.photon_size)

    def best_strength(self, error: Callable[[float], float]) -> float:
        # The best weight grows as the square root of the photons.
        return least_score(error, 0.45 * self.scale.photon_size / self.scale.noise, 1.8, 4) / math.sqrt(0.8)

    def constants(self, weight: float, given: Constants) -> Constants:
        """ρ1 is the data's typical curvature, and ρ2 sets TV's threshold near the noise."""
        size, noise, photon_size = self.scale
        noise = float(np.clip(noise, 1e-4 * size, 1e4 * size))
        data = photon_size / noise**2
        return given.resolve((data, data * float(np.clip(1.5 * weight * noise / photon_size, 1e-3, 1e4)), data))

    def on(self, summed: SummedCounts, frame: Frame) -> Denoise:
        """In units of the typical density, the objective divided by that density keeps its form and its λ."""
        size, noise, _ = self.scale
        photons, light = frame.pack(summed.photons) / np.float32(size), frame.pack(summed.light)
        x = ratio(box_mean(photons), box_mean(light))
        data = _Counts(photons, light, summed.read_variance / summed.photon_size / size)
        variation = TotalVariation(frame.shape, frame.slopes)

        def denoise(weight: float, stopping: Stopping, check: Callable[..., None]) -> Denoised:
            own, constants = self.constants(weight, Constants()), self.constants(weight, self.given)
            if constants.slowdown(own) > _HOPELESS:
                constants = own
            data.penalty, variation.penalty, _ = constants.penalties(1 / size)
            variation.weight = weight
            solver = _solver(frame, data.penalty, variation.penalty)
            # The result should be close compared with the noise, which may be a small part of the density.
            tolerance = stopping.tolerance * min(0.4, 4 * noise / size) / constants.slowdown(own)
            stopping = replace(stopping, tolerance=max(tolerance, min(stopping.tolerance, 1e-4)))
            outcome = minimise(x, (variation, data), solver, stopping, check, least_size=0.2, nonnegative=True)
            return Denoised(np.maximum(frame.unpack(x), 0, order="C") * np.float32(size), outcome.converged)

        return denoise


def _solver(frame: Frame, identity: float, variation: float) -> Callable[[np.ndarray], np.ndarray]:
    if (quick := ChebyshevSolver(frame.shape, frame.slopes, identity, variation)).steps <= MOST_STEPS:
        return quick
    exact = CosineSolver(frame.shape, frame.slopes)
    exact.spectrum = identity + variation * exact.laplacian
    return exact


class _Counts(Term):
    def __init__(self, photons: np.ndarray, light: np.ndarray, read_variance: float) -> None:
        self._light = light.ravel()
        self._photons = np.maximum(photons.ravel() + np.float32(read_variance), 0) * (self._light > 0)
        self._shift = ratio(read_variance, self._light)
        self._memory = np.zeros_like(self._light)

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        arrays = (x.reshape(-1), pull.reshape(-1), self._memory, self._photons, self._light, self._shift)
        numbers = (*self.blend(), LAG, np.float32(self.penalty))
        in_parts(lambda start, stop: _sweep_counts(*(a[start:stop] for a in arrays), *numbers), x.size, x.size // 4)


@kernel
def _sweep_counts(
    x: np.ndarray,
    pull: np.ndarray,
    memory: np.ndarray,
    photons: np.ndarray,
    light: np.ndarray,
    shift: np.ndarray,
    keep: np.float32,
    gain: np.float32,
    lag: np.float32,
    penalty: np.float32,
) -> None:
    for p in range(x.size):
        v = keep * memory[p] + gain * x[p]
        # y + shift is the positive root of Y² - 2 b Y - q, in the form that does not cancel.
        b, q = HALF * (v + shift[p] - light[p] / penalty), photons[p] / penalty
        larger = abs(b) + np.sqrt(b * b + q + TINY)
        y = max((larger if b > ZERO else q / larger) - shift[p], ZERO)
        memory[p] = v - y + lag * y
        pull[p] += penalty * (y + y - v - x[p])
