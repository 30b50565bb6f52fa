"""Smooth images that are held on coarse bins, and enlarged box by box."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .grid import Grid
from .regions import Region, extent, whole, within
from .resampling import resample

_CHUNK = "16MiB"


@dataclass(frozen=True)
class BinField:
    """``values`` lie on the part ``bins`` of ``grid``. They may have further axes in front."""

    grid: Grid
    bins: Region
    values: np.ndarray

    @classmethod
    def of(cls, grid: Grid, values: np.ndarray) -> "BinField":
        return cls(grid, whole(grid.bins), np.asarray(values, np.float32))

    def __getitem__(self, index: int | tuple[int, ...]) -> "BinField":
        return BinField(self.grid, self.bins, self.values[index])

    def around(self, region: Region) -> "BinField":
        """Only the bins that the voxels of ``region`` need."""
        bins = self.grid.bins_under(region, 2)
        in_front = (slice(None),) * (self.values.ndim - len(bins))
        return BinField(self.grid, bins, self.values[in_front + within(bins, self.bins)])

    def on(self, region: Region) -> np.ndarray:
        """A new array, at the voxels of ``region``."""
        near = self.around(region)
        matrices = self.grid.interpolating(region, near.bins)
        if all(matrix is None for matrix in matrices):
            return near.values.copy()
        return resample(near.values, [None] * (self.values.ndim - len(region)) + matrices)

    def as_image(self, region: Region, lazy: bool) -> Any:
        """Like :meth:`on`, or a Dask array of that."""
        if not lazy:
            return self.on(region)
        import dask.array

        def chunk(block_info: dict[Any, Any]) -> np.ndarray:
            places = zip(region, block_info[None]["array-location"], strict=True)
            return self.on(tuple(slice(part.start + start, part.start + stop) for part, (start, stop) in places))

        chunks = dask.array.core.normalize_chunks(_CHUNK, extent(region), dtype=np.float32)
        return dask.array.map_blocks(
            chunk, chunks=chunks, dtype=np.float32, meta=np.empty((0,) * len(region), np.float32)
        )
