"""The views beside the model's fit to them, for plots of a finished result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filters import ratio
from ..prepare.camera import Camera
from ..prepare.regions import Region
from .acquisition import placed, view_groups
from .inputs import one_each
from .job import Request
from .result import Outcome, SpimResult
from .series import item_of


@dataclass(frozen=True)
class Comparison:
    """In photons on view 1's grid."""

    views: np.ndarray
    """As (view, *voxels); NaN where a view does not reach."""
    fits: np.ndarray
    """What the model expects of each view."""
    density: np.ndarray
    """Corrected, and not denoised."""


def compare(result: Outcome, views: Sequence[Any], region: Region, index: tuple[int, ...] = ()) -> Comparison:
    """On a box of spatial voxels, such as one ray or one plane, of image ``index`` of a series.

    ``views`` are those that gave ``result``, as a flat list. Only the box is read.
    """
    part = next((part for part in result.parts if part.index == index), result)
    if result.parts:
        views = item_of(Request(views, result.settings), index).views
    settings, count = part.settings, len(views)
    groups = view_groups(count, isinstance(result, SpimResult))
    offsets, gains = (one_each(getattr(settings, name), count, name, "view") for name in ("offset", "gain"))
    recordings = placed(views, groups, settings, [Camera(*pair) for pair in zip(offsets, gains, strict=True)])
    photons = [recording.read(region) for recording in recordings]
    valid = np.array([np.ones(view.values.shape, bool) if view.valid is None else view.valid for view in photons])
    counts, light = np.array([view.values for view in photons]), part._shading.light(region)
    density = np.maximum(ratio(counts.sum(axis=0), np.sum(light * valid, axis=0)), 0)
    return Comparison(np.where(valid, counts, np.nan), light * density, density)
