"""The terms that a lidar fit hands to the SDMM loop. Each row of each has a penalty of its own."""

import numpy as np
from scipy import sparse

from ..solver.sdmm import RELAXATION, Term
from .count_models import CountModel

LEAST_INFORMATION = 1e-3
# The most that a penalty changes at once. A row that breaks its constraint must stiffen faster than its
# neighbours soften, or a spike runs away where the counts are few.
STIFFEN_BY, SOFTEN_BY = 64.0, 8.0


class CountTerm(Term):
    """The negative log-likelihood of the depth. It is smooth, so it needs no split: it pulls with its gradient.

    With each bin's Fisher information as its penalty, that is a step of Fisher scoring.
    """

    def __init__(self, likelihood: CountModel, basis: sparse.csr_array, steps: np.ndarray, x: np.ndarray) -> None:
        self._likelihood, self._basis, self._transposed, self._steps = likelihood, basis, basis.T.tocsr(), steps
        self.penalties = np.zeros((basis.shape[0], x.shape[1]))
        self.adapt(x)

    def depth(self, x: np.ndarray) -> np.ndarray:
        return self._basis @ np.cumsum(self._steps * x, axis=0)

    def adapt(self, x: np.ndarray) -> None:
        # Adding the gradient keeps a step below one unit of depth, over which the curvature holds.
        gradient, information = self._likelihood.derivatives(self.depth(x))
        self.penalties = np.maximum(information + np.abs(gradient) + LEAST_INFORMATION, self.penalties / SOFTEN_BY)

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        gradient, _ = self._likelihood.derivatives(self.depth(x))
        force = self._transposed @ np.clip(-gradient, -2 * self.penalties, 2 * self.penalties)
        pull[:] = self._steps * np.cumsum(force[::-1], axis=0)[::-1]


class BendTerm(Term):
    """Half the weighted sum of the rows' squares. It is smooth too, and its weights are its exact curvature."""

    def __init__(self, rows: sparse.csr_array, weights: np.ndarray) -> None:
        self._rows, self._columns, self.penalties = rows, rows.T.tocsr(), weights

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        pull -= (self._columns @ (self.penalties * (self._rows @ x.ravel()))).reshape(x.shape)


class PriorTerm(Term):
    """Total variation on the first rows and positivity on the rest.

    Both only confine the multiplier to an interval: ±weight for the one, below zero for the other.
    """

    penalties: np.ndarray

    def __init__(self, rows: sparse.csr_array, weights: np.ndarray) -> None:
        self._rows, self._columns = rows, rows.T.tocsr()
        zeros = np.zeros(rows.shape[0] - weights.size)
        self._lowest, self._highest = np.r_[-weights, zeros - np.inf], np.r_[weights, zeros]
        self.y = self._value = self._multiplier = self._before = np.zeros(rows.shape[0])

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        self._value, self._before = self._rows @ x.ravel(), self._multiplier
        force = self._before + self.penalties * (self.y + RELAXATION * (self._value - self.y))
        self._multiplier = np.minimum(np.maximum(force, self._lowest), self._highest)
        self.y = (force - self._multiplier) / self.penalties
        pull += (self._columns @ (self.penalties * (self.y - self._value) - self._multiplier)).reshape(x.shape)

    def adapt(self, least: np.ndarray, most: np.ndarray) -> None:
        """Move each penalty towards the multiplier's slack over the row's size, as an interior-point method would.

        Plateaus stiffen and edges soften. With fixed penalties, a fit takes thousands of iterations instead of tens.
        """
        slack = np.minimum(self._multiplier - self._lowest, self._highest - self._multiplier)
        slack += np.abs(self._multiplier - self._before)
        wanted = slack / (np.abs(self.y) + np.abs(self._value - self.y) + 1e-30)
        self.penalties = np.clip(np.clip(wanted, self.penalties / SOFTEN_BY, self.penalties * STIFFEN_BY), least, most)
