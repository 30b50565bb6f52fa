"""Smooth images that are held on coarse cells, and enlarged box by box."""

from dataclasses import dataclass

import numpy as np

from .grid import Grid
from .regions import Region, whole, within
from .resampling import resample


@dataclass(frozen=True)
class CellField:
    """``values`` lie on the part ``cells`` of ``grid``. They may have further axes in front."""

    grid: Grid
    cells: Region
    values: np.ndarray

    @classmethod
    def of(cls, grid: Grid, values: np.ndarray) -> "CellField":
        return cls(grid, whole(grid.cells), np.asarray(values, np.float32))

    def __getitem__(self, index: int | tuple[int, ...]) -> "CellField":
        return CellField(self.grid, self.cells, self.values[index])

    def around(self, region: Region) -> "CellField":
        """Only the cells that the voxels of ``region`` need."""
        cells = self.grid.cells_under(region, 2)
        in_front = (slice(None),) * (self.values.ndim - len(cells))
        return CellField(self.grid, cells, self.values[in_front + within(cells, self.cells)])

    def on(self, region: Region) -> np.ndarray:
        """A new array, at the voxels of ``region``."""
        near = self.around(region)
        matrices = self.grid.interpolating(region, near.cells)
        if all(matrix is None for matrix in matrices):
            return near.values.copy()
        return resample(near.values, [None] * (self.values.ndim - len(region)) + matrices)
