"""The voxels of a view or of a result, as the canvas shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from .placement import Placement


@dataclass(frozen=True, eq=False)
class LayerGrid:
    placement: Placement
    lengths: tuple[int, ...]
    """Along all of the layer's axes."""
    spatial: Sequence[int]

    @property
    def series(self) -> list[int]:
        return [axis for axis in range(len(self.lengths)) if axis not in self.spatial]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one image of the series."""
        return tuple(self.lengths[axis] for axis in self.spatial)

    @property
    def matrix(self) -> np.ndarray:
        return self.placement.matrix_on(self.spatial)

    def locate(self, viewer: Any, point: Sequence[float]) -> tuple[tuple[int, ...], np.ndarray]:
        """The image of the series, and the voxel in it, under a point of the world. The voxel may lie outside."""
        voxel = np.rint(self.placement.voxel_at(point, viewer.layers.extent.units)).astype(int)
        return tuple(int(np.clip(voxel[axis], 0, self.lengths[axis] - 1)) for axis in self.series), voxel[self.spatial]

    def on_screen(self, viewer: Any, count: int) -> list[int]:
        """Which spatial axes are among the ``count`` that the canvas shows."""
        extra = viewer.dims.ndim - len(self.lengths)
        return [n for n, axis in enumerate(self.spatial) if axis + extra in viewer.dims.order[-count:]]

    def placed(
        self, image: np.ndarray, index: Sequence[int], corner: Any = 0, widths: Any = 1
    ) -> tuple[np.ndarray, Placement]:
        """A layer's data and placement for cells of ``widths`` voxels, from ``corner`` of image ``index``."""
        corners, steps = np.zeros(len(self.lengths)), np.ones(len(self.lengths))
        corners[self.series], corners[self.spatial], steps[self.spatial] = index, corner, widths
        return np.expand_dims(image, self.series), self.placement.cells(corners.tolist(), steps.tolist())

    def beside(self, into_other: np.ndarray, lengths: Sequence[int]) -> "LayerGrid":
        """The grid of an image into whose indices ``into_other`` takes these."""
        back = np.linalg.inv(into_other).round(12)
        corners, steps = np.zeros(len(self.lengths)), np.ones(len(self.lengths))
        steps[self.spatial] = np.linalg.norm(back[:-1, :-1], axis=0)
        corners[self.spatial] = back[:-1, -1] - (steps[self.spatial] - 1) / 2
        placement = self.placement.cells(corners.tolist(), steps.tolist()).moved_to(self.matrix @ back, self.spatial)
        return LayerGrid(placement, tuple(lengths), self.spatial)


def spatial_axes(ndim: int, series_axes: Sequence[int]) -> list[int]:
    axes = [axis for axis in range(ndim) if axis not in series_axes and axis - ndim not in series_axes]
    if not 1 <= len(axes) <= 3 or not all(-ndim <= axis < ndim for axis in series_axes):
        raise InputError(f"series_axes must count from 0 to {ndim - 1}, and leave one to three axes of space.")
    return axes
