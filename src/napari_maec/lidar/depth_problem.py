"""The problem behind both lidar geometries, and its linear solve.

The counts see the aerosol only through a *depth*: an unknown constant, which holds the instrument's, plus the
extinction α summed along the beam. Arrays have one row per bin and one column per profile, and α lies between bins:

    F = -log P(counts | depth) + λ_alpha Σ |α[i+1, t] - α[i, t]| + λ_time Σ Δr |α[i, t+1] - α[i, t]|,   α ≥ 0

Counts span many decades, so every row of every term has its own penalty. Written for the depth, Q is banded.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..errors import InputError
from ..solver.sdmm import Stopping, minimise
from .count_models import CountModel
from .depth_terms import CountTerm, PriorTerm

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
LARGEST_BAND = 100_000_000


@dataclass(frozen=True)
class DepthFit:
    """A minimiser of F. ``freedom`` counts its free values: one per plateau, and the constants."""

    extinction: np.ndarray
    depth: np.ndarray
    freedom: int
    converged: bool

    def at_bins(self) -> np.ndarray:
        """The extinction at each bin: the mean of the values on either side."""
        padded = np.pad(self.extinction, ((1, 1), (0, 0)), mode="edge")
        return (padded[1:] + padded[:-1]) / 2


class DepthProblem:
    """The operators for one grid. ``passes`` is the depth that a unit of one-way optical depth adds."""

    def __init__(self, range_m: np.ndarray, profiles: int, passes: float) -> None:
        bins = range_m.size
        if bins * profiles * (2 * profiles + 1) > LARGEST_BAND:
            raise InputError(
                f"{profiles} profiles of {bins} bins are too many to fit at once. Sum neighbouring profiles or bins, "
                "lower the maximum range, or split the series."
            )
        self.range_m, self.shape = range_m, (bins, profiles)
        self.span_m = float(range_m[-1] - range_m[0])
        # The unknown x is the constant, then α · span_m: both of order one, and depth = cumsum(steps · x).
        self.steps = np.r_[1, passes * np.diff(range_m) / self.span_m][:, None]
        alpha = sparse.eye_array(bins - 1, bins, k=1)
        each = sparse.eye_array(profiles)
        along_range = sparse.kron(_differences(bins - 1) @ alpha, each)
        along_time = sparse.kron(alpha, _differences(profiles))
        self._sizes = (along_range.shape[0], along_time.shape[0], (bins - 1) * profiles)
        self._widths = np.repeat(np.diff(range_m), profiles - 1)
        self.rows = sparse.vstack([along_range, along_time, sparse.kron(alpha, each)], format="csr")
        self.rows.eliminate_zeros()
        self._columns = self.rows.T.tocsr()

        from_depth = sparse.diags_array(1 / self.steps[:, 0]) @ (sparse.eye_array(bins) - sparse.eye_array(bins, k=-1))
        on_depth = (self.rows @ sparse.kron(from_depth, each)).tocsc()
        # Diagonal k of Q is linear in the penalties, so each refactoring costs a product per diagonal.
        offsets = {0, 1, profiles - 1, profiles, profiles + 1, 2 * profiles}
        self._diagonals = {k: (on_depth[:, k:] * on_depth[:, : bins * profiles - k]).T.tocsr() for k in offsets}
        squares = self._diagonals[0].T
        self._stiffen = sparse.diags_array(squares.sum(axis=1) ** -2.0) @ squares

    def solve(self, likelihood: CountModel, lambda_alpha: float, lambda_time: float) -> DepthFit:
        """Minimise F, always from the same start, so that the same weights give the same fit."""
        x = np.zeros(self.shape)
        x[0] = likelihood.clear_depth()
        weights = np.r_[np.full(self._sizes[0], lambda_alpha), lambda_time * self._widths] / self.span_m
        data = CountTerm(likelihood, self.steps, x)
        priors = PriorTerm(self.rows, self._columns, weights)
        priors.penalties = STIFFNESS[1] * self._unit_penalties(data.penalties)
        factor = self._factorise(data, priors)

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
                data.adapt(x)
                if iteration <= ADAPT_UNTIL:
                    unit = self._unit_penalties(data.penalties)
                    priors.adapt(STIFFNESS[0] * unit, STIFFNESS[2] / self.shape[1] * unit)
                factor = self._factorise(data, priors)

        converged = minimise(x, [data, priors], solve_linear, STOPPING, adapt, least_size=LEAST_SIZE).converged
        depth = np.cumsum(self.steps * x, axis=0)
        extinction = np.where(x[1:] > STOPPING.tolerance * LEAST_SIZE, x[1:], 0) / self.span_m
        return DepthFit(extinction, depth, self._plateaus(x, priors.y), converged)

    def _unit_penalties(self, information: np.ndarray) -> np.ndarray:
        """The penalty at which each row of the priors is as stiff as the data near it, looking past gaps."""
        nearby = ndimage.maximum_filter1d(information.max(axis=1), self.shape[0] // 8 + 1)
        return self._stiffen @ np.repeat(nearby, self.shape[1])

    def _factorise(self, data: CountTerm, priors: PriorTerm) -> np.ndarray:
        band = np.zeros((max(self._diagonals) + 1, data.penalties.size), order="F")
        for offset, diagonal in self._diagonals.items():
            band[offset, : diagonal.shape[0]] = diagonal @ priors.penalties
        band[0] += GUARD * self.shape[1] * band[0] + data.penalties.ravel()
        return linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)

    def _plateaus(self, x: np.ndarray, y: np.ndarray) -> int:
        jumps = np.abs(y[: -self._sizes[2]])
        ties = self.rows[np.flatnonzero(jumps <= 1e-3 * max(np.sqrt(np.mean(x[1:] ** 2)), LEAST_SIZE))]
        return int(connected_components(ties.T @ ties, directed=False, return_labels=False))


def _differences(size: int) -> sparse.csr_array:
    identity = sparse.eye_array(size, format="csr")
    return identity[1:] - identity[:-1]
