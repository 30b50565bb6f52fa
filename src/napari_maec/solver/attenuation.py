"""The attenuation problems: ``data term + λ TV(x) + κ λ Σ_outside x`` over ``x ≥ 0``."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .constants import Constants
from .data_terms import Observations, data_term
from .priors import Positivity, TotalVariation
from .sdmm import Convergence, Stopping, minimise

# κ times the ray's length. Flooding a margin saves one edge of TV, so it stops paying beyond a fifteenth of the ray.
_SURROUNDINGS_PRICE = 15.0
# Beyond a free surface no TV ties the medium to the tissue, and its price alone keeps it clear.
_BEYOND_A_SURFACE = 100.0
_LEAST_HOLDING = 0.03  # ρ3 over ρ2
_FAINTEST_DEPTH = 0.05
_FLATTENS_ALL = 1e12  # a threshold of TV beyond any attenuation, whose square float32 still holds


class AttenuationProblem:
    """Keeps its state between solves, so that a second weight starts from the first one's solution.

    ``outside`` marks the voxels that are taken to be clear medium.
    """

    def __init__(
        self, observations: Observations, outside: np.ndarray | None = None, start: np.ndarray | None = None
    ) -> None:
        self.data = data_term(observations)
        self.frame = frame = self.data.frame
        self._x = np.zeros(frame.shape, np.float32) if start is None else frame.pack(start)
        inside = None if observations.inside is None else frame.pack(observations.inside)
        self._variation = TotalVariation(frame.shape, frame.slopes, inside)
        self._positivity = Positivity(frame.shape, None if outside is None else frame.pack(outside))
        self._price = _SURROUNDINGS_PRICE if inside is None else _BEYOND_A_SURFACE
        share_outside = 0.0 if outside is None else np.count_nonzero(outside) / outside.size
        # Beyond a free surface only ρ3 holds the medium, which swings unless that is firm.
        self._holding = _LEAST_HOLDING + share_outside * (0.25 if inside is None else 1.3)

    @property
    def information(self) -> float:
        """In photons; see :class:`DataTerm`."""
        return max(self.data.information, 1e-6) * self.data.scale

    @property
    def typical(self) -> float:
        return max(self.data.typical, _FAINTEST_DEPTH / self.frame.shape[0])

    @property
    def attenuation(self) -> np.ndarray:
        """A copy of the current estimate, per step along the light."""
        return np.maximum(self.frame.unpack(self._x), 0, order="C")

    def constants(self, weight: float, given: Constants) -> Constants:
        """Penalties from the data, as measured to be fastest over a wide range of specimens.

        ρ2 makes TV's threshold a third of the attenuation. Bright voxels would like ρ1 near their own curvature,
        and dark ones a ρ1 that does not hold back TV over the length of a ray; the geometric mean serves both.
        """
        length, information = self.frame.shape[0], self.information
        balanced = information * length**2
        variation = float(np.clip(3 * weight / self.typical, 1e-4 * balanced, 1e4 * balanced))
        data = self.data.stiffness * min(information, 1.2 * math.sqrt(information * variation) / length)
        # Held more firmly than the data can pull, a smooth attenuation would creep.
        holding = max(min(self._holding * variation, 0.08 * balanced), _LEAST_HOLDING * variation)
        return given.resolve((data, variation, holding))

    def solve(
        self,
        weight: float,
        stopping: Stopping,
        observe: Callable[[int, float], None],
        given: Constants = Constants(),  # noqa: B008
    ) -> Convergence:
        data, length = self.data, self.frame.shape[0]
        terms = (data, self._variation, self._positivity)
        constants = self.constants(weight, given)
        penalties = constants.penalties(data.scale)
        for term, penalty in zip(terms, penalties, strict=True):
            term.penalty = penalty
        data.factorise(*penalties)
        self._variation.weight = min(weight / data.scale, _FLATTENS_ALL * self._variation.penalty)
        self._positivity.weight = self._price / length * self._variation.weight
        return minimise(
            self._x,
            (self._variation, self._positivity, data),
            data.solve,
            replace(stopping, tolerance=stopping.tolerance / constants.slowdown(self.constants(weight, Constants()))),
            observe,
            least_size=_FAINTEST_DEPTH / length,
            nonnegative=True,
        )
