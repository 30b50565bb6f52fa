"""The prior for slopes: ``½ λ Σ (α″ / size)²``, in which ``size`` follows the extinction itself.

Aerosol varies in proportion to its amount, so a cloud may bend sharply while the clean air above it stays straight.
α is linear between evenly spaced knots, and the depth is a quadratic spline. With a knot per bin, Q would be
too ill-conditioned for float64.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline

from ..progress import Monitor
from .count_models import CountModel
from .depth_problem import GUARD, LEAST_SIZE, DepthFit, DepthProblem, differences
from .depth_terms import LEAST_INFORMATION

MOST_KNOTS = 400
# Clean air may bend as much as air with this share of the mean extinction, so that a faint layer can rise from it.
CLEAN_AIR = 0.1
# Fits after the first, each with the sizes of the one before. More only sharpen noise into peaks.
RESIZINGS = 2
# The weights that are tried, over the information at a knot: from no smoothing to a straight line over all knots.
CANDIDATES = 4.0 ** np.arange(-6, 20)


class SlopePrior:
    """Fits of smooth hills and slopes."""

    def __init__(self, range_m: np.ndarray, profiles: int, passes: float, monitor: Monitor) -> None:
        knots, spacing = np.linspace(range_m[0], range_m[-1], min(range_m.size, MOST_KNOTS), retstep=True)
        padded = np.r_[knots[0] - spacing * np.array([2, 1]), knots, knots[-1] + spacing * np.array([1, 2])]
        self._depth_basis = BSpline.design_matrix(range_m, padded, 2)
        self._extinction_basis = BSpline.design_matrix(range_m, padded[1:-1], 1)
        self._problem = DepthProblem(padded[1:-2] + spacing / 2, self._depth_basis, profiles, passes, 2, monitor)

    def fit(self, likelihood: CountModel, weights: np.ndarray, lambda_time: float) -> DepthFit:
        return self._solve(likelihood, weights, lambda_time)[0]

    def weights(self, photons: CountModel, depth: np.ndarray, lambda_time: float) -> np.ndarray:
        """``λ / size²`` at each inner knot, chosen from the counts. ``depth`` is any fair fit of them."""
        coefficients, profiles = self._problem.shape
        shape = np.ones((coefficients - 3, profiles))
        weights = shape * self._likeliest(photons, depth, shape)
        for _ in range(RESIZINGS):
            at_knots = self._solve(photons, weights, lambda_time)[1][1:-1] * self._problem.span_m
            shape = (at_knots / max(at_knots.mean(), LEAST_SIZE) + CLEAN_AIR) ** -2
            weights = shape * self._likeliest(photons, depth, shape)
        return weights

    def _solve(self, likelihood: CountModel, weights: np.ndarray, lambda_time: float) -> tuple[DepthFit, np.ndarray]:
        """The fit at the bins, and its extinction at the knots."""
        solution = self._problem.solve(likelihood, weights, lambda_time)
        freedom = self._problem.freedom(likelihood.derivatives(solution.depth)[1], solution.penalties)
        extinction = self._extinction_basis @ solution.extinction
        return DepthFit(extinction, solution.depth, freedom, solution.converged), solution.extinction

    def _likeliest(self, photons: CountModel, depth: np.ndarray, shape: np.ndarray) -> float:
        """The mean of log λ under its marginal likelihood, with the counts taken as Gaussian around ``depth``.

        The profiles count as independent here, and α as free to be negative, which gives a closed form.
        """
        coefficients, profiles = self._problem.shape
        gradient, information = (array.T.ravel() for array in photons.derivatives(depth))
        information += LEAST_INFORMATION / len(depth)
        measured = depth.T.ravel() - gradient / information
        each = sparse.eye_array(profiles)
        basis = sparse.kron(each, self._depth_basis, format="csr")
        bends = sparse.kron(each, differences(coefficients, 3) / self._problem.steps[1, 0], format="csr")
        data, prior = _lower_band(basis, information), _lower_band(bends, shape.T.ravel())
        pull = basis.T @ (information * measured)
        candidates = CANDIDATES * np.median(data[0]) * self._problem.steps[1, 0] ** 2

        def surprise(weight: float) -> float:
            band = data + weight * prior
            band[0] += GUARD * band[0] + LEAST_INFORMATION
            factor = linalg.cholesky_banded(band, lower=True)
            spline = linalg.cho_solve_banded((factor, True), pull)
            misfit = information @ (basis @ spline - measured) ** 2 + weight * shape.T.ravel() @ (bends @ spline) ** 2
            return misfit / 2 + np.log(factor[0]).sum() - shape.size / 2 * np.log(weight)

        surprises = np.array([surprise(weight) for weight in candidates])
        return float(np.exp(np.average(np.log(candidates), weights=np.exp(surprises.min() - surprises))))


def _lower_band(rows: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """``rowsᵀ · weights · rows`` in LAPACK's banded form, for rows of up to four neighbouring entries."""
    matrix = rows.T @ sparse.diags_array(weights) @ rows
    return np.array([np.pad(matrix.diagonal(-k), (0, k)) for k in range(4)])
