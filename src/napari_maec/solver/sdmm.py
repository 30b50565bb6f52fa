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

from ..compute import in_parts, kernel
from ..errors import InputError
from ..findings import Finding
from ..settings.origin import SOLVER_CONSTANTS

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


def unconverged(unknown: str, stopping: Stopping) -> Finding:
    text = (
        f"The solver has not converged on the {unknown} in {stopping.max_iterations} iterations. "
        'Raise max_iterations or tolerance, and leave gamma, c1, c2 and c3 on "auto".'
    )
    fix = {"max_iterations": max(4 * stopping.max_iterations, 500), **dict.fromkeys(SOLVER_CONSTANTS, "auto")}
    return Finding("unconverged", "doubt", text, fix)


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
    pull, distance = np.zeros_like(x), 1.0
    history: list[float] = []
    past = np.array([x.ravel()] * 2)  # x at the last two checks
    for iteration in range(1, stopping.max_iterations + 1):
        for term in terms:
            term.sweep(x, pull)
        measuring = iteration % _CHECK_EVERY == 0
        size, recent, longer = _advance(x, solve(pull), past, 0.0 if nonnegative else -math.inf, measuring)
        if measuring:
            # Measured against exact minimisers, the way that is left is about twice the recent move, and longer once
            # convergence has proved slow. Over two checks, a path that spirals in cancels itself.
            distance = min(recent, 0.52 * longer) / max(size, least_size) * max(2.2, iteration / 20)
        history.append(distance)
        observe(iteration, distance)
        if iteration >= 2 * _CHECK_EVERY and distance <= stopping.tolerance:
            return Convergence(True, tuple(history))
    return Convergence(False, tuple(history))


def _advance(x: np.ndarray, step: np.ndarray, past: np.ndarray, floor: float, measuring: bool) -> list[float]:
    """Add ``step`` to x. If ``measuring``, return the root mean squares of x and of its moves since each ``past``."""
    arrays, options = (x.reshape(-1), step.reshape(-1), *past), (x.dtype.type(floor), measuring)
    sums = in_parts(lambda start, stop: _step(*(a[start:stop] for a in arrays), *options), x.size, x.size // 4)
    sizes = [math.sqrt(sum(parts) / x.size) for parts in zip(*sums, strict=True)]
    if not math.isfinite(sum(sizes)):
        raise InputError('The solver diverged. Set the smoothing, and any solver constants, back to "auto".')
    return sizes


@kernel
def _step(
    x: np.ndarray, step: np.ndarray, last: np.ndarray, older: np.ndarray, floor: float, measuring: bool
) -> tuple[float, float, float]:
    size = recent = longer = 0.0
    for p in range(x.size):
        x[p] += step[p]
    for p in range(x.size if measuring else 0):
        value = floor if x[p] < floor else x[p]  # unlike max, this keeps a NaN
        size += value * value
        recent += (value - last[p]) * (value - last[p])
        longer += (value - older[p]) * (value - older[p])
        older[p], last[p] = last[p], value
    return size, recent, longer
