"""The fit on a few thousand bins, where it costs next to nothing. Artefacts and errors are found by repeating it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid, voxels_per_finest
from ..operators.likelihood import transmissions
from .binning import Binned
from .map_fit import MapFit
from .mask import Mask
from .transmission import Transmission

_LEAST_BIN = 2.0  # of the finest voxels
_MOST_BINS, _MOST_OFF_THE_FAST_PATH = 2**15, 2**12


@dataclass(frozen=True)
class Thumbnail:
    geometries: tuple[MapGeometry, ...]
    coarse: Grid
    """The grid that it sums."""
    grid: Grid
    spacing: tuple[float, ...]
    binned: Binned
    mask: Mask

    @classmethod
    def of(
        cls, geometries: tuple[MapGeometry, ...], coarse: Grid, spacing: tuple[float, ...], binned: Binned, mask: Mask
    ) -> "Thumbnail":
        fast = all(each.is_opposite_pair(len(spacing)) for each in geometries)
        most, widths = (
            _MOST_BINS if fast else _MOST_OFF_THE_FAST_PATH,
            _LEAST_BIN * voxels_per_finest(coarse.shape, spacing),
        )
        while math.prod((grid := Grid.of(coarse.shape, np.maximum(widths, coarse.widths))).bins) > most:
            widths *= 1.1
        if not all(each.is_built_in for each in geometries):  # a user's path may know no other grid
            grid = coarse
        pooling = coarse.binned_to(grid)
        return cls(geometries, coarse, grid, spacing, binned.summed(pooling), mask.reduced(pooling))

    @property
    def pooling(self) -> Grid:
        return self.coarse.binned_to(self.grid)

    def fits(self, counts: np.ndarray) -> list[MapFit]:
        """One for each map. They fit the views' ratios too."""
        binned = replace(self.binned, counts=counts)
        return [MapFit(each, binned, self.grid, self.spacing, self.mask, None) for each in self.geometries]

    def light(self, maps: Sequence[np.ndarray], ratios: Sequence[float] | np.ndarray) -> np.ndarray:
        """What each view records of a unit density, where it has a value."""
        depths = Transmission.of(self.geometries, maps, self.grid, self.spacing, list(ratios), 0).depths
        return transmissions(depths, list(ratios))
