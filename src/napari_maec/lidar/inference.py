"""From a likelihood to a profile: the noise level, the weights λ, the error band and the check of the fit."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

import numpy as np
from scipy import ndimage

from ..errors import InputError
from .count_models import CountModel
from .depth_problem import DepthFit, DepthProblem

PriorWeight = float | Literal["auto"]

# Scores this close are equally good, but for noise. Averaging their λ is much steadier than taking the best.
SCORE_NOISE = 8.0
# Where the counts cannot tell, as in clean air, the average leans to the smoother fit by this much per octave.
LEANING = 0.1
# The recordings behind the error band are simulated from a fit with weights this many times smaller.
ROUGHER = 4.0


@dataclass(frozen=True)
class Inference:
    """A fit, with the fits of simulated recordings of ``pilot``: they miss it as the fit misses the truth."""

    fit: DepthFit
    pilot: DepthFit
    refits: list[DepthFit]
    lambda_alpha: float
    lambda_time: float
    dispersion: float
    warnings: list[str]

    def error(self, quantity: Callable[[DepthFit], np.ndarray]) -> np.ndarray:
        """The root mean square error of a quantity that is computed from a fit. It is NaN without refits."""
        truth = quantity(self.pilot)
        if not self.refits:
            return np.full_like(truth, np.nan)
        return np.sqrt(np.mean([(quantity(refit) - truth) ** 2 for refit in self.refits], axis=0))


def infer(
    likelihood: CountModel, problem: DepthProblem, lambda_alpha: PriorWeight, lambda_time: PriorWeight, draws: int
) -> Inference:
    """Fit with the given weights, or choose them, then refit ``draws`` simulated recordings."""
    for name, weight in (("lambda_alpha", lambda_alpha), ("lambda_time", lambda_time)):
        if weight != "auto" and not (isinstance(weight, Real) and 0 <= weight < np.inf):
            raise InputError(f'{name} is {weight!r}. Give "auto" or a number from 0 up.')
    if not isinstance(draws, Integral) or draws < 0:
        raise InputError(f"draws is {draws!r}. Give a whole number, or 0 to skip the uncertainty.")

    # The weights at which photon noise can just raise a layer a twentieth of the range thick.
    thickness = problem.span_m / 20
    information = likelihood.derivatives(np.zeros(problem.shape) + likelihood.clear_depth())[1]
    noise = np.sqrt(np.median(information[information > 0]) * problem.shape[0] / 20)
    weights = [thickness * noise, noise / 2]
    dispersion = _dispersion(likelihood, problem.solve(likelihood, *weights))
    photons = likelihood.times(1 / dispersion)

    def choose(which: int) -> None:
        def score(weight: float) -> float:
            fit = problem.solve(likelihood, *weights[:which], weight, *weights[which + 1 :])
            return photons.loss(fit.depth) + fit.freedom  # Akaike's criterion

        weights[which] = _best_weight(score, weights[which])

    asked = (lambda_alpha, lambda_time if problem.shape[1] > 1 else 0.0)
    weights = [start if given == "auto" else float(given) for start, given in zip(weights, asked, strict=True)]
    automatic = [which for which in (0, 1) if asked[which] == "auto"]
    for which in automatic + automatic[:-1]:
        choose(which)
    fit = problem.solve(likelihood, *weights)

    # The pilot is rougher than the fit, so that the refits show how much smoothing flattens, as well as the noise.
    pilot = problem.solve(likelihood, *(weight / ROUGHER for weight in weights))
    rng = np.random.default_rng(0)
    refits = [problem.solve(photons.redrawn(pilot.depth, rng).times(dispersion), *weights) for _ in range(draws)]

    warnings = _misfit(photons, fit, problem.range_m)
    if dispersion > 2:
        warnings.append(
            f"The counts vary {dispersion:.1f} times as much as photon noise allows. The uncertainty and the automatic "
            "smoothing allow for that; check that these are raw photon counts."
        )
    if not fit.converged or 4 * sum(not refit.converged for refit in refits) > draws:
        warnings.append("The solver stopped before it converged. Narrow the range to where there is signal.")
    return Inference(fit, pilot, refits, weights[0], weights[1], dispersion, warnings)


def _best_weight(score: Callable[[float], float], start: float) -> float:
    """Walk up and down by octaves until the score is clearly worse, or no longer moves. Average the good weights."""
    scores = {0: score(start)}
    for direction in (1, -1):
        for octave in range(direction, 15 * direction, direction):
            scores[octave] = score(start * 2.0**octave)
            settled = direction > 0 and octave > 1 and abs(scores[octave] - scores[octave - 2]) < 0.01
            if settled or scores[octave] > min(scores.values()) + 4 * SCORE_NOISE:
                break
    octaves, values = np.array(list(scores.items())).T
    merit = np.exp((values.min() - values) / SCORE_NOISE + LEANING * octaves)
    return float(start * 2 ** np.average(octaves, weights=merit))


def _dispersion(likelihood: CountModel, fit: DepthFit) -> float:
    """The variance of the counts over that of photon noise, or 1 unless it is clearly larger.

    Sums of four bins take in the correlation that a detector leaves between neighbours. Differences of those sums,
    and the median, leave out what the fit has missed.
    """
    bins, profiles = fit.depth.shape
    gradient, information = (
        array[: bins // 4 * 4].reshape(-1, 4, profiles).sum(axis=1) for array in likelihood.derivatives(fit.depth)
    )
    usable = np.minimum(information[1:], information[:-1]) > 2
    scatter = np.diff(gradient / np.sqrt(np.maximum(information, 2)), axis=0)[usable] ** 2 / 2
    if scatter.size < 10:
        return 1.0
    dispersion = float(np.median(scatter)) / 0.4549  # the median of χ² with one degree of freedom
    return dispersion if np.log(max(dispersion, 1)) > 6 / np.sqrt(scatter.size) else 1.0


def _misfit(likelihood: CountModel, fit: DepthFit, range_m: np.ndarray) -> list[str]:
    """A warning if some stretch of the counts lies further from the fit than noise explains."""
    width = max(range_m.size // 50, 3)
    residual, variance = (
        width * ndimage.uniform_filter1d(array, width, axis=0, mode="constant")
        for array in likelihood.residuals(fit.depth)
    )
    far_off = range_m[(np.abs(residual) > 6 * np.sqrt(np.abs(variance) + 10)).any(axis=1)]
    if far_off.size == 0:
        return []
    return [
        f"The model misses the counts between {far_off[0]:.0f} and {far_off[-1]:.0f} m by more than noise explains, "
        "so the extinction is doubtful there and next to it. Check the overlap, dead time and background, or narrow "
        "the range."
    ]
