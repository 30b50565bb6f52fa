"""The forward model: view j records ``Poisson(density · ratio_j · exp(-depth_j))``. Arrays are (view, ...)."""

from collections.abc import Sequence

import numpy as np

from ..compute import kernel
from ..filters import ratio

# Less light than this would overflow a float32 density, and no detector could tell it from none.
_DEEPEST = np.float32(30)
_ZERO = np.float32(0)
_VOXELS_AT_ONCE = 2048  # their sums stay in the cache


def transmissions(depths: np.ndarray, ratios: Sequence[float], exposures: np.ndarray | None = None) -> np.ndarray:
    """What each view records of a unit density. ``exposures`` is the part of each voxel that it covers."""
    light = np.clip(depths, 0, _DEEPEST)
    np.exp(np.negative(light, out=light), out=light)
    for view, brightness in zip(light, ratios, strict=True):
        view *= float(brightness)
    if exposures is not None:
        light *= exposures
    return light


def predict(counts: np.ndarray, light: np.ndarray, density: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The counts' mean and variance: Poisson for a known density, and else multinomial given their sum."""
    if density is not None:
        return light * density, light * density
    shares = ratio(light, light.sum(axis=0))
    expected = shares * np.maximum(counts.sum(axis=0), 0)
    return expected, expected * (1 - shares)


def chi_squared(counts: np.ndarray, light: np.ndarray, floor: float, density: np.ndarray | None = None) -> np.ndarray:
    """Pearson's statistic at each voxel, against :func:`predict`. ``floor`` is a view's variance with no light."""
    if density is not None:
        return np.sum((counts - light * density) ** 2 / (light * density + np.float32(floor)), axis=0)
    squares = np.zeros(counts.shape[1:], np.float32)
    rows = (np.require(each, np.float32, ["C", "W"]).reshape(len(counts), -1) for each in (counts, light))
    _add_squares(*rows, np.float32(floor), squares.reshape(-1))
    return squares


@kernel
def _add_squares(counts: np.ndarray, light: np.ndarray, floor: np.float32, squares: np.ndarray) -> None:
    for start in range(0, squares.size, _VOXELS_AT_ONCE):
        out = squares[start : start + _VOXELS_AT_ONCE]
        density, all_light = np.zeros(out.size, np.float32), np.zeros(out.size, np.float32)
        for view in range(len(counts)):
            recorded, lit = counts[view, start:], light[view, start:]
            for p in range(out.size):
                density[p] += recorded[p]
                all_light[p] += lit[p]
        for p in range(out.size):
            density[p] = max(density[p], _ZERO) / all_light[p] if all_light[p] > _ZERO else _ZERO
        for view in range(len(counts)):
            recorded, lit = counts[view, start:], light[view, start:]
            for p in range(out.size):
                residual = recorded[p] - density[p] * lit[p]
                out[p] += residual * (residual / (density[p] * lit[p] + floor))
