"""The prior for edges: total variation, ``λ_alpha Σ |α[i+1] - α[i]|``, and the choice of its weights."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..progress import Monitor
from .count_models import CountModel
from .depth_problem import LEAST_SIZE, DepthFit, DepthProblem, DepthSolution

# Scores this close are equally good, but for noise. Averaging their λ is much steadier than taking the best.
SCORE_NOISE = 8.0
# Where the counts cannot tell, as in clean air, the average leans to the smoother fit by this much per octave.
LEANING = 0.1
# A jump below this share of the profile's size is the solver's tolerance, not an edge.
LEAST_JUMP = 1e-3


class StepPrior:
    """Fits of flat layers with sharp edges."""

    def __init__(self, range_m: np.ndarray, profiles: int, passes: float, monitor: Monitor) -> None:
        self._problem = DepthProblem(
            range_m, sparse.eye_array(range_m.size, format="csr"), profiles, passes, 1, monitor
        )

    def fit(self, likelihood: CountModel, lambda_alpha: float | np.ndarray, lambda_time: float) -> DepthFit:
        """``lambda_alpha`` is one weight, or one for each bin but the first and the last."""
        bins, profiles = self._problem.shape
        weights = np.broadcast_to(lambda_alpha / self._problem.span_m, (bins - 2, profiles))
        solution = self._problem.solve(likelihood, weights, lambda_time)
        padded = np.pad(solution.extinction, ((1, 1), (0, 0)), mode="edge")
        return DepthFit((padded[1:] + padded[:-1]) / 2, solution.depth, self._plateaus(solution), solution.converged)

    def _plateaus(self, solution: DepthSolution) -> int:
        """One free value for each, and one for each profile's constant."""
        jumps = np.abs(solution.priors.y[: -solution.extinction.size])
        size = max(np.sqrt(np.mean(solution.extinction**2)) * self._problem.span_m, LEAST_SIZE)
        ties = self._problem.split_rows[np.flatnonzero(jumps <= LEAST_JUMP * size)]
        return int(connected_components(ties.T @ ties, directed=False, return_labels=False))


def noise_weights(information: np.ndarray, span_m: float) -> list[float]:
    """λ_alpha and λ_time at which photon noise can just raise a layer a twentieth of the range thick."""
    noise = float(np.sqrt(np.median(information[information > 0]) * len(information) / 20))
    return [span_m / 20 * noise, noise / 2 if information.shape[1] > 1 else 0.0]


def best_weight(score: Callable[[float], float], start: float) -> float:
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
