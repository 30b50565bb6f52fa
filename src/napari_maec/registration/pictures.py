"""What the search looks at in place of whole views: thumbnails, and a few boxes at full resolution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..blocks.grid import Grid
from .interpolation import interpolate
from .warp import Warp

_LEAST_TO_HALVE = 28  # bins along an axis, of which two blocks are left
_LEAST_BINS = {1: 128, 2: 1500, 3: 12_000}  # by the number of axes: fewer show too little to match


@dataclass(frozen=True, eq=False)
class Picture:
    """A view, or a box of it, in bins of ``widths`` voxels from the voxel ``corner`` on."""

    values: np.ndarray
    valid: np.ndarray | None
    widths: np.ndarray
    corner: np.ndarray

    @property
    def to_voxels(self) -> np.ndarray:
        """The homogeneous map from a bin's index to the position of its centre."""
        matrix = np.diag([*self.widths, 1.0])
        matrix[:-1, -1] = self.corner + (self.widths - 1) / 2
        return matrix

    def binned(self, factors: Sequence[int]) -> "Picture":
        """A short last bin is left out, since its centre lies elsewhere."""
        if max(factors) == 1:
            return self
        factors = np.minimum(factors, self.values.shape).tolist()
        kept = tuple(slice(n - n % factor) for n, factor in zip(self.values.shape, factors, strict=True))
        grid = Grid.of(self.values[kept].shape, factors)
        valid = None if self.valid is None else grid.mean(self.valid[kept]) > 0.8
        return Picture(grid.mean(self.values[kept]), valid, self.widths * factors, self.corner)

    def through(self, warp: Warp, onto: "Picture") -> tuple[np.ndarray, np.ndarray]:
        """The values on the bins of a picture of view 1, and where they are valid."""
        matrix, shape = np.linalg.solve(self.to_voxels, warp.matrix @ onto.to_voxels), onto.values.shape
        centres = [row[axis] * np.arange(shape[axis]) + row[-1] for axis, row in enumerate(onto.to_voxels[:-1])]
        steps = warp.steps(centres, warp.to_stored / self.widths[:, None])
        return interpolate(self.values, self.valid, matrix, steps, shape, cubic=False)


@dataclass(frozen=True, eq=False)
class PicturePair:
    """The same part of the specimen in view 1 and in the view that moves."""

    fixed: Picture
    moving: Picture


def pyramid(finest: PicturePair, spacing: Sequence[float]) -> list[PicturePair]:
    """Ever coarser pairs, the coarsest first. Short bins are halved first, so that a turn blurs no view more."""
    pairs = [finest]
    while True:
        fixed, moving = pairs[0].fixed, pairs[0].moving
        lengths = np.where(np.array(fixed.values.shape) >= _LEAST_TO_HALVE, fixed.widths * spacing, np.inf)
        factors = 1 + (lengths < 1.5 * lengths.min())
        if factors.max() == 1 or fixed.values.size / factors.prod() < _LEAST_BINS[len(factors)]:
            return pairs
        pairs.insert(0, PicturePair(fixed.binned(factors.tolist()), moving.binned(factors.tolist())))
