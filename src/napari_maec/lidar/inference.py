"""From a likelihood to a profile: the noise level, the weights, the fit of each stretch and its error."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from numbers import Integral
from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..progress import Monitor
from .band import plausible_skies, widened_at_edges
from .count_models import CountModel
from .depth_problem import DepthFit
from .doubts import misfit
from .priors import AskedWeights, SkyPriors
from .series import STRETCH, stretches
from .slopes import SlopePrior
from .steps import StepPrior, noise_weights

# The weights of a long series are chosen on this many of its stretches.
SAMPLES = 3
# Choosing the weights on a stretch takes about as long as this many fits of it.
FITS_TO_CHOOSE = 30

Model = TypeVar("Model", bound=CountModel)


@dataclass(frozen=True)
class Inference:
    """A fit, and the standard errors of its extinction and of a derived quantity, which are NaN without draws."""

    fit: DepthFit
    error: np.ndarray
    derived_error: np.ndarray
    lambda_alpha: float
    lambda_time: float
    slope_share: float
    dispersion: float
    warnings: list[str]


def infer(
    likelihood: Model,
    range_m: np.ndarray,
    passes: float,
    asked: AskedWeights,
    draws: int,
    monitor: Monitor,
    derived: Callable[[Model, DepthFit], np.ndarray] = lambda _, fit: fit.depth,
) -> Inference:
    """Fit with the given weights, or choose them. ``passes`` is the depth that a unit of optical depth adds."""
    asked.check()
    if not isinstance(draws, Integral) or draws < 0:
        raise InputError(f"draws is {draws!r}. Give a whole number, or 0 to skip the uncertainty.")
    clear = np.tile(likelihood.clear_depth(), (range_m.size, 1))
    information = likelihood.derivatives(clear)[1]
    runs = stretches(clear.shape[1])
    lit = [run for run, _ in runs if information[:, run].any()]
    spread = sorted({int((k + 0.5) * len(lit) / SAMPLES) for k in range(SAMPLES)})
    samples: list[CountModel] = [likelihood.of_profiles(lit[k]) for k in spread]
    split = FITS_TO_CHOOSE * len(samples) / (FITS_TO_CHOOSE * len(samples) + (draws + 1) * len(runs))
    choosing, fitting = monitor.part(0, split, "Choosing the smoothing"), monitor.part(split, 1, "Fitting")

    grid = range_m, min(clear.shape[1], STRETCH), passes, monitor
    steps, start = StepPrior(*grid), noise_weights(information, float(range_m[-1] - range_m[0]))
    dispersion = float(np.median([_dispersion(sample, steps.fit(sample, *start)) for sample in samples]))
    priors = SkyPriors(steps, SlopePrior(*grid), dispersion)
    weights = for_band = priors.step_weights(samples, asked, start, choosing.part(0, 0.5))
    if draws and (asked.lambda_alpha, asked.lambda_time) != ("auto", "auto"):
        # The band is to show what too large a weight takes away.
        for_band = list(np.minimum(weights, priors.step_weights(samples, AskedWeights(), start, choosing.part(0.5, 1))))
    if asked.slope_share != "auto":
        share = float(asked.slope_share)
    else:
        share = priors.slope_share(samples, *weights) if asked.lambda_alpha == "auto" else 0.0

    extinction, depth, variance, derived_variance = np.zeros((4, *clear.shape))
    rng, converged = np.random.default_rng(0), True
    for (run, fade), step in zip(runs, fitting.parts(len(runs)), strict=True):
        step.report(0)
        part = likelihood.of_profiles(run)
        fit, failures = priors.fit(part, weights[0], weights[1], share), 0
        extinction[:, run] += fade * fit.extinction
        depth[:, run] += fade * fit.depth
        for drawn, sky in enumerate(islice(plausible_skies(part, fit, priors, for_band, rng), draws), 1):
            variance[:, run] += fade * (sky.extinction - fit.extinction) ** 2
            derived_variance[:, run] += fade * (derived(part, sky) - derived(part, fit)) ** 2
            failures += not sky.converged
            step.report(drawn / (draws + 1))
        converged &= fit.converged and 4 * failures <= draws
    monitor.part(1, 1, "Done").report(1)

    warnings = misfit(likelihood.times(1 / dispersion), depth, range_m)
    if dispersion > 2:
        warnings.append(
            f"The counts vary {dispersion:.1f} times as much as photon noise allows. The uncertainty and the automatic "
            "smoothing allow for that; check that these are raw photon counts."
        )
    if not converged:
        warnings.append("The solver stopped before it converged. Narrow the range to where there is signal.")
    error, derived_error = np.sqrt(
        np.array([widened_at_edges(variance, range_m), derived_variance]) / (draws or np.nan)
    )
    whole = DepthFit(extinction, depth, np.nan, converged)
    return Inference(whole, error, derived_error, weights[0], weights[1], share, dispersion, warnings)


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
