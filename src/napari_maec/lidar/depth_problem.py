"""The problem behind both lidar geometries and both priors, and its linear solve.

The counts see the aerosol only through a *depth*: an unknown constant, which holds the instrument's, plus the
extinction α summed along the beam. Arrays have one row per bin and one column per profile, and α lies between bins:

    F = -log P(counts | depth) + prior along the range + λ_time Σ Δr |α[i, t+1] - α[i, t]|,   α ≥ 0

Counts span many decades, so every row of every term has its own penalty. Written for the depth, Q is banded.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse

from ..progress import Monitor
from ..solver.sdmm import Stopping, minimise
from .count_models import CountModel
from .depth_terms import LEAST_INFORMATION, BendTerm, CountTerm, PriorTerm

STOPPING = Stopping(tolerance=2e-4, max_iterations=1000)
# Penalties change this often. In the end the priors' stay put, lest they cycle.
ADAPT_EVERY, ADAPT_UNTIL = 5, 300
# A prior's penalty over the data's: least, first and most. The last is what float64 bears.
STIFFNESS = (1e-3, 1e5, 1e13)
# Q's diagonal grows by this share per profile, so that rounding cannot make Q indefinite. The minimiser stays put.
GUARD = 1e-14
# An optical depth below this over the whole range counts as clean air when sizes are compared.
LEAST_SIZE = 0.05
# The counts are exponential in the depth, so their curvature says nothing about a longer step than this.
LONGEST_STEP = 2.0


@dataclass(frozen=True)
class DepthFit:
    """The extinction and the depth at each bin. ``freedom`` counts the values that the counts were free to set."""

    extinction: np.ndarray
    depth: np.ndarray
    freedom: float
    converged: bool

    def blended(self, other: "DepthFit", share: float) -> "DepthFit":
        """The mean of two fits, in which the other has this share."""
        return DepthFit(
            self.extinction + share * (other.extinction - self.extinction),
            self.depth + share * (other.depth - self.depth),
            self.freedom + share * (other.freedom - self.freedom),
            self.converged and other.converged,
        )


@dataclass(frozen=True)
class DepthSolution:
    """A minimiser of F, with α between the bins, and the state in which the solver left its split rows."""

    extinction: np.ndarray
    depth: np.ndarray
    priors: PriorTerm
    penalties: np.ndarray
    converged: bool


class DepthProblem:
    """The operators for one grid. ``passes`` is the depth that a unit of one-way optical depth adds.

    The depth is solved for at ``range_m``, and ``basis`` takes it from there to the bins of the counts.
    The prior along the range weighs the differences of ``α · span_m``: the sizes of the first ones if ``order`` is 1,
    and half the squares of the second ones if it is 2.
    """

    def __init__(
        self, range_m: np.ndarray, basis: sparse.csr_array, profiles: int, passes: float, order: int, monitor: Monitor
    ) -> None:
        bins, self._basis = range_m.size, basis
        self.shape, self.span_m, self._monitor = (bins, profiles), float(range_m[-1] - range_m[0]), monitor
        # The unknown x is the constant, then α · span_m: both of order one, and depth = cumsum(steps · x).
        self.steps = np.r_[1, passes * np.diff(range_m) / self.span_m][:, None]
        alpha = sparse.eye_array(bins - 1, bins, k=1)
        each = sparse.eye_array(profiles)
        along_range = sparse.kron(differences(bins - 1, order) @ alpha, each)
        along_time = sparse.kron(alpha, differences(profiles, 1))
        rows = sparse.vstack([along_range, along_time, sparse.kron(alpha, each)], format="csr")
        rows.eliminate_zeros()
        self._squared = along_range.shape[0] if order == 2 else 0
        self._bend_rows, self.split_rows = rows[: self._squared], rows[self._squared :]
        self._widths = np.repeat(np.diff(range_m), profiles - 1) / self.span_m

        from_depth = sparse.diags_array(1 / self.steps[:, 0]) @ (sparse.eye_array(bins) - sparse.eye_array(bins, k=-1))
        on_depth = sparse.vstack([rows @ sparse.kron(from_depth, each), sparse.kron(basis, each)], format="csc")
        # Diagonal k of Q is linear in the penalties, so each refactoring costs a product per diagonal.
        offsets = {1, profiles - 1, profiles + 1, *range(0, (order + 2) * profiles, profiles)}
        self._diagonals = {k: (on_depth[:, k:] * on_depth[:, : bins * profiles - k]).T.tocsr() for k in offsets}
        squares = self._diagonals[0].T.tocsr()[self._squared : rows.shape[0]]
        self._stiffen = sparse.diags_array(squares.sum(axis=1) ** -2.0) @ squares

    def solve(self, likelihood: CountModel, range_weights: np.ndarray, lambda_time: float) -> DepthSolution:
        """Minimise F, always from the same start, so that the same weights give the same fit."""
        x = np.zeros(self.shape)
        x[0] = likelihood.clear_depth()
        weights = np.r_[range_weights.ravel(), lambda_time * self._widths]
        data = CountTerm(likelihood, self._basis, self.steps, x)
        bends = BendTerm(self._bend_rows, weights[: self._squared])
        priors = PriorTerm(self.split_rows, weights[self._squared :])
        priors.penalties = STIFFNESS[1] * self._unit_penalties(data.penalties)
        penalties = np.r_[bends.penalties, priors.penalties]
        factor = self._factorise(data.penalties, penalties)

        def solve_linear(pull: np.ndarray) -> np.ndarray:
            on_depth = pull / self.steps
            on_depth[:-1] -= on_depth[1:]
            step = linalg.cho_solve_banded((factor, True), on_depth.ravel(), check_finite=False).reshape(self.shape)
            step /= max(np.abs(step).max() / LONGEST_STEP, 1)
            step[1:] -= step[:-1]
            return step / self.steps

        def adapt(iteration: int, _distance: float) -> None:
            nonlocal factor
            if iteration % ADAPT_EVERY == 0:
                self._monitor.check()
                data.adapt(x)
                if iteration <= ADAPT_UNTIL:
                    unit = self._unit_penalties(data.penalties)
                    priors.adapt(STIFFNESS[0] * unit, STIFFNESS[2] / self.shape[1] * unit)
                    penalties[self._squared :] = priors.penalties
                factor = self._factorise(data.penalties, penalties)

        terms = [data, priors, bends] if self._squared else [data, priors]
        converged = minimise(x, terms, solve_linear, STOPPING, adapt, least_size=LEAST_SIZE).converged
        extinction = np.where(x[1:] > STOPPING.tolerance * LEAST_SIZE, x[1:], 0) / self.span_m
        return DepthSolution(extinction, data.depth(x), priors, penalties, converged)

    def freedom(self, information: np.ndarray, penalties: np.ndarray) -> float:
        """The trace of Q⁻¹ · information, which is how fast log det Q grows with the logarithm of the information."""
        less, more = (self._factorise(scale * information, penalties)[0] for scale in (0.8, 1.25))
        return float(np.log(more / less).sum() / np.log(1.25))

    def _unit_penalties(self, information: np.ndarray) -> np.ndarray:
        """The penalty at which each split row is as stiff as the data near it, looking past gaps."""
        nearby = ndimage.maximum_filter1d(self._basis.T @ information.max(axis=1), self.shape[0] // 8 + 1)
        return self._stiffen @ np.repeat(nearby, self.shape[1])

    def _factorise(self, information: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        band = np.zeros((max(self._diagonals) + 1, self.shape[0] * self.shape[1]), order="F")
        of_rows = np.r_[penalties, information.ravel()]
        for offset, diagonal in self._diagonals.items():
            band[offset, : diagonal.shape[0]] = diagonal @ of_rows
        band[0] += GUARD * self.shape[1] * band[0] + LEAST_INFORMATION
        return linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)


def differences(size: int, order: int) -> sparse.csr_array:
    """The matrix of ``np.diff(x, order)``."""
    matrix = sparse.eye_array(size, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix
