"""The order of axes in a deconvolution, and the matrices between its arrays and the result's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..blocks.grid import Grid
from ..blocks.regions import Region
from ..registration.warp import RegisteredView

_KEPT_AXIS, _LATER_AXIS = 0.1, 0.01  # they break the ties between axes that quarter turns leave


@dataclass(frozen=True)
class Packing:
    """The deconvolution's arrays have three axes, of which the last is the one that the specimen turned about."""

    order: tuple[int, ...]
    ndim: int

    @classmethod
    def of(cls, views: Sequence[RegisteredView]) -> "Packing":
        """The last axis is the one that stays most nearly an axis of every view; of equals, the result's last."""
        turns = np.array([lifted(view.warp.matrix)[:3, :3] for view in views])
        squareness = (np.abs(turns).max(axis=1) / np.linalg.norm(turns, axis=1)).min(axis=0)
        same_axis = np.ptp(np.abs(turns).argmax(axis=1), axis=0) == 0
        last = int(np.argmax(squareness + _KEPT_AXIS * same_axis + _LATER_AXIS * np.arange(3)))
        return cls((*(axis for axis in range(3) if axis != last), last), len(views[0].warp.onto))

    def pack(self, image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image.reshape(self.lift(image.shape, 1)).transpose(self.order))

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        image = packed.transpose(np.argsort(self.order))
        return np.ascontiguousarray(image.reshape(image.shape[3 - self.ndim :]))

    def box(self, region: Region) -> Region:
        """The index of ``region`` in a packed array."""
        lifted = (slice(None),) * (3 - self.ndim) + region
        return tuple(lifted[axis] for axis in self.order)

    def lift(self, per_axis: Sequence[float] | np.ndarray, absent: float) -> tuple:
        return (absent,) * (3 - self.ndim) + tuple(per_axis)

    def packed(self, per_axis: Sequence[float] | np.ndarray, absent: float) -> np.ndarray:
        return np.take(self.lift(per_axis, absent), self.order)


def lifted(matrix: np.ndarray) -> np.ndarray:
    lifted = np.eye(4)
    lifted[4 - len(matrix) :, 4 - len(matrix) :] = matrix
    return lifted


def from_bins(widths: np.ndarray) -> np.ndarray:
    """From the index of a bin to that of the voxel at its centre."""
    matrix = np.diag(np.r_[widths, 1.0])
    matrix[:3, 3] = (widths - 1) / 2
    return matrix


def from_box(packing: Packing, grid: Grid, bins: Region) -> np.ndarray:
    """From an index in the packed array of ``bins`` to that of the result's voxel."""
    unpacking = np.eye(4)[:, [*packing.order, 3]]
    unpacking[:3, 3] = packing.lift([part.start for part in bins], 0)
    return from_bins(np.array(packing.lift(grid.widths, 1.0))) @ unpacking
