"""Grids of cubic voxels in view 1's orientation, and where turned views lie on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .displacement import Displacement
from .warp import Warp, as_rows

Bounds = tuple[tuple[int, int], ...]
"""A start and a stop for each axis, in view 1's voxels. They may lie beyond view 1."""


def homogeneous(linear: np.ndarray, offset: np.ndarray | float = 0.0) -> np.ndarray:
    matrix = np.eye(len(linear) + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = linear, offset
    return matrix


def mapped(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """``points``, as (point, axis), under a homogeneous ``matrix``."""
    return points @ matrix[:-1, :-1].T + matrix[:-1, -1]


@dataclass(frozen=True)
class CubicGrid:
    """The voxels of side ``voxel_size`` whose centres lie within ``bounds``. One is centred on view 1's first."""

    first_spacing: tuple[float, ...]
    voxel_size: float
    bounds: Bounds

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.maximum(np.diff(self._ends).ravel(), 1).tolist())

    @property
    def from_first(self) -> np.ndarray:
        """The homogeneous map from view 1's voxel indices to this grid's."""
        return homogeneous(np.diag(self._ratios), -self._ends[:, 0])

    def warp(self, shape: Sequence[int], pose: np.ndarray) -> Warp:
        """That of a view of ``shape``, whose voxel indices ``pose`` maps to view 1's."""
        return Warp(tuple(shape), self.shape, (0.0,) * len(shape), transform=as_rows(self.from_first @ pose))

    @property
    def _ratios(self) -> np.ndarray:
        return np.divide(self.first_spacing, self.voxel_size).round(9)

    @property
    def _ends(self) -> np.ndarray:
        return np.ceil(((np.array(self.bounds) - 0.5) * self._ratios[:, None]).round(6)).astype(int)


@dataclass(frozen=True, eq=False)
class PoseSet:
    """Where turned views lie, whatever the result's grid. Views go by their index, and one left out has no pose."""

    frame: CubicGrid
    """Of the finest voxels, around all of the specimen."""
    poses: Mapping[int, np.ndarray]
    """From a view's voxel indices to view 1's."""
    deformations: Mapping[int, Displacement] = field(default_factory=dict)
    """On ``frame``."""

    def with_warps(self, warps: Mapping[int, Warp]) -> "PoseSet":
        """With some views placed anew, by ``warps`` on the frame, in numbers that are short to write."""
        poses = dict(self.poses)
        deformations = {
            index: each for index, each in self.deformations.items() if index in poses.keys() - warps.keys()
        }
        for index, warp in warps.items():
            poses[index] = np.linalg.inv(warp.matrix @ self.frame.from_first).round(6) + 0.0
            if (bend := warp.deformation) is not None:
                nodes = np.tensordot(np.linalg.inv(warp.jacobian), bend.nodes, 1)
                deformations[index] = replace(bend, nodes=nodes.round(2) + 0.0)
        return PoseSet(self.frame, poses, deformations)

    def warp(self, index: int, shape: Sequence[int], onto: CubicGrid | None = None) -> Warp:
        """That of a view of ``shape``, on any grid."""
        onto = onto or self.frame
        warp = onto.warp(shape, self.poses[index])
        if (deformation := self.deformations.get(index)) is None:
            return warp
        corner = (self.frame.from_first @ np.linalg.inv(onto.from_first))[:-1, -1]
        return replace(warp, deformation=deformation.regridded(corner, onto.voxel_size / self.frame.voxel_size))
