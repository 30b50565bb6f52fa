"""The ways of the light in the stacks of a turned specimen, before they are registered.

The specimen's own gradient turns with it, and cancels in the mean over the angles. The light's stays as the microscope
is built.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..filters import bright_level
from .glimpses import Glimpse
from .trends import ray_positions

_Z, _Y, _X = range(3)
_LIT = 0.03  # of the bright parts: darker cells are mostly haze around the specimen
_HALO = 0.2  # of the brightest cell nearby
_NEARBY = 0.1  # of the stack's longest side
_SLIGHT = 0.1  # an optical depth across the specimen, which an uneven field can feign
# Of the fading away from the camera. A single sheet, whose wavelength is the shorter one, fades at least as fast.
_TOO_EVEN_FOR_ONE_SHEET = 0.25
_OWN_GRADIENT = 0.3  # the optical depth that a specimen's uneven label usually feigns
_PROFILE_WEIGHT = 4  # so that the usual lead of the axis of rotation, 0.2, counts as the usual one of the sheet's axis
_WITHIN = 0.15  # of a profile's peak


class Ways(NamedTuple):
    """Of one camera's stacks, and whether the pixels show each way. If not, it is only the likelier one."""

    illumination: str
    """Of the first sheet. Along z where the stacks fade away from the camera alone, as if lit from both sides."""
    detection: str
    illumination_shows: bool = False
    detection_shows: bool = False


def light_ways(sheets: Sequence[Sequence[Glimpse]], stated: str | None, rotation_axis: int | None) -> Ways:
    """``sheets`` holds the angles of one sheet, or of two opposite ones. The file has ``stated`` the first's way."""
    depths = [np.array([_optical_depths(each) for each in angles]) for angles in sheets]
    means, error = np.array([each.mean(axis=0) for each in depths]), _standard_error(depths[0])
    inwards = float(means[:, _Z].mean())
    seen = abs(inwards) > _SLIGHT + error
    detection = "+z" if inwards < -_SLIGHT else "-z"
    if len(sheets) == 2:  # the specimen cancels between them
        means, error = (means[:1] - means[1:]) / 2, 0.0
    axis = _sheet_axis(means[0], sheets[0], stated, rotation_axis)
    along = float(means[0, axis])
    if len(sheets) == 1 and not stated and seen and abs(along) + error < _TOO_EVEN_FOR_ONE_SHEET * abs(inwards):
        return Ways(reverse(detection), detection, True, True)
    lit = bool(abs(along) > _SLIGHT + error)
    way = "+-"[along < -_SLIGHT] + "zyx"[axis]
    return Ways(way if lit or not stated else stated, detection, lit, bool(seen))


def reverse(way: str) -> str:
    return "+-"[way[0] == "+"] + way[1]


def _optical_depths(stack: Glimpse) -> np.ndarray:
    """For each axis, by how much the log brightness falls along it, over one length: the specimen's diameter.

    The brightest cell nearby counts. Else the dim rim of a specimen that the stack cuts would pass for a fading.
    """
    values, steps = np.nan_to_num(stack.values), np.linalg.norm(stack.matrix[:-1, :-1], axis=0)
    reach = np.rint(_NEARBY * max(steps * values.shape) / steps).astype(int)
    brightest = ndimage.maximum_filter(values, 2 * reach + 1)
    lit = values > np.maximum(_HALO * brightest, max(_LIT * bright_level(values), 0))
    logs = np.log(brightest[lit])
    positions = np.array([step * ray_positions(lit.astype(np.float32), axis)[lit] for axis, step in enumerate(steps)])
    spreads = np.maximum(np.square(positions).sum(axis=1), np.finfo(float).tiny)
    diameter = math.sqrt(20 * spreads.mean() / max(len(logs), 1))  # of a ball with that spread
    return -diameter * (positions @ logs) / spreads


def _standard_error(depths: np.ndarray) -> float:
    """The specimen's gradient turns from one axis into another, so its spread on all tells what is left on each."""
    return math.sqrt(depths.var(axis=0).sum() / 2 / (len(depths) - 1)) if len(depths) > 1 else _SLIGHT


def _sheet_axis(depths: np.ndarray, angles: Sequence[Glimpse], stated: str | None, rotation_axis: int | None) -> int:
    """Mostly x. A gradient along the axis of rotation does not cancel, but there all angles have one profile."""
    if rotation_axis in (_Y, _X):
        return _X if rotation_axis == _Y else _Y
    usual, other = (_Y, _X) if stated and stated[1] == "y" else (_X, _Y)
    lead = math.log((abs(depths[other]) + _OWN_GRADIENT) / (abs(depths[usual]) + 2 * _OWN_GRADIENT))
    lead += _PROFILE_WEIGHT * (_profile_likeness(angles, usual) - _profile_likeness(angles, other))
    return other if lead > 0 else usual


def _profile_likeness(angles: Sequence[Glimpse], axis: int) -> float:
    """The mean correlation of the first angle's profile along ``axis`` with the others', at their best shifts."""
    first, *others = (_profile_detail(np.nansum(each.values, axis=(_Z, _Y + _X - axis))) for each in angles)
    return sum(float(np.correlate(first, other, "full").max()) for other in others) / max(len(others), 1)


def _profile_detail(profile: np.ndarray) -> np.ndarray:
    """Of unit length, and without the specimen's ends, which look alike along any axis."""
    logs = np.log(np.maximum(profile, 1e-3 * profile.max()).clip(1e-30))
    fine, broad = (ndimage.gaussian_filter(logs, width, mode="nearest") for width in (0.6, 2))
    inside = ndimage.binary_erosion(profile > _WITHIN * profile.max(), iterations=3)
    detail = (fine - broad - (fine - broad)[inside].sum() / max(inside.sum(), 1)) * inside
    return detail / (np.linalg.norm(detail) or 1)
