"""Completes views from the settings, and the settings from the views. After this, no stage asks how they were given."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..errors import InputError
from ..operators.paths import Cone, LightPath, Ray, opposite_rays
from ..settings import Settings
from ..settings.values import axis_number, collapsed, one_each
from .view import View

# Stored matrices that differ by less are those of one pose, with a slip that the registration has measured.
_LEAST_ROTATION = math.radians(5)
_ON_AXIS = math.sin(math.radians(0.6))  # such a ray drifts by one voxel in a hundred
_SETTING_OF = {"angle": "stage_angles", "illumination": "illumination", "detection": "detection"}


def described(
    views: Sequence[View], settings: Settings, paths: Sequence[LightPath] | None, spim: bool
) -> tuple[View, ...]:
    """Each view with its spacing and the ways of its light. Axis 0 stands in for one that is still to be found."""
    ndim = len(views[0].shape)
    views = _filled(views, "spacing", [settings.spacing or (1.0,) * ndim] * len(views))
    if settings.psf != "auto":
        views = _filled(views, "psf", [one_each(settings.psf, ndim, "psf", "axis")] * len(views))
    for name, setting in _SETTING_OF.items():
        if (value := getattr(settings, setting)) not in (None, "auto"):
            views = _filled(views, name, one_each(value, len(views), setting, "view"))
    _check_axes(views, ndim)
    if any(view.illumination is not None for view in views):
        _check_all_lit(views, settings, paths)
        return tuple(views)
    if any(view.angle is not None or view.detection is not None for view in views):
        raise InputError('These views need the way of their exciting light. Give illumination, such as "+x".')
    if spim:
        sheets, cameras = sheets_and_cameras(settings, ndim)
        views = _filled(views, "detection", [camera for _ in sheets for camera in cameras])
        return tuple(_filled(views, "illumination", [sheet for sheet in sheets for _ in cameras]))
    return tuple(_filled(views, "illumination", _paths_in(settings, paths, len(views), ndim)))


def stated_settings(views: Sequence[View], settings: Settings) -> dict[str, Any]:
    """What the views say of themselves, as the settings with which their bare arrays repeat the run."""
    stated: dict[str, Any] = {}
    if views[0].spacing is not None:
        stated["spacing"] = views[0].spacing
    for name, setting in _SETTING_OF.items():
        values = [getattr(view, name) for view in views]
        if all(isinstance(value, float | str) for value in values):
            stated[setting] = tuple(values) if name == "angle" else collapsed(values)
    if all(isinstance(view.psf, tuple) and view.psf == views[0].psf for view in views):
        stated["psf"] = views[0].psf
    if all(map(is_confocal, views)) and not settings.round_trip:  # no ratio of views tells the two ways apart
        stated["round_trip"] = 1.0 if settings.emission_ratio == "auto" else settings.emission_ratio
    if any(view.camera is not None for view in views):
        stated |= _camera_settings(views, settings)
    return stated


def is_turned(views: Sequence[View], settings: Settings) -> bool:
    """Whether the specimen was rotated between the views. Those lit and seen alike can differ in no other way."""
    if len(views) < 2 or not all(isinstance(view.illumination, str) for view in views):
        return False
    if settings.stage_angles == "auto" or len({view.angle % 360 for view in views if view.angle is not None}) > 1:
        return True
    if all(view.matrix is not None for view in views):
        return any(_rotation_between(views[0], view) > _LEAST_ROTATION for view in views[1:])
    unknown = [(view.illumination, view.detection) for view in views if view.angle is None]
    return any(first == second for first, second in combinations(unknown, 2))


def _rotation_between(first: View, second: View) -> float:
    """In radians. A mirror is no rotation."""
    own, other = (np.asarray(view.matrix)[:-1, :-1] / np.asarray(view.spacing) for view in (first, second))
    left, _, right = np.linalg.svd(np.linalg.solve(own, other))
    if np.linalg.det(rotation := left @ right) < 0:
        return 0.0
    return math.acos(np.clip((np.trace(rotation) - len(rotation) + 2) / 2, -1, 1))


def _filled(views: Sequence[View], name: str, values: Sequence[Any]) -> list[View]:
    pairs = zip(views, values, strict=True)
    return [replace(view, **{name: value}) if getattr(view, name) is None else view for view, value in pairs]


def _check_axes(views: Sequence[View], ndim: int) -> None:
    for number, view in enumerate(views, 1):
        counts = {
            "spacing": len(view.spacing or ()),
            "matrix": ndim if view.matrix is None else len(view.matrix) - 1,
            "psf": len(view.psf) if isinstance(view.psf, tuple) else getattr(view.psf, "ndim", ndim),
            "exclude": ndim if view.exclude is None else len(view.exclude.shape),
        }
        for name, count in counts.items():
            if count != ndim:
                raise InputError(f"View {number} has {ndim} axes of space, and its {name} {count}. Give it for each.")
        for way in (view.illumination, view.detection):
            if isinstance(way, str) and way[1] not in "zyx"[-ndim:]:
                raise InputError(f"View {number} has no axis {way[1]}. Its axes are {', '.join('zyx'[-ndim:])}.")


def _check_all_lit(views: Sequence[View], settings: Settings, paths: Sequence[LightPath] | None) -> None:
    if unlit := [number for number, view in enumerate(views, 1) if view.illumination is None]:
        raise InputError(f'View {unlit[0]} has no illumination, and others have. Give it one, such as "-x".')
    if paths is not None or settings.angles is not None:
        raise InputError("illumination replaces paths and angles. Give one or the other.")
    if len({view.angle is None for view in views}) > 1:
        raise InputError("Some views have an angle, and some have none. Give it for all, or for none.")


def _camera_settings(views: Sequence[View], settings: Settings) -> dict[str, Any]:
    cameras = [view.camera for view in views if view.camera is not None]
    if len(cameras) < len(views):
        raise InputError("Some views have a camera, and some have none. Give it for all, or set offset and gain.")
    names = ["offset", "gain", "read_noise"]
    if settings.saturation != "auto" or any(math.isfinite(camera.saturation) for camera in cameras):
        names.append("saturation")
    return {name: collapsed([float(getattr(camera, name)) for camera in cameras]) for name in names}


def _paths_in(settings: Settings, paths: Sequence[LightPath] | None, views: int, ndim: int) -> Sequence[LightPath]:
    if settings.axis == "auto" and (views != 2 or settings.angles or paths):
        raise InputError('axis="auto" needs two opposite views. Give the number of the light axis.')
    if paths is None:
        return _paths_at_angles(settings, 0 if settings.axis == "auto" else settings.axis, views, ndim)
    if settings.angles is not None or settings.numerical_aperture:
        raise InputError("paths replaces angles and numerical_aperture. Give one or the other.")
    if not isinstance(paths, Sequence) or len(paths) != views or not all(isinstance(path, LightPath) for path in paths):
        raise InputError(f"paths needs one LightPath, such as a Ray or a Cone, for each of the {views} views.")
    return paths


def sheets_and_cameras(settings: Settings, ndim: int) -> tuple[Sequence[LightPath], Sequence[LightPath]]:
    sheet = axis_number(settings.sheet_axis, ndim, "sheet_axis")
    camera = axis_number(settings.camera_axis, ndim, "camera_axis")
    if sheet == camera:
        raise InputError(
            f"sheet_axis and camera_axis are both {sheet}. A camera looks across the sheet: give two axes."
        )
    if settings.angles is not None or settings.round_trip or settings.outer_iterations:
        raise InputError("angles, round_trip and outer_iterations do not apply to four views. Leave them unset.")
    return opposite_rays(sheet, ndim), _paths_at_angles(settings, camera, 2, ndim)


def _paths_at_angles(settings: Settings, axis: int, views: int, ndim: int) -> list[LightPath]:
    if settings.angles is None and views > 2:
        raise InputError(f"{views} views need their directions. Give angles, such as (0, 120, 240), or paths.")
    others = [a for a in range(ndim) if a != axis]
    across = others[-1] if others else axis
    if settings.angle_axis is not None:
        across = axis_number(settings.angle_axis, ndim, "angle_axis")
    paths = list[LightPath]()
    for angle in one_each(settings.angles or (0.0, 180.0)[:views], views, "angles", "view"):
        if across == axis and angle % 180:
            raise InputError(f"Light at {angle:g}° needs a second axis. Give an angle_axis other than axis.")
        direction = np.zeros(ndim)
        direction[across] = math.sin(math.radians(angle))
        direction[axis] = math.cos(math.radians(angle))
        paths.append(through_aperture(ray_along(direction), settings))
    return paths


def ray_along(direction: np.ndarray) -> Ray:
    """Exactly along an axis if it nearly is, since sums along an axis are several times as quick."""
    return Ray(tuple(np.where(np.abs(direction) < _ON_AXIS * np.linalg.norm(direction), 0, direction).tolist()))


def is_confocal(view: View) -> bool:
    """Whether the emitted light leaves by the way that the exciting light came."""
    way_in, way_out = view.illumination, view.detection
    return isinstance(way_in, str) and isinstance(way_out, str) and way_in != way_out and way_in[1] == way_out[1]


def through_aperture(ray: Ray, settings: Settings) -> LightPath:
    """The objective's cone around ``ray``, if the settings give it an aperture."""
    if not settings.numerical_aperture:
        return ray
    if ray.axis is None:
        raise InputError("A cone must lie along an axis, and this light is oblique. Set numerical_aperture to 0.")
    return Cone(ray.axis, settings.numerical_aperture, settings.refractive_index, min(ray.direction) < 0)
