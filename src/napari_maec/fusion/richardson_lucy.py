"""Multiview Richardson-Lucy deconvolution, with momentum and a light prior. Arrays have the lattices' packing.

With ``H_j`` the whole forward model of view j, one round is

    β  ←  β · ( Σ H_jᵀ (u_j / H_j β) / Σ H_jᵀ 1 )

References: Preibisch et al., Nature Methods 11, 645 (2014); for the prior, Dey et al., Microscopy Research and
Technique 69, 260 (2006).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..compute import in_parts, kernel, spread
from .imaging import ModelledView

ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-30)
_STEP = 1.27  # from 4/3 on, Nesterov's momentum makes the brightness swing
_LEAST_FACTOR = np.float32(0.3)  # in one round. A voxel that reached zero could never recover
# Total variation acts on the density's root, in units of its photon noise. `benchmarks/turned.py --constants`
# tries others. Slopes below the second, times the weight, are smoothed in proportion: an explicit step is then stable.
SMOOTHING, _GENTLE_SLOPE = 0.03, 10.0
MOST_SMOOTHING = 0.5  # the rounds are too few for more to act
_STRIPE_ROUNDS = range(3, 100, 2)  # before them, what the density lacks would pass for stripes
_FAINTEST_START = 0.1  # photons


@dataclass(frozen=True)
class NoiseModel:
    """A value's variance is ``photon_size`` times the sum of its mean and ``dark``."""

    photon_size: float
    dark: float


class Iteration:
    """Holds the estimate ``density``, which each :meth:`advance` improves."""

    def __init__(
        self, stacks: Sequence[ModelledView], noise: NoiseModel, smoothing: float, start: np.ndarray | None = None
    ) -> None:
        self._stacks, self._noise, self._smoothing, self.rounds = stacks, noise, smoothing, 0
        self._destriped = dict[ModelledView, np.ndarray]()
        self.sensitivity = _summed(lambda stack: stack.operator.adjoint(stack.weights), stacks)
        """The photons that all views record of a unit density."""
        if start is None:
            start = _summed(lambda stack: stack.sampling.adjoint(stack.weights * stack.photons), stacks)
            start /= self.sensitivity + np.float32(1e-6) * self.sensitivity.max() + TINY
        self.density = np.maximum(start, np.float32(_FAINTEST_START * noise.photon_size))
        self._ahead, self._spare = self.density.copy(), np.empty_like(self.density)

    def advance(self) -> None:
        parts = spread(lambda stack: stack.operator.adjoint(self.quotients(stack, self._ahead)), self._stacks)
        momentum = (self.rounds + 1) / (self.rounds + 3)
        numbers = [np.float32(each) for each in (_STEP, momentum, self._smoothing, self._noise.photon_size)]

        def update(start: int, stop: int) -> None:
            for part in parts[1:]:
                parts[0][start:stop] += part[start:stop]
            _update(self._ahead, parts[0], self.sensitivity, self.density, self._spare, *numbers, start, stop)

        in_parts(update, len(self.density), self.density.size)
        self._ahead, self._spare, self.rounds = self._spare, self._ahead, self.rounds + 1

    def quotients(self, stack: ModelledView, density: np.ndarray) -> np.ndarray:
        """What a view recorded over what ``density`` predicts, times the samples' weights."""
        predicted, noise = stack.operator.forward(density), self._noise
        photons = self._destriped.get(stack, stack.photons)
        if stack.stripes is not None and self.rounds in _STRIPE_ROUNDS:
            recorded = stack.photons if stack.saturated is None else np.where(stack.saturated, predicted, stack.photons)
            photons = self._destriped[stack] = stack.photons * stack.stripes.removing(
                recorded, predicted, stack.weights, noise.photon_size
            )
        if stack.saturated is not None:
            photons = np.maximum(photons, predicted * stack.saturated)
        _divide(photons.ravel(), stack.weights.ravel(), np.float32(noise.dark), predicted.ravel())
        return predicted

    def standard_error(self, unseen: float) -> np.ndarray:
        """That of a voxel's own photons, so that its squares add up to an object's variance."""
        photon_size, seen = np.float32(self._noise.photon_size), self.sensitivity + TINY
        errors = np.sqrt(photon_size * np.maximum(self.density * seen, photon_size)) / seen
        return np.minimum(errors, np.float32(unseen), out=errors)

    def residual(self) -> np.ndarray:
        """The root mean square of the views' residuals around each voxel, in standard deviations."""
        squares = _summed(lambda stack: stack.sampling.adjoint(stack.weights * self._squares(stack)[0]), self._stacks)
        return np.sqrt(squares / (_summed(lambda stack: stack.sampling.adjoint(stack.weights), self._stacks) + TINY))

    def misfit(self) -> float:
        """The mean square of the residuals, in which each sample counts by its light."""

        def sums(stack: ModelledView) -> np.ndarray:
            squares, predicted = self._squares(stack)
            light = predicted * stack.weights
            return np.array([np.sum(squares * light, dtype=float), light.sum(dtype=float)])

        squares, light = _summed(sums, self._stacks)
        return float(squares / light) if light > 0 else 0.0

    def _squares(self, stack: ModelledView) -> tuple[np.ndarray, np.ndarray]:
        """Of a view's residuals in standard deviations, and what is predicted."""
        predicted, voxels = stack.operator.forward(self.density), max(stack.lattice.voxels_per_sample, 1)
        variance = (predicted + np.float32(self._noise.dark)) * np.float32(self._noise.photon_size / voxels)
        return (self._destriped.get(stack, stack.photons) - predicted) ** 2 / variance, predicted


