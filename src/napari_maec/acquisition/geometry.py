"""Which attenuation maps a microscope has, and the way that each view's light takes through them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..filters import ratio
from ..findings import Finding
from ..operators.paths import BothWays, Cone, LightPath, Ray, axis_ray, is_opposite_pair, legs
from ..settings import Settings
from .description import is_confocal, ray_along, through_aperture
from .view import View

# The sheet and the camera of each of four views.
SPIM_MEMBERS = ((0, 0, 1, 1), (0, 1, 0, 1))
_ACROSS = math.sin(math.radians(15))  # light that leans less towards an axis, as on a tilted stage, runs across it
USUAL_EMISSION_RATIO = 1.0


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
        return all(type(leg) in (Ray, Cone) for path in self.paths for leg in legs(path))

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
        directions = [direction_of(leg, ndim) for path in self.paths for leg in legs(path)]
        if any(direction is None for direction in directions):
            return set(range(ndim))
        return set(np.flatnonzero(np.abs(np.array(directions)).max(axis=0) > _ACROSS).tolist())

    def pooled(self, per_view: np.ndarray) -> np.ndarray:
        """Sums over the views that share a path: their other attenuation then acts as part of the density."""
        if len(self.paths) == len(self.members):
            return per_view
        return np.array([per_view[np.equal(self.members, path)].sum(axis=0) for path in range(len(self.paths))])


def map_geometries(
    views: Sequence[View], settings: Settings, matrices: Sequence[np.ndarray | None] = ()
) -> tuple[MapGeometry, ...]:
    """One for each attenuation map. ``matrices`` take each view's voxel indices to the result's, once known."""
    ndim, frames = len(views[0].shape), matrices or [None] * len(views)
    ways_in, ways_out = zip(*(_ways(*pair, settings) for pair in zip(views, frames, strict=True)), strict=True)
    if {_members(ways_in), _members(ways_out)} == set(SPIM_MEMBERS) and None not in ways_out:
        return _map("excitation_attenuation", ways_in, 0, ndim), _map("emission_attenuation", ways_out, 0, ndim)
    paths = ways_in
    # A way out that all views share dims the density itself, and one that retraces the way in is `round_trip`.
    if max(_members(ways_out)) > 0 and ways_out != ways_in:
        ratio = USUAL_EMISSION_RATIO if settings.emission_ratio == "auto" else settings.emission_ratio
        if None in ways_out:
            raise InputError("Some views have a detection, and some have none. Give it for all, or for none.")
        paths = tuple(BothWays(way, out, ratio) for way, out in zip(ways_in, ways_out, strict=True))
    return (_map("attenuation", paths, 0 if settings.axis == "auto" else settings.axis, ndim, pooled=False),)


def direction_of(path: LightPath, ndim: int) -> np.ndarray | None:
    """The unit vector along a ray or a cone; None for any other path."""
    ray = axis_ray(path.axis, ndim, path.reverse) if isinstance(path, Cone) else path
    return np.array(ray.direction) if isinstance(ray, Ray) else None


def _ways(view: View, matrix: np.ndarray | None, settings: Settings) -> tuple[Any, Any]:
    """A view's two paths on the result's grid. The objective's cone is the way out, and a confocal's way in."""

    def path(way: Any, sense: int, has_aperture: bool) -> Any:
        if not isinstance(way, str):
            return way
        direction = sense * np.array(axis_ray("zyx".index(way[1]) - 3, len(view.shape), way[0] == "-").direction)
        if matrix is not None:  # the result's voxels are cubes, or else the views are hardly rotated
            direction = matrix[:-1, :-1] @ direction
        return through_aperture(ray_along(direction), settings) if has_aperture else ray_along(direction)

    # Light that leaves is dimmed by what light in the opposite sense would have crossed.
    return path(view.illumination, 1, view.detection is None or is_confocal(view)), path(view.detection, -1, True)


def _members(paths: Sequence[LightPath | None]) -> tuple[int, ...]:
    distinct = [path for index, path in enumerate(paths) if path not in paths[:index]]
    return tuple(map(distinct.index, paths))


def _map(name: str, paths: Sequence[LightPath], axis: int, ndim: int, pooled: bool = True) -> MapGeometry:
    """``axis`` serves unless all paths run along one."""
    along = {path.axis % ndim if isinstance(path, Ray | Cone) and path.axis is not None else None for path in paths}
    if len(along) == 1 and (common := along.pop()) is not None:
        axis = common
    members = _members(paths) if pooled else tuple(range(len(paths)))
    return MapGeometry(name, axis, tuple(paths[members.index(n)] for n in range(max(members) + 1)), members)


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
    if contrast < 0.2:
        text = "The views come from nearly one direction, and barely determine the attenuation. Add an opposite view."
        return [Finding("undetermined", "doubt", text)]
    return _about_unseen_layers(geometry, len(shape))


def _about_unseen_layers(geometry: MapGeometry, ndim: int) -> list[Finding]:
    """Layers of attenuation dim a path by the sum, over its legs, of one over the cosine with their normal.

    Two paths' sums are equal for some normal, unless they are opposite rays. Three paths' seldom are.
    """
    paths = [path for index, path in enumerate(geometry.paths) if _is_new(path, geometry.paths[:index], ndim)]
    if len(paths) != 2 or not geometry.is_built_in:
        return []
    first, second = (np.array([direction_of(leg, ndim) for leg in legs(path)]) for path in paths)
    if first.shape != second.shape or np.abs(first + second).max() > _ACROSS:
        text = (
            "Two views that are not opposite cannot determine the attenuation alone: along the line between them it "
            "rests on the smoothing and the clear surroundings. Add a third view, or an opposite one."
        )
        return [Finding("undetermined", "doubt", text)]
    text = (
        "One sheet and a half turn leave part of the attenuation to the smoothing, in the two corners where each view "
        "has one long way and one short. A second sheet or a third angle would fix it."
    )
    return [Finding("undetermined", "note", text)] if len(first) > 1 else []


def _is_new(path: LightPath, earlier: Sequence[LightPath], ndim: int) -> bool:
    def directions(each: LightPath) -> np.ndarray:
        return np.array([direction_of(leg, ndim) for leg in legs(each)], object)

    def is_alike(other: LightPath) -> bool:
        own, others = directions(path), directions(other)
        return own.shape == others.shape == (len(own), ndim) and np.abs(own - others).max() < _ACROSS

    return not any(map(is_alike, earlier))
