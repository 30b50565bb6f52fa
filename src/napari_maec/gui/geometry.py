"""Where each view's sheet and camera stand. The settings say it; the rows, the drawing and the arrows show it."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

IN_ROWS = ("axis", "sheet_axis", "camera_axis", "stage_angles", "illumination", "detection")
"""The settings that the rows of the views stand for."""
USUAL_WAYS = {"illumination": "+x", "detection": "-z"}
FROM_FAR_END = (180.0, 0.0)
"""The ``angles`` of two opposite views, of which the second is lit from index 0."""

Direction = tuple[float, ...]


class Setup(Enum):
    OPPOSITE = "Lit from opposite sides"
    FOUR = "Two sheets and two cameras"
    TURNED = "Turned specimen, or any views"

    @classmethod
    def of(cls, settings: Mapping[str, Any], count: int) -> "Setup":
        if settings["stage_angles"] is not None or settings["illumination"] is not None:
            return cls.TURNED
        return cls.FOUR if count == 4 and settings["angles"] is None else cls.OPPOSITE


class Stance(NamedTuple):
    """Of one view, in its own stack. None is what is unknown, or absent."""

    angle: float | None = None
    light: Direction | None = None
    """The way that the exciting light travels."""
    gaze: Direction | None = None
    """The way that the camera looks."""


def stances(settings: Mapping[str, Any], count: int, ndim: int) -> list[Stance]:
    match Setup.of(settings, count):
        case Setup.FOUR:
            sheets, cameras = (_both_ways(settings[name], ndim) for name in ("sheet_axis", "camera_axis"))
            return [Stance(None, sheet, camera) for sheet in sheets for camera in cameras]
        case Setup.OPPOSITE:
            angles = per_view(settings["angles"] or (0, 180), count)
            return [Stance(None, _at_angle(angle, settings["axis"], settings["angle_axis"], ndim)) for angle in angles]
    angles, lights, ways_out = (per_view(settings[name], count) for name in ("stage_angles", *USUAL_WAYS))
    return [
        Stance(None if angle == "auto" else angle, _along(light, ndim), _along(way_out, ndim, -1))
        for angle, light, way_out in zip(angles, lights, ways_out, strict=True)
    ]


def per_view(value: Any, count: int) -> list[Any]:
    """A setting with one value for all views, or one for each. A view that it leaves out has None."""
    return [*value, *[None] * count][:count] if isinstance(value, tuple) else [value] * count


def entry_of(direction: Direction | None) -> tuple[int, int] | None:
    """The axis of a direction, and the end that it comes from: 0 for the side of index 0. None if it is oblique."""
    axes = np.flatnonzero(direction or ())
    return (int(axes[0]), int(sum(direction or ()) < 0)) if len(axes) == 1 else None


def way_from(entry: tuple[int, int], ndim: int, leaving: bool) -> str:
    """As the settings name it, for light that comes in at that end of an axis, or leaves there."""
    axis, end = entry
    return "+-"[end ^ leaving] + "zyx"[axis - ndim]


def turning_plane(all_stances: Sequence[Stance], ndim: int) -> tuple[int, int]:
    """The two axes that hold the sheets and the cameras, as far as two can. A stage turns in that plane."""
    ways = [way for stance in all_stances for way in (stance.light, stance.gaze) if way]
    used = [int(axis) for way in ways for axis in np.flatnonzero(way)]
    first, second = [*dict.fromkeys([*used, ndim - 1, 0, ndim])][:2]
    return min(first, second), max(first, second)


def rotation(angle: float, plane: tuple[int, int], ndim: int) -> np.ndarray:
    """From a stack at ``angle`` to the one at zero. About y, at 90°, the specimen's +x has become +z."""
    cos, sin, matrix = math.cos(math.radians(angle)), math.sin(math.radians(angle)), np.eye(ndim)
    matrix[np.ix_(plane, plane)] = [[cos, -sin], [sin, cos]]
    return matrix.round(12)


def turns_between(matrices: Sequence[np.ndarray], plane: tuple[int, int]) -> list[float]:
    """The stage's angles, from the homogeneous matrices that place the views."""
    axes = [each[:-1, :-1] / np.linalg.norm(each[:-1, :-1], axis=0) for each in matrices]
    turns = [np.linalg.solve(axes[0], each) for each in axes]
    down, across = plane
    return [round(math.degrees(math.atan2(turn[across, down], turn[down, down])), 1) % 360 for turn in turns]


def _both_ways(axis: int, ndim: int) -> list[Direction | None]:
    return [_at_angle(angle, axis, None, ndim) for angle in (0, 180)]


def _at_angle(angle: float | None, axis: Any, across: int | None, ndim: int) -> Direction | None:
    if angle is None or axis == "auto" or not -ndim <= axis < ndim:
        return None
    if across is None:
        across = max((other for other in range(ndim) if other != axis % ndim), default=axis)
    ray = np.zeros(ndim)
    ray[across % ndim], ray[axis] = math.sin(math.radians(angle)), math.cos(math.radians(angle))
    return tuple((ray.round(6) + 0.0).tolist())


def _along(way: str | None, ndim: int, sense: int = 1) -> Direction | None:
    if way is None or way[1] not in "zyx"[-ndim:]:
        return None
    return _at_angle(0 if (way[0] == "+") == (sense > 0) else 180, "zyx".index(way[1]) - 3, None, ndim)
