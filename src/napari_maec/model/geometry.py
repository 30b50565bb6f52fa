"""Which attenuation maps a microscope has, and the way that each view's light takes through them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..filters import ratio
from ..findings import Finding
from ..settings import Settings
from ..settings.values import axis_number, one_each
from .paths import Cone, LightPath, Ray, is_opposite_pair, opposite_rays

# The sheet and the camera of each of four views.
SPIM_MEMBERS = ((0, 0, 1, 1), (0, 1, 0, 1))


@dataclass(frozen=True)
class MapGeometry:
    """One attenuation map. View j's light crosses it by ``paths[members[j]]``."""

    name: str
    axis: int
    paths: tuple[LightPath, ...]
    members: tuple[int, ...]

    @property
    def scattering_name(self) -> str:
        return self.name.replace("attenuation", "scattering")

    @property
    def is_straight(self) -> bool:
        """Whether all light runs along the axis, so that the rays can be solved for in separate bundles."""
        return all(isinstance(path, Ray) and path.axis == self.axis for path in self.paths)

    @property
    def is_built_in(self) -> bool:
        return all(type(path) in (Ray, Cone) for path in self.paths)

    def is_opposite_pair(self, ndim: int) -> bool:
        """Whether two views face each other along the axis, in either order. This alone defines the fast path."""
        return is_opposite_pair(self.paths, self.axis, ndim)

    def is_two_sided(self, ndim: int) -> bool:
        """Whether light comes from both ends of the axis and from nowhere else, in rays or in cones."""
        if len(self.paths) == 2 and all(isinstance(path, Cone) for path in self.paths):
            return self.lit_axes(ndim) == {self.axis} and self.paths[0] != self.paths[1]
        return self.is_opposite_pair(ndim)

    def runs_forwards(self, ndim: int) -> bool:
        """Whether the first path enters at index 0."""
        return bool(np.diff(self.paths[0].forward(np.ones((2,) * ndim), (1.0,) * ndim), axis=self.axis).sum() > 0)

    def lit_axes(self, ndim: int) -> set[int]:
        """The axes along which light travels."""
        return {
            axis
            for path in self.paths
            for axis in range(ndim)
            if (
                path.direction[axis]
                if isinstance(path, Ray)
                else not isinstance(path, Cone) or path.axis % ndim == axis
            )
        }

    def pooled(self, per_view: np.ndarray) -> np.ndarray:
        """Sums over the views that share a path: their other attenuation then acts as part of the density."""
        if len(self.paths) == len(self.members):
            return per_view
        return np.array([per_view[np.equal(self.members, path)].sum(axis=0) for path in range(len(self.paths))])


def map_geometries(
    settings: Settings, paths: Sequence[LightPath] | None, views: int, ndim: int, spim: bool
) -> tuple[MapGeometry, ...]:
    """One for each attenuation map. Axis 0 stands in for one that is still to be found."""
    if spim:
        return _spim_maps(settings, ndim)
    if settings.axis == "auto" and (views != 2 or settings.angles or paths):
        raise InputError('axis="auto" needs two opposite views. Give the number of the light axis.')
    return (_single_map(settings, paths, views, ndim),)


def _single_map(settings: Settings, paths: Sequence[LightPath] | None, views: int, ndim: int) -> MapGeometry:
    axis = 0 if settings.axis == "auto" else settings.axis
    if paths is None:
        paths = _paths_from(settings, axis, views, ndim)
    elif settings.angles is not None or settings.numerical_aperture:
        raise InputError("paths replaces angles and numerical_aperture. Give one or the other.")
    if not isinstance(paths, Sequence) or len(paths) != views or not all(isinstance(path, LightPath) for path in paths):
        raise InputError(f"paths needs one LightPath, such as a Ray or a Cone, for each of the {views} views.")
    along = {path.axis % ndim if isinstance(path, Ray | Cone) and path.axis is not None else None for path in paths}
    if len(along) == 1 and (common := along.pop()) is not None:
        axis = common
    return MapGeometry("attenuation", axis, tuple(paths), tuple(range(views)))


