"""The grids that carry an attenuation, and the bundles of rays in which it is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ..blocks.grid import Grid
from ..blocks.regions import Region, between, compact_box, edges, grown, whole
from ..model.geometry import MapGeometry

# Attenuation is tied across the rays only by TV, whose reach is a few cells.
BUNDLE_MARGIN = 16


@dataclass(frozen=True)
class Grids:
    fine: Grid
    """Carries the attenuation."""
    coarse: Grid
    """Where weights are chosen: the fine grid, unless that is large."""
    most_cells: float
    """How many cells the memory allows in one solve."""

    def bundles(self, geometry: MapGeometry) -> list[tuple[Region, Region]]:
        """Bundles of whole rays on the fine grid, the central one first: their cells, and the same with a margin."""
        cells, axis = self.fine.cells, geometry.axis
        if self.most_cells >= math.prod(cells) or not geometry.is_straight or len(cells) == 1:
            return [(whole(cells), whole(cells))]
        across = np.delete(cells, axis).tolist()
        box = [
            n if side == n else max(side - 2 * BUNDLE_MARGIN, BUNDLE_MARGIN)
            for side, n in zip(compact_box(across, self.most_cells / cells[axis]), across, strict=True)
        ]
        box.insert(axis, cells[axis])
        cores = between(edges(cells, box))
        cores.sort(key=lambda core: sum(abs(p.start + p.stop - n) for p, n in zip(core, cells, strict=True)))
        return [(core, grown(core, BUNDLE_MARGIN, cells)) for core in cores]
