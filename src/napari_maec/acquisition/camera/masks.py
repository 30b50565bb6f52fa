"""Finds the values that are no measurement: saturation and spikes."""

import math
from collections.abc import Sequence

import numpy as np

from ...filters import box_mean
from .spikes import PLAIN, least_height
from .survey import Survey


def saturation_level(survey: Survey, dtype: np.dtype) -> float:
    """The highest value if it is the dtype's limit or values pile up on it, and else infinity."""
    highest = survey.highest
    if dtype.kind in "iu" and highest == np.iinfo(dtype).max:
        return highest
    below = [count for level, count in survey.top.items() if 0.9 * highest < level < highest]
    # Photon noise spreads a true plateau over many levels, with the highest one the rarest.
    # A lone level says nothing where single photons are that far apart.
    usual = np.mean(below) if below else math.inf if highest < 100 * survey.steps.least else 0.0
    piled = survey.top[highest] >= 5 + 4 * usual and survey.top[highest] < 0.9 * survey.sums[2].sum()
    return highest if piled and (bool(below) or dtype.kind in "iu") else math.inf


def spike_height(survey: Survey) -> float | None:
    """The height from which this view's spikes matter; None if it has no plain one."""
    if survey.highest_spike == -math.inf:
        return None
    image, dark = _with_dark_level(survey)
    height = least_height(image, dark, survey.steps.grain)
    return height if survey.highest_spike > dark + PLAIN * height else None


def spikes_are_the_specimen(with_spikes: Survey, without: Survey, height: float) -> bool:
    """Whether little light is left beside the spikes, as with beads smaller than a voxel."""
    image, dark = _with_dark_level(without)
    light = box_mean(image) - np.float32(dark)
    left = float(np.sum(light * without.sums[2], where=light > height / 8, dtype=float))
    return left < 30 * height * float(np.sum(with_spikes.sums[2] - without.sums[2], dtype=float))


def _with_dark_level(survey: Survey) -> tuple[np.ndarray, float]:
    image = survey.thumbnail(0)
    return image, float(np.percentile(image.ravel()[:: image.size // 20_000 * 2 + 1], 5))


def zeros_stand_apart(crops: Sequence[np.ndarray]) -> bool:
    """Whether zeros lie far below every other value, as padding does and a count of no photons does not."""
    positive = np.concatenate([crop[crop > 0] for crop in crops])
    if not positive.size:
        return False
    lowest = np.unique(positive[positive <= np.percentile(positive, 20)])[:8]
    return len(lowest) > 3 and bool(4 * np.median(np.diff(lowest)) < lowest[0] < 0.5 * np.percentile(positive, 99))
