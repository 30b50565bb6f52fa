"""The views beside the model's fit to them, for plots of a finished result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..filters import ratio
from ..prepare.camera import Camera
from ..prepare.regions import Region, grown
from .acquisition import placed, view_groups
from .geometry import SPIM_MEMBERS
from .inputs import one_each
from .request import Request
from .result import Outcome, SpimResult
from .series import item_of

_BAND = 2  # voxels to either side of a ray, which alone is mostly noise


@dataclass(frozen=True)
class Comparison:
    """In photons on view 1's grid."""

    views: np.ndarray
    """As (view, *voxels); NaN where a view does not reach."""
    fits: np.ndarray
    """What the model expects of each view."""
    density: np.ndarray
    """Corrected, and not denoised."""


@dataclass(frozen=True)
class Profile(Comparison):
    """Along ``axis``. Of four views, each curve is the mean of the two with one sheet, or with one camera."""

    axis: int
    opposite: bool
    """Whether the first view is lit from index 0 and the second from the other end."""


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


def along_light(
    result: Outcome, views: Sequence[Any], voxel: Sequence[int], index: tuple[int, ...] = (), arm: int = 0
) -> Profile:
    """The mean over a narrow band of rays through ``voxel``. Of four views, ``arm`` 1 runs between the cameras."""
    part = next((part for part in result.parts if part.index == index), result)
    settings, shape, spim = part.settings, part._shading.grid.shape, isinstance(result, SpimResult)
    axis = int((settings.sheet_axis, settings.camera_axis)[arm] if spim else settings.axis) % len(shape)
    margins = [n if along == axis else _BAND for along, n in enumerate(shape)]
    found = compare(result, views, grown(tuple(slice(at, at + 1) for at in voxel), margins, shape), index)
    members = np.array(SPIM_MEMBERS[arm] if spim else range(len(views)))

    def mean(images: np.ndarray) -> np.ndarray:
        return np.moveaxis(images, 1 + axis, 0).reshape(shape[axis], -1).mean(axis=1)

    curves = [
        np.array([mean(each[members == end]) for end in np.unique(members)]) for each in (found.views, found.fits)
    ]
    return Profile(curves[0], curves[1], mean(found.density[None]), axis, settings.angles is None)
