"""How much two views' log ratio changes from one place to another, with the density cancelled voxel by voxel.

This is the Mantel-Haenszel estimate of a common odds ratio. It holds even at one photon.
"""

from typing import NamedTuple

import numpy as np

from ..filters import along, ratio

_LEAST_PARTS = 3


class Change(NamedTuple):
    value: np.ndarray
    """Of ``log(view 2 / view 1)``; zero where nothing is known."""
    information: np.ndarray
    """One over its variance."""


def odds_terms(pair: np.ndarray, axis: int, lag: int = 1) -> np.ndarray:
    """For each bin of two views and the one ``lag`` further along ``axis``: three terms to sum over a region."""
    near, far = pair[along(1 + axis, slice(-lag))], pair[along(1 + axis, slice(lag, None))]
    first, second = near[0] + far[0], near[1] + far[1]
    inverse, here, there = ratio(1.0, first + second), near[0] + near[1], far[0] + far[1]
    information = (first * inverse) * (second * inverse) * (here * inverse) * there
    return np.array([near[0] * inverse * far[1], near[1] * inverse * far[0], information])


def change(summed_terms: np.ndarray, photon_size: float) -> Change:
    rising, falling, information = summed_terms.astype(float)
    known = (rising > 0) & (falling > 0)
    return Change(np.log(np.where(known, ratio(rising, falling), 1)), information * known / photon_size)


def pooled_change(parts: Change) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the last axis: the mean, its standard error, and by how much the parts truly differ.

    The error follows their scatter where that exceeds the noise. It is infinite for too few parts.
    """
    values, weights = parts
    total = weights.sum(axis=-1)
    mean, count = ratio(np.sum(values * weights, axis=-1), total), ratio(total**2, np.sum(weights**2, axis=-1))
    scatter = ratio(np.sum(weights * (values - mean[..., None]) ** 2, axis=-1), total)
    error = np.sqrt(np.maximum(ratio(scatter, count - 1), ratio(1.0, total)))
    noise = ratio(np.count_nonzero(weights, axis=-1), total)
    return mean, np.where(count >= _LEAST_PARTS, error, np.inf), np.sqrt(np.maximum(scatter - 1.5 * noise, 0))
