"""The choice of λα.

A scaling law gives the weight that suits a typical specimen at this signal and noise. From there, cross-validation
finds the weight that best predicts blocks left out of the fit. The noise is measured on the blocks' sums, so that
stripes and blur, which neighbouring voxels share, count as noise and not as attenuation.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..operators.likelihood import predict, transmissions
from ..solver.attenuation import AttenuationProblem
from ..solver.data_terms import Observations
from ..solver.sdmm import Stopping
from ..solver.search import least_score

_BLOCK = 3
_HELD_OUT = 5  # one block in so many
# λ = factor · √w · (w ᾱ²)^-power in 1, 2 and 3 dimensions. It suits fine-grained maps. The fit over all kinds, by
# `benchmarks/smoothing.py`, is about twice as large, but cross-validation errs high, and the two errors cancel.
_SCALING_LAW = ((7.0, 0.45), (1.6, 0.3), (0.85, 0.2))
_ROUGH = Stopping(0.04, 80)


class Rules(NamedTuple):
    trust: float
    """The share that cross-validation has in the logarithm of λ, where the residuals are photon noise."""
    wariness: float
    """The power of the excess noise with which that share falls."""
    indifference: float
    """A loss of log likelihood that may be chance. An even map has no more, however smooth the fit."""


RULES = {1: Rules(0.5, 1, -math.inf), 2: Rules(0.75, 2, 5)}  # by the setting `tuning`


def choose_weight(
    observations: Observations,
    outside: np.ndarray | None,
    noise: float,
    rules: Rules,
    observe: Callable[[int, float], None],
) -> tuple[float, AttenuationProblem]:
    """The weight of TV for this grid, and the problem that it was tried on, which is solved for a similar one.

    ``noise`` is a first guess at the counts' variance over their mean.
    """
    blocks, held = _blocks(observations.counts.shape[1:])
    kept = replace(observations, counts=observations.counts * ~held)
    if observations.density is not None:
        kept = replace(kept, density=observations.density * ~held)
    problem = AttenuationProblem(kept, outside)
    counts = observations.counts[:, held]
    exposures = None if observations.exposures is None else observations.exposures[:, held]
    density = None if observations.density is None else observations.density[held]
    labels = blocks[held]
    excess: list[float] = []  # the variance of the blocks' residuals over that of photon noise

    def score(weight: float) -> float:
        problem.solve(weight, _ROUGH, observe)
        attenuation = problem.attenuation
        depths = np.array([path.forward(attenuation, problem.frame.spacing)[held] for path in observations.paths])
        light = transmissions(depths, problem.data.ratios().tolist(), exposures)
        expected, variance = predict(counts, light, density)
        squares = sum(float(np.sum(np.bincount(labels, residual) ** 2)) for residual in counts - expected)
        excess.append(squares / max(float(variance.sum(dtype=float)), 1e-300))
        floor = np.float32(1e-6 * problem.data.scale)
        return float(np.sum(expected - counts * np.log(expected + floor), dtype=float))

    def by_law(dispersion: float) -> float:
        across = [
            (n, slope) for n, slope in zip(problem.frame.shape[1:], problem.frame.slopes[1:], strict=True) if n > 1
        ]
        across.sort(key=lambda axis: axis[1])
        return dispersion * _scaling_law(problem.information / dispersion, problem.typical, across)

    if not counts.any():
        return by_law(noise), problem
    validated = least_score(score, by_law(noise), most_steps=4, indifference=rules.indifference * noise)
    # A good fit to pure photon noise still mispredicts a little; only what goes beyond that is counted.
    dispersion = max(min(excess) / 1.5, noise)
    # Cross-validation follows residuals that are correlated, and is erratic on few blocks. There the law takes over.
    trust = rules.trust * (noise / dispersion) ** rules.wariness / (1 + 30 * _BLOCK**held.ndim / len(labels))
    return validated**trust * by_law(dispersion) ** (1 - trust), problem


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


def _blocks(shape: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """A label for each voxel's block, and the voxels held out. No mirror or swap of axes changes that pattern."""
    signed = [np.rint((np.arange(n) - (n - 1) / 2) / _BLOCK).astype(np.int32) for n in shape]
    counts = [s[-1] - s[0] + 1 for s in signed]
    labels = np.arange(math.prod(counts)).reshape(counts)[np.ix_(*(s - s[0] for s in signed))]
    return labels, np.asarray(sum(np.ix_(*(np.abs(s) for s in signed)))) % _HELD_OUT == 2
