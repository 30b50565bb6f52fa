"""Stripes that a fit would hide. It takes one for a streak of attenuation, which leaves no residual.

But a shadow takes as much from one of two opposite views as from the other, so their log ratios at a ray's two ends
cancel. Behind a lens they do not. Only what differs from ray to ray counts, since the beams may differ in profile.
"""

import math

import numpy as np

from ..blocks.grid import Grid
from ..filters import along

_STRIPE = 4  # its width, in the unit of `detail_unit`
_END = 3  # bins of that size, at either end of a ray
_FEWEST_PHOTONS = 8  # with fewer, a logarithm is not normal
_MISPLACED = 0.5  # bins by which an end's light is off its place. Under steep dimming that shifts its ratio
_MEDIAN_SQUARE, _ITS_VARIANCE = 0.455, 5.4  # of a standard normal variable; and n times that of its estimate from n
_CHANCE = 4  # standard errors
_IN_ONE_BIN = 1 / 6  # of the variance of the two ends' sum. Stripes grow with depth, so a mean bin has less


def stripe_overdispersion(pair: np.ndarray, inside: np.ndarray, axis: int, unit: np.ndarray) -> float:
    """The φ of the stripes in two opposite views, given in photons."""
    grid = Grid.of(inside.shape, np.maximum(_STRIPE * unit, 1))
    pair, inside = grid.sum(pair), grid.mean(inside) > 0.9
    steps = np.cumsum(inside, axis)
    lengths = steps[along(axis, slice(-1, None))]

    def photons(skipped: int) -> np.ndarray:
        """As (end, view, *rays), in the bins that follow those ``skipped`` at either end."""
        inwards = (steps - skipped, lengths + 1 - steps - skipped)
        return np.maximum([np.sum(pair * (inside & (way > 0) & (way <= _END)), axis=1 + axis) for way in inwards], 1)

    ends, inner = photons(0), photons(_END)
    good = (lengths.squeeze(axis) > 4 * _END) & (ends.min(axis=(0, 1)) > _FEWEST_PHOTONS)
    if not good.any():
        return 0.0
    ratios = np.log(ends[:, 1] / ends[:, 0])
    slopes = np.median((np.log(inner[:, 1] / inner[:, 0]) - ratios)[:, good], axis=1) / _END
    sums, noise = ratios.sum(axis=0), np.sum(1 / ends, axis=(0, 1)) + np.sum((_MISPLACED * slopes) ** 2)
    found = 0.0
    for across in range(sums.ndim):
        before, here, after = (along(across, part) for part in (slice(-2), slice(1, -1), slice(2, None)))
        if (compared := good[before] & good[here] & good[after]).any():
            # Medians, since a dark inclusion at the surface spoils a few rays.
            variance = np.median(np.diff(sums, 2, across)[compared] ** 2) / _MEDIAN_SQUARE
            due = np.median((noise[before] + 4 * noise[here] + noise[after])[compared])
            found = max(found, float(variance - due * (1 + _CHANCE * math.sqrt(_ITS_VARIANCE / compared.sum()))) / 6)
    return _IN_ONE_BIN * found
