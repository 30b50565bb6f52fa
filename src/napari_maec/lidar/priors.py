"""Steps and slopes together: a fit with each, their blend, and the choice of the weights."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from scipy import special

from ..errors import InputError
from ..progress import Monitor
from .count_models import CountModel
from .depth_problem import DepthFit
from .slopes import SlopePrior
from .steps import StepPrior, best_weight

PriorWeight = float | Literal["auto"]

# Akaike's scores of the two priors differ by about this much between recordings of one sky.
PRIOR_NOISE = 5.0
# Steps place their edges where the noise suggests, which their score does not count. A tie goes to the slopes.
SLOPES_HEAD_START = 4.0


@dataclass(frozen=True)
class AskedWeights:
    """The weights as the caller gave them."""

    lambda_alpha: PriorWeight = "auto"
    lambda_time: PriorWeight = "auto"
    slope_share: PriorWeight = "auto"

    def check(self) -> None:
        for name, weight in vars(self).items():
            if weight != "auto" and not (isinstance(weight, Real) and 0 <= float(weight) < np.inf):
                raise InputError(f'{name} is {weight!r}. Give "auto" or a number from 0 up.')
        if self.slope_share != "auto" and self.slope_share > 1:
            raise InputError(f"slope_share is {self.slope_share}. Give 0 for steps, 1 for slopes, or a share between.")


@dataclass(frozen=True)
class SkyPriors:
    """Both priors on one grid, for counts that vary ``dispersion`` times as much as photons."""

    steps: StepPrior
    slopes: SlopePrior
    dispersion: float

    def fit(self, likelihood: CountModel, lambda_alpha: float, lambda_time: float, slope_share: float) -> DepthFit:
        stepped = self.steps.fit(likelihood, lambda_alpha, lambda_time)
        return stepped.blended(self._sloped(likelihood, stepped, lambda_time), slope_share) if slope_share else stepped

    def step_weights(
        self, samples: list[CountModel], asked: AskedWeights, start: list[float], monitor: Monitor
    ) -> list[float]:
        """λ_alpha and λ_time. Those that are automatic are chosen in turn, from ``start``."""
        given = (asked.lambda_alpha, asked.lambda_time if start[1] else 0.0)
        weights = [first if weight == "auto" else float(weight) for first, weight in zip(start, given, strict=True)]

        def choose(which: int) -> float:
            def score(weight: float) -> float:
                tried = [*weights[:which], weight, *weights[which + 1 :]]
                return float(np.mean([self._score(sample, self.steps.fit(sample, *tried)) for sample in samples]))

            return best_weight(score, weights[which])

        automatic = [which for which in (0, 1) if given[which] == "auto"]
        turns = automatic + automatic[:-1]
        for turn, which in enumerate(turns):
            monitor.report(turn / len(turns))
            weights[which] = choose(which)
        return weights

    def slope_share(self, samples: list[CountModel], lambda_alpha: float, lambda_time: float) -> float:
        """In tenths, by how much better the slopes score. Where neither clearly wins, a blend beats both."""
        leads = []
        for sample in samples:
            stepped = self.steps.fit(sample, lambda_alpha, lambda_time)
            lead = self._score(sample, stepped) - self._score(sample, self._sloped(sample, stepped, lambda_time))
            leads.append(lead / np.sqrt(stepped.depth.shape[1]))
        return round(float(special.expit((np.mean(leads) + SLOPES_HEAD_START) / PRIOR_NOISE)), 1)

    def _sloped(self, likelihood: CountModel, stepped: DepthFit, lambda_time: float) -> DepthFit:
        photons, across_time = likelihood.times(1 / self.dispersion), lambda_time / self.dispersion
        return self.slopes.fit(photons, self.slopes.weights(photons, stepped.depth, across_time), across_time)

    def _score(self, likelihood: CountModel, fit: DepthFit) -> float:
        """Akaike's criterion."""
        return likelihood.times(1 / self.dispersion).loss(fit.depth) + fit.freedom
