"""The forward model: view j records ``Poisson(density · ratio_j · exp(-depth_j))``. Arrays are (view, ...)."""

from collections.abc import Sequence

import numpy as np

from ..filters import ratio

# Less light than this would overflow a float32 density, and no detector could tell it from none.
_DEEPEST = np.float32(30)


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


def chi_squared(counts: np.ndarray, expected: np.ndarray, floor: float) -> np.ndarray:
    """Pearson's statistic at each voxel. ``floor`` is the variance that a view has with no light."""
    residual = counts - expected
    residual *= residual / (expected + np.float32(floor))
    return residual.sum(axis=0)
