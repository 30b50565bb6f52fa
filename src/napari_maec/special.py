"""Two special functions behind the proximal maps, to machine precision and without overflow.

The solver's sweeps take one Newton step towards the same roots, since the next iteration takes another.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from .errors import InputError

__all__ = ["lambertw_exp", "prox_logsumexp"]

_EPSILON = np.finfo(float).eps


def lambertw_exp(z: ArrayLike) -> NDArray[np.float64]:
    """``W(exp(z))``: the root of ``w + log(w) = z``, also where ``exp(z)`` overflows.

    Parameters
    ----------
    z
        Real numbers.

    Returns
    -------
    ndarray
        ``w``, in the shape of ``z``.

    Examples
    --------
    >>> float(lambertw_exp(1.0))
    1.0
    """
    z = np.asarray(z, float)
    # Outside these bounds the first term of the expansion, exp(z) or z, is already exact.
    inner = np.clip(z, -40.0, 1e20)
    small = np.exp(np.minimum(inner, 1.0))
    w = np.where(inner > 1, inner - np.log(np.maximum(inner, 1.0)), np.log1p(small))
    for _ in range(6):  # Newton doubles the digits of a start that is within 32 %
        # For z < 1, z - log(w) would cancel; the quotient keeps every digit.
        excess = np.where(inner > 1, inner - np.log(w), np.log(small / w)) - w
        w = w + excess * (w / (1 + w))
    return np.where(z < -40, np.exp(np.minimum(z, 0.0)), np.where(z > 1e20, z, w))[()]


def prox_logsumexp(y1: ArrayLike, y2: ArrayLike, a: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The minimiser ``(x1, x2)`` of ``a log(exp(x1) + exp(x2)) + |x - y|² / 2``, for ``a ≥ 0``.

    Parameters
    ----------
    y1, y2, a
        Real numbers, which are broadcast together.

    Returns
    -------
    x1, x2 : ndarray
        In the broadcast shape.

    Examples
    --------
    >>> [float(x) for x in prox_logsumexp(3.0, 3.0, 2.0)]
    [2.0, 2.0]
    """
    y1, y2, a = np.broadcast_arrays(*(np.asarray(value, float) for value in (y1, y2, a)))
    if np.any(a < 0):
        raise InputError("The weight a of log-sum-exp is negative. Give a value of zero or more.")
    # The gap t = |x1 - x2| solves t + a tanh(t / 2) = |y1 - y2|. The left side is concave,
    # so Newton's method rises to the root from any lower bound.
    gap = np.abs(y1 - y2)
    t = np.maximum(gap - a, gap / (1 + a / 2))
    for _ in range(750):  # at worst t gains one per step, until exp(-t) underflows
        lesser = expit(-t)
        excess = np.where(t < 1, gap - a * np.tanh(t / 2), (gap - a) + 2 * lesser * a) - t
        step = excess / (1 + 2 * lesser * (1 - lesser) * a)
        t = t + step
        if not np.any(step > 4 * _EPSILON * t):
            break
    lead = np.where(y1 >= y2, t, -t)
    return (y1 - a * expit(lead))[()], (y2 - a * expit(-lead))[()]
