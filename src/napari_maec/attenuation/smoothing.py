"""The choice of λα.

A scaling law gives the weight that suits a typical specimen at this signal and noise. From there, cross-validation
finds the weight that best predicts blocks left out of the fit. Haze and stripes run on through such a block, and would
be kept as attenuation. So as they grow the law takes over, at the noise that the residuals show.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..blocks.grid import Grid
from ..operators.likelihood import predict, transmissions
from ..solver.attenuation import AttenuationProblem
from ..solver.data_terms import Observations
from ..solver.sdmm import Stopping
from ..solver.search import least_score
from .overdispersion import blur_share

_BLOCK = 3
_HELD_OUT = 5  # one block in so many
# λ = factor · √w · (w ᾱ²)^-power in 1, 2 and 3 dimensions. It suits fine-grained maps. The fit over all kinds, by
# `benchmarks/smoothing.py`, is about twice as large, but cross-validation errs high, and the two errors cancel.
_SCALING_LAW = ((7.0, 0.45), (1.6, 0.3), (0.85, 0.2))
_ROUGH = Stopping(0.04, 80)
_TRUST = 0.75  # the share that cross-validation has in the logarithm of λ, where the residuals are photon noise
_INDIFFERENCE = 5  # a loss of log likelihood that may be chance. An even map has no more, however smooth the fit
_USUAL_EXCESS = 1.5  # of broad sums of the residuals: the smoothing's own bias reaches so much
_WITHOUT_VALIDATION = 5.5  # on the law, which alone is too low


class Validation:
    """Fits all but some blocks of the counts. ``noise`` is their variance over their mean."""

    def __init__(
        self,
        observations: Observations,
        outside: np.ndarray | None,
        noise: float,
        observe: Callable[[int, float], None],
    ) -> None:
        self._observations, self._noise, self._observe = observations, noise, observe
        self.blocks = _held_out(observations.counts.shape[1:])
        self.held = held = self.blocks > 0
        kept = replace(observations, counts=observations.counts * ~held)
        if observations.density is not None:
            kept = replace(kept, density=observations.density * ~held)
        self._problem = AttenuationProblem(kept, outside)
        self._scores: dict[float, float] = {}

    def pilot(self, factor: float) -> AttenuationProblem:
        """Solved for this factor on the law's weight."""
        self._score(factor * self._by_law(self._noise))
        return self._problem

    def best_weight(self, excess: float, overdispersion: float) -> float:
        """Of TV on this grid, given the pilot's :class:`Residuals`."""
        excess, blurred = max(excess / _USUAL_EXCESS, 1), blur_share(overdispersion)
        by_law = self._by_law(self._noise * excess) * _WITHOUT_VALIDATION ** math.sqrt(blurred)
        held_bins = np.count_nonzero(self.held & self._observations.counts.any(axis=0))
        # Cross-validation is erratic on few blocks.
        trust = _TRUST * max(1 - 2 * blurred, 0) / excess**2 * held_bins / (held_bins + 30 * _BLOCK**self.held.ndim)
        if trust == 0:
            return by_law
        start, indifference = self._by_law(self._noise), _INDIFFERENCE * self._noise
        validated = least_score(self._score, start, most_steps=4, indifference=indifference)
        return float(validated**trust * by_law ** (1 - trust))

    def _score(self, weight: float) -> float:
        """The negative log likelihood of the blocks that are held out."""
        if weight not in self._scores:
            problem, seen, held = self._problem, self._observations, self.held
            problem.solve(weight, _ROUGH, self._observe)
            attenuation, counts = problem.attenuation, seen.counts[:, held]
            depths = np.array([path.forward(attenuation, problem.frame.spacing)[held] for path in seen.paths])
            exposures = None if seen.exposures is None else seen.exposures[:, held]
            light = transmissions(depths, problem.data.ratios().tolist(), exposures)
            expected, _ = predict(counts, light, None if seen.density is None else seen.density[held])
            floor = np.float32(1e-6 * problem.data.scale)
            self._scores[weight] = float(np.sum(expected - counts * np.log(expected + floor), dtype=float))
        return self._scores[weight]

    def _by_law(self, noise: float) -> float:
        problem, frame = self._problem, self._problem.frame
        across = [(n, slope) for n, slope in zip(frame.shape[1:], frame.slopes[1:], strict=True) if n > 1]
        across.sort(key=lambda axis: axis[1])
        return noise * _scaling_law(problem.information / noise, problem.typical, across)


def _scaling_law(information: float, typical: float, across: Sequence[tuple[int, float]]) -> float:
    """``across`` holds the length and the TV slope of each axis across the light, the most weakly coupled first."""
    factor, power = _SCALING_LAW[len(across)]
    bins_per_cube = math.prod(slope for _, slope in across)
    isotropic = information * bins_per_cube
    weight = factor * math.sqrt(isotropic) * (isotropic * typical**2) ** -power / bins_per_cube
    weight *= bins_per_cube**0.38  # wide bins smooth by themselves
    if not across:
        return weight
    # A thin stack acts as one brighter plane, and widely spaced planes act alone.
    (planes, _), *rest = across
    merged, apart = _scaling_law(information * planes, typical, rest) / planes, _scaling_law(information, typical, rest)
    return min(max(weight, merged), apart)


def noise_weight(grid: Grid, axis: int) -> float:
    """The weight of TV, for one count per bin, that outweighs a unit noise in the log ratio.

    Noise pulls on a region of R bins across with the power 1 + D / 2 of R, and TV with the power D - 1. The factors
    are those for 64 bins along the light; ``benchmarks/real_light.py --constants`` shows how much they matter.
    """
    volumetric = sorted((1, 1, *grid.bins))[-3] > 2
    return 3.3 * math.sqrt(grid.bins[axis] / 64) if volumetric else 6.6 * grid.bins[axis] / 64


def _held_out(shape: Sequence[int]) -> np.ndarray:
    """A label for each block that is held out, and 0 elsewhere. No mirror or swap of axes changes the pattern."""
    signed = [np.rint((np.arange(n) - (n - 1) / 2) / _BLOCK).astype(np.int32) for n in shape]
    counts = [each[-1] - each[0] + 1 for each in signed]
    labels = np.arange(1, math.prod(counts) + 1).reshape(counts)[np.ix_(*(each - each[0] for each in signed))]
    return labels * (np.asarray(sum(np.ix_(*map(np.abs, signed)))) % _HELD_OUT == 2)
