"""A Labels or a Shapes layer as plain values that a background job can keep, and put onto another grid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...errors import InputError
from ..canvas.grid import LayerGrid
from ..canvas.placement import Placement


@dataclass(frozen=True, eq=False)
class Painted:
    name: str
    placement: Placement
    labels: Any
    """None for shapes."""
    shapes: tuple[tuple[np.ndarray, str], ...]
    version: Any = None
    """Equal for as long as the layer is not edited."""
    _masks: dict[Any, np.ndarray] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, layer: Any, edits: int = 0) -> "Painted":
        placement, version = Placement.of(layer), (layer.unique_id, edits)
        if isinstance(layer, Shapes):
            shapes = tuple((np.array(each), kind) for each, kind in zip(layer.data, layer.shape_type, strict=True))
            return cls(layer.name, placement, None, shapes, version)
        return cls(layer.name, placement, layer.data[0] if layer.multiscale else layer.data, (), version)

    def lies_on(self, grid: LayerGrid) -> bool:
        """Whether these are labels with the grid's own voxels. A layer that was never placed goes by its shape."""
        if self.labels is None or self.labels.shape not in (grid.shape, grid.lengths):
            return False
        own, wanted = self.placement.matrix, grid.matrix if self.labels.shape == grid.shape else grid.placement.matrix
        return np.allclose(own, wanted, atol=1e-6) or np.array_equal(own, np.eye(len(own)))

    def mask_on(self, grid: LayerGrid) -> np.ndarray:
        """As it was when first asked for, so that later strokes do not change a finished run."""
        if (key := (grid.matrix.tobytes(), grid.lengths)) not in self._masks:
            self._masks[key] = self.labels_on(grid) != 0
        return self._masks[key]

    def labels_on(self, grid: LayerGrid) -> np.ndarray:
        """With the grid's last axes if those are its space and the layer has no others, and else with all."""
        ndim, every = len(self.placement.matrix) - 1, range(len(grid.lengths))
        if ndim > len(every):
            raise InputError(f"“{self.name}” has {ndim} axes, and the views {len(every)}. Draw it on one of them.")
        axes = list(grid.spatial if ndim == len(grid.spatial) else every[-ndim:])
        shape, own = tuple(grid.lengths[axis] for axis in axes), self.placement.matrix
        into_own = np.linalg.solve(own, grid.placement.matrix_on(axes))
        if self.labels is None:
            labels = self._drawn(into_own, shape)
        else:
            labels = np.asarray(self.labels) if self.lies_on(grid) else _resampled(self.labels, into_own, shape)
        wanted = every[min(*axes, *grid.spatial) :]
        wanted = wanted if list(wanted) == list(grid.spatial) else every
        lacking = [place for place, axis in enumerate(wanted) if axis not in axes]
        return np.broadcast_to(np.expand_dims(labels, lacking), [grid.lengths[axis] for axis in wanted])

    def _drawn(self, into_own: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """A shape lies in one plane, and counts in all that lie before and behind it."""
        labels, from_own = np.zeros(shape, np.uint16), np.linalg.inv(into_own)
        for number, (corners, kind) in enumerate(self.shapes, 1):
            corners = corners @ from_own[:-1, :-1].T + from_own[:-1, -1]
            plane = np.sort(np.argsort(np.ptp(corners, axis=0), kind="stable")[-2:])
            flat = Shapes([corners[:, plane]], shape_type=kind).to_masks([shape[axis] for axis in plane])[0]
            np.copyto(labels, number, where=np.expand_dims(flat, [a for a in range(len(shape)) if a not in plane]))
        return labels


def _resampled(labels: Any, into_own: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    from scipy.ndimage import affine_transform

    return affine_transform(np.asarray(labels), into_own, output_shape=shape, order=0, mode="grid-constant")
