"""Removes stripes that are dozens of voxels wide, such as those behind the lens of an eye. Arrays lie on broad bins.

They are too few for a spectrum to tell them from the specimen. But the views' log ratio shows each one's shape, so
whatever has that shape in the density goes.
"""

import numpy as np

from ..filters import gaussian, ratio
from .stripes import StripePlane

# Blurs along the light and across it, in bins.
_LENGTH, _WIDTH, _PLACE = (7, 0), (0, 6), (12, 6)
_STRONG = 0.13  # of the log ratio. A fainter stripe resembles the specimen by chance as often as not


def wide_stripes(density: np.ndarray, odds: np.ndarray, weights: np.ndarray, plane: StripePlane) -> np.ndarray:
    """The factor that takes them from a positive ``density``. ``odds`` is the log ratio of the two sides."""

    def mean(values: np.ndarray, widths: tuple[int, int], elsewhere: float = 0) -> np.ndarray:
        each = np.full(values.ndim, elsewhere)
        each[[plane.along, plane.across]] = widths
        return ratio(gaussian(values * weights, each), gaussian(weights, each) + np.float32(0.02))

    logs = np.log(density / np.float32(plane.brightness))
    contrast, stripes = logs - mean(logs, _WIDTH), mean(odds - mean(odds, _WIDTH), _LENGTH)
    power = mean(stripes**2, _PLACE, 2)
    share = np.clip(ratio(mean(contrast * stripes, _PLACE, 2), power), -1, 1)
    return np.exp(-share * stripes * power**2 / (power**2 + np.float32(_STRONG**4)))
