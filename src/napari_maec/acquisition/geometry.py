"""Which attenuation maps a microscope has, and the way that each view's light takes through them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..filters import ratio
from ..findings import Finding
from ..operators.paths import Cone, LightPath, Ray, axis_ray, is_opposite_pair
from ..settings import Settings
from .view import View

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
    views: Sequence[View], settings: Settings, matrices: Sequence[np.ndarray | None] = ()
) -> tuple[MapGeometry, ...]:
    """One for each attenuation map. ``matrices`` take each view's voxel indices to the result's, once known."""
    ndim, frames = len(views[0].shape), matrices or [None] * len(views)
    ways_in = [_path(view.illumination, view, matrix, 1) for view, matrix in zip(views, frames, strict=True)]
    ways_out = [_path(view.detection, view, matrix, -1) for view, matrix in zip(views, frames, strict=True)]
    if {_members(ways_in), _members(ways_out)} == set(SPIM_MEMBERS) and None not in ways_out:
        return _map("excitation_attenuation", ways_in, 0, ndim), _map("emission_attenuation", ways_out, 0, ndim)
    axis = 0 if settings.axis == "auto" else settings.axis
    return (_map("attenuation", ways_in, axis, ndim, pooled=False),)


def _path(way: str | LightPath | None, view: View, matrix: np.ndarray | None, sense: int) -> Any:
    """On the result's grid. Light that leaves is dimmed by what light in the opposite ``sense`` would have crossed."""
    if not isinstance(way, str):
        return way
    ndim = len(view.shape)
    direction = np.array(axis_ray("zyx".index(way[1]) - 3, ndim, reverse=way[0] == "-").direction) * sense
    return Ray(tuple(direction.tolist()))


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
