"""Finds views that hold no light: nothing in them varies by more than their noise."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...findings import Finding
from .photons import Camera
from .survey import Survey

_LEAST_VOXELS = 1000
_FAINTEST_CONTRAST = 0.35  # in units of the noise: a sensor's own transmission stays below this
_FAINTEST_SHARE = 0.18  # of the best view's contrast


def check_light(surveys: Sequence[Survey], cameras: Sequence[Camera]) -> list[Finding]:
    """Refuses a dark view beside a lit one. Views that are all featureless could be a test, and are only told so."""
    if any(survey.sums[2].sum() < _LEAST_VOXELS for survey in surveys):
        return []
    contrasts, chances = np.array([_contrast(survey) for survey in surveys]).T
    for number, (contrast, chance) in enumerate(zip(contrasts, chances, strict=True), 1):
        faint = max(contrast, chance) < min(_FAINTEST_SHARE * contrasts.max(), _FAINTEST_CONTRAST)
        if faint or (contrast <= chance and contrasts.max() > 4 * chance):
            raise InputError(
                f"View {number} holds no light, only the camera's offset and noise. Check the shutter and the laser, "
                "and that the right image or channel was chosen.",
                code="no-light",
            )
    if np.all(contrasts <= chances) and all(map(_is_too_quiet, surveys, cameras)):
        text = "The views hold no light, only the camera's offset and noise. Check the shutter, and the channel chosen."
        return [Finding("no-light", "wrong", text)]
    return []


def _contrast(survey: Survey) -> tuple[float, float]:
    """How much the means of large blocks vary beyond their noise, and how much they could by chance; over the noise."""
    means, voxels = survey.blocks
    if means.size < 2 or survey.noise == 0:
        return (math.inf if means.size > 1 and np.ptp(means) > 1e-4 * np.abs(means).max() else 0.0), 0.0
    expected = float(np.mean(1 / voxels))
    beyond = float(np.var(means, dtype=float)) / survey.noise**2 - expected
    # Interpolation and a camera's own filters tie neighbours together, which hides some of the noise.
    return math.sqrt(max(beyond, 0)), math.sqrt(expected * (0.5 + 6 * math.sqrt(2 / means.size)))


def _is_too_quiet(survey: Survey, camera: Camera) -> bool:
    """Whether the level is the offset, or has too little noise to be light."""
    level = float(survey.blocks[0].mean()) - camera.offset
    return level < survey.noise or survey.noise**2 < 0.5 * camera.gain * level