def _spim_maps(settings: Settings, ndim: int) -> tuple[MapGeometry, MapGeometry]:
    """For four views in the order sheet by sheet, camera by camera."""
    sheet = axis_number(settings.sheet_axis, ndim, "sheet_axis")
    camera = axis_number(settings.camera_axis, ndim, "camera_axis")
    if sheet == camera:
        raise InputError(
            f"sheet_axis and camera_axis are both {sheet}. A camera looks across the sheet: give two axes."
        )
    if settings.angles is not None or settings.round_trip or settings.outer_iterations:
        raise InputError("angles, round_trip and outer_iterations do not apply to four views. Leave them unset.")
    return (
        MapGeometry("excitation_attenuation", sheet, opposite_rays(sheet, ndim), SPIM_MEMBERS[0]),
        MapGeometry("emission_attenuation", camera, _paths_from(settings, camera, 2, ndim), SPIM_MEMBERS[1]),
    )


def _paths_from(settings: Settings, axis: int, views: int, ndim: int) -> tuple[LightPath, ...]:
    if settings.angles is None and views > 2:
        raise InputError(f"{views} views need their directions. Give angles, such as (0, 120, 240), or paths.")
    angles = one_each(settings.angles or (0.0, 180.0)[:views], views, "angles", "view")
    others = [a for a in range(ndim) if a != axis]
    across = others[-1] if others else axis
    if settings.angle_axis is not None:
        across = axis_number(settings.angle_axis, ndim, "angle_axis")
    paths: list[LightPath] = []
    for angle in angles:
        if across == axis and angle % 180:
            raise InputError(f"Light at {angle:g}° needs a second axis. Give an angle_axis other than axis.")
        direction = np.zeros(ndim)
        direction[across] = math.sin(math.radians(angle))
        direction[axis] = math.cos(math.radians(angle))
        paths.append(ray := Ray(tuple(direction.tolist())))
        if settings.numerical_aperture:
            if ray.axis is None:
                raise InputError(f"A cone must lie along an axis, not at {angle:g}°. Set numerical_aperture to 0.")
            paths[-1] = Cone(ray.axis, settings.numerical_aperture, settings.refractive_index, min(ray.direction) < 0)
    return tuple(paths)


def blind_spots(geometry: MapGeometry, shape: Sequence[int], spacing: Sequence[float]) -> list[Finding]:
    """Refuse views that cannot tell the attenuation from the density, and warn of those that barely can."""
    if geometry.is_opposite_pair(len(shape)) and shape[geometry.axis] > 1:
        return []
    depths = np.array([path.forward(np.ones(shape, np.float32), spacing) for path in geometry.paths])
    if depths.shape[1:] != tuple(shape):
        raise InputError(f"A light path returned shape {depths.shape[1:]} for {tuple(shape)}. It must keep the shape.")
    contrast = float(
        np.sqrt(ratio(np.sum(np.var(depths, axis=0), dtype=float), np.sum(depths.mean(axis=0) ** 2, dtype=float)))
    )
    if contrast < 1e-3:
        raise InputError(
            "These views cannot determine the attenuation: their light crosses the same tissue, or the image is one "
            "voxel thick along it. Check the light axis, and give views from different directions."
        )
    directions = {path.direction for path in geometry.paths if isinstance(path, Ray)}
    if contrast < 0.2:
        text = "The views come from nearly one direction, and barely determine the attenuation. Add an opposite view."
    elif len(directions) == 2 and not np.allclose(np.sum(list(directions), axis=0), 0):
        text = (
            "Two views that are not opposite cannot determine the attenuation alone: along the line between them it "
            "rests on the smoothing and the clear surroundings. Add a third view, or an opposite one."
        )
    else:
        return []
    return [Finding("undetermined", "doubt", text)]
