"""The density given the attenuation: in closed form, or denoised by total variation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..compute import in_parts, kernel
from ..filters import box_mean, clipped_fairly, ratio
from .constants import Constants
from .frame import Frame
from .linear import CosineSolver
from .priors import LAG, TotalVariation
from .sdmm import Convergence, Stopping, Term, minimise

ZERO, HALF, TINY = np.float32(0), np.float32(0.5), np.float32(1e-30)
# Constants this slow were meant for an attenuation, and came along with a result's settings.
_HOPELESS = 30


@dataclass(frozen=True)
class Exposure:
    """All views summed: ``photons`` has the mean ``light · density``."""

    photons: np.ndarray
    light: np.ndarray
    read_variance: float = 0.0
    quantum: float = 1.0
    """The size of one photon: 1, unless the camera's gain is plainly wrong."""

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return self.quantum * mean + self.read_variance

    def capped(self, ceiling: float) -> "Exposure":
        return replace(self, photons=np.minimum(self.photons, np.float32(ceiling)))

    def closed_form(self) -> np.ndarray:
        """The unbiased density."""
        return ratio(clipped_fairly(self.photons), self.light)

    def standard_error(self) -> np.ndarray:
        return ratio(np.sqrt(self.variance(np.maximum(self.photons, self.quantum))), self.light)

    def sizes(self) -> tuple[float, float]:
        """The density and its photon noise at a typical bright voxel."""
        step = self.photons.size // 50_000 * 2 + 1
        photons, light = (values.reshape(-1)[::step].astype(float) for values in (self.photons, self.light))
        photons = np.maximum(photons, 0)
        if not np.sum(photons * light) > 0:
            return 1.0, 1.0
        count, mean_light = np.sum(photons**2) / photons.sum(), np.sum(photons * light) / photons.sum()
        return float(count / mean_light), float(math.sqrt(self.variance(count)) / mean_light)

    def split(self, frame: Frame, noise_kept: float) -> tuple["Exposure", np.ndarray]:
        """An exposure with four fifths of the photons, and an independent estimate of the density from the rest.

        The two are independent only if the split is as noisy as the data, of whose variance resampling left a share.
        """
        rng, photons = np.random.default_rng(0), frame.pack(self.photons)  # so that the order of the axes is moot
        quanta = np.rint(np.clip(photons / (noise_kept * self.quantum), 0, 1e15)).astype(np.int64)
        photons *= np.where(quanta > 0, rng.binomial(quanta, 0.2) / np.maximum(quanta, 1), 0.2)
        photons += 0.4 * math.sqrt(noise_kept * self.read_variance) * rng.standard_normal(photons.shape)
        rest = frame.unpack(photons)
        kept = replace(
            self, photons=self.photons - rest, light=0.8 * self.light, read_variance=0.8 * self.read_variance
        )
        return kept, ratio(rest, 0.2 * self.light)


class DensityProblem:
    """``Σ [light · β - photons · log β] + λ TV(β)`` over ``β ≥ 0``; with read noise, the shifted Poisson form.

    ``sizes`` are those of :meth:`Exposure.sizes`, for the whole image, so that all its blocks are solved alike.
    """

    def __init__(self, exposure: Exposure, frame: Frame, sizes: tuple[float, float]) -> None:
        self._frame, self._quantum = frame, exposure.quantum
        self._size, self._noise = sizes
        photons, light = frame.pack(exposure.photons) / np.float32(self._size), frame.pack(exposure.light)
        self._x = ratio(box_mean(photons), box_mean(light))
        self._data = _Counts(photons, light, exposure.read_variance / exposure.quantum / self._size)
        self._variation = TotalVariation(frame.shape, frame.slopes)
        self._solver = CosineSolver(frame.shape, frame.slopes)

    @property
    def density(self) -> np.ndarray:
        return np.maximum(self._frame.unpack(self._x), 0, order="C") * np.float32(self._size)

    def solve(
        self,
        weight: float,
        stopping: Stopping,
        observe: Callable[[int, float], None],
        given: Constants = Constants(),  # noqa: B008
    ) -> Convergence:
        """In units of the typical density, the objective divided by that density keeps its form and its λ."""
        own, constants = (
            density_constants(weight, (self._size, self._noise), self._quantum, c) for c in (Constants(), given)
        )
        if constants.slowdown(own) > _HOPELESS:
            constants = own
        data, variation, _ = constants.penalties(1 / self._size)
        self._data.penalty, self._variation.penalty, self._variation.weight = data, variation, weight
        self._solver.spectrum = data + variation * self._solver.laplacian
        # The result should be close compared with the noise, which may be a small part of the density.
        tolerance = stopping.tolerance * min(0.4, 4 * self._noise / self._size) / constants.slowdown(own)
        return minimise(
            self._x,
            (self._variation, self._data),
            self._solver,
            replace(stopping, tolerance=max(tolerance, min(stopping.tolerance, 1e-4))),
            observe,
            least_size=0.2,
            nonnegative=True,
        )


def density_constants(weight: float, sizes: tuple[float, float], quantum: float, given: Constants) -> Constants:
    """ρ1 is the data's typical curvature, and ρ2 sets TV's threshold near the noise."""
    size, noise = sizes
    noise = float(np.clip(noise, 1e-4 * size, 1e4 * size))
    data = quantum / noise**2
    return given.resolve((data, data * float(np.clip(1.5 * weight * noise / quantum, 1e-3, 1e4)), data))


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
