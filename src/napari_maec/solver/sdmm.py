"""The simultaneous direction method of multipliers: the one loop behind every problem.

It minimises ``Σ g_i(L_i x)``. With penalties ρ_i, relaxation r, and ``Q = Σ ρ_i L_iᵀ L_i``, one iteration is

    v_i = m_i + r L_i x                     the only state is the memory m_i = z_i + (1 - r) y_i
    y_i = prox(g_i / ρ_i)(v_i)
    z_i = v_i - y_i                         the scaled multiplier
    x  += Q⁻¹ Σ ρ_i L_iᵀ (y_i - z_i - L_i x)

The last sum is called the *pull*. Solving for a step, not for x itself, keeps float32 rounding from
accumulating, and lets Q be replaced by a larger matrix or a few conjugate gradients without moving the minimiser.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

RELAXATION = 1.8
_CHECK_EVERY = 4


class Term(ABC):
    """One summand ``g(L x)`` and its memory. ``penalty`` is its ρ, and may be changed between iterations."""

    penalty: float = 1.0
    _last_penalty: float = 0.0

    @abstractmethod
    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        """Update the memory from ``x`` and add to ``pull``. A problem's first term overwrites it instead."""

    def blend(self) -> tuple[np.float32, np.float32]:
        """Factors for ``v = keep · m + gain · L x``: they rescale z after a change of ρ, and start it at zero."""
        keep = self._last_penalty / self.penalty
        self._last_penalty = self.penalty
        return np.float32(keep), np.float32(1 + keep * (RELAXATION - 1))


@dataclass(frozen=True)
class Stopping:
    """Stop once the estimated distance to the minimiser is below ``tolerance`` times the size of x."""

    tolerance: float
    max_iterations: int


@dataclass(frozen=True)
class Convergence:
    """Whether a solve met its tolerance, and its estimated distance to the minimiser after each iteration."""

    converged: bool
    history: tuple[float, ...]


def minimise(
    x: np.ndarray,
    terms: Sequence[Term],
    solve: Callable[[np.ndarray], np.ndarray],
    stopping: Stopping,
    observe: Callable[[int, float], None],
    *,
    least_size: float,
    nonnegative: bool = False,
) -> Convergence:
    """Iterate on the contiguous array ``x`` in place.

    ``solve`` applies Q⁻¹ and may overwrite its argument. ``observe(iteration, distance)`` runs after each
    iteration; it may change penalties, or raise to cancel. An x whose root mean square is below ``least_size``
    counts as that large, so that a minimiser of zero can be reached too. With ``nonnegative``, only the
    positive part of x has to settle.
    """
    pull, earlier = np.zeros_like(x), x.copy()
    history: list[float] = []
    distance = 1.0
    for iteration in range(1, stopping.max_iterations + 1):
        for term in terms:
            term.sweep(x, pull)
        x += solve(pull)
        if iteration % _CHECK_EVERY == 0:
            current = np.maximum(x, 0) if nonnegative else x.copy()
            earlier -= current
            moved = _root_mean_square(earlier) / max(_root_mean_square(current), least_size)
            earlier = current
            # Measured against exact minimisers, the way that is left is about twice the recent move,
            # and longer once convergence has proved slow.
            distance = moved * max(2.2, iteration / 20)
        history.append(distance)
        observe(iteration, distance)
        if iteration >= 2 * _CHECK_EVERY and distance <= stopping.tolerance:
            return Convergence(True, tuple(history))
    return Convergence(False, tuple(history))


def _root_mean_square(values: np.ndarray) -> float:
    flat = values.reshape(-1)
    size = math.sqrt(np.einsum("i,i", flat, flat) / flat.size)  # einsum, as BLAS would wake threads of its own
    if not math.isfinite(size):
        raise InputError('The solver diverged. Set the smoothing, and any solver constants, back to "auto".')
    return size