def _summed(work: Callable[[ModelledView], np.ndarray], stacks: Sequence[ModelledView]) -> np.ndarray:
    total, *others = spread(work, stacks)
    for other in others:
        total += other
    return total


@kernel
def _divide(photons: np.ndarray, weights: np.ndarray, dark: np.float32, predicted: np.ndarray) -> None:
    for p in range(predicted.size):
        predicted[p] = weights[p] * max(photons[p] + dark, ZERO) / (predicted[p] + dark)


@kernel
def _update(
    ahead: np.ndarray,
    returned: np.ndarray,
    sensitivity: np.ndarray,
    density: np.ndarray,
    next_ahead: np.ndarray,
    step: np.float32,
    momentum: np.float32,
    smoothing: np.float32,
    photon_size: np.float32,
    start: int,
    stop: int,
) -> None:
    """One round on a range of planes, from the point ``ahead`` that the momentum has led to."""
    planes, rows, columns = ahead.shape
    size = rows * columns
    # The root of this plane and of the next, each with one more row, and the flow out of each voxel along each axis.
    roots, flows = np.zeros((2, size + columns), np.float32), np.zeros((4, size + columns), np.float32)
    along, along_before = flows[0], flows[1]
    down, down_before, right, right_before = flows[2, columns:], flows[2], flows[3, 1:], flows[3]
    has_right = np.ones(size, np.float32)
    has_right[columns - 1 :: columns] = 0
    first, gentle = max(start - 1, 0), np.float32(_GENTLE_SLOPE) * smoothing + np.float32(1e-6)
    for i in range(first - 1, stop):
        source, following = ahead[min(i + 1, planes - 1)].ravel(), roots[(i + 1) % 2]
        for p in range(size):
            following[p] = np.sqrt(source[p])
        following[size:] = following[size - columns : size]
        if i < first:
            continue
        here, seen = roots[i % 2], sensitivity[i].ravel()
        below, beside = here[columns:], here[1:]
        for p in range(size):
            a, b, c = following[p] - here[p], below[p] - here[p], (beside[p] - here[p]) * has_right[p]
            slope_squared = (a * a + b * b + c * c) * seen[p] / photon_size
            conductance = smoothing / np.sqrt(slope_squared + gentle * gentle)
            along_before[p] = along[p]
            along[p], down[p], right[p] = conductance * a, conductance * b, conductance * c
        if i < start:
            continue
        y, back, last, out = ahead[i].ravel(), returned[i].ravel(), density[i].ravel(), next_ahead[i].ravel()
        for p in range(size):
            inflow = along[p] - along_before[p] + down[p] - down_before[p] + right[p] - right_before[p]
            change = (back[p] - seen[p]) / (seen[p] + TINY) + inflow / here[p]
            new = max(y[p] * max(ONE + step * change, _LEAST_FACTOR), np.float32(1e-6) * photon_size)
            out[p] = max(new + momentum * (new - last[p]), _LEAST_FACTOR * new)
            last[p] = new
