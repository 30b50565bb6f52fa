"""The grids that carry an attenuation, and the bundles of rays in which it is solved."""

import math
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid
from ..blocks.regions import Region, between, compact_box, edges, grown, whole

# Attenuation is tied across the rays only by TV, whose reach is a few bins.
BUNDLE_MARGIN = 16


@dataclass(frozen=True)
class Grids:
    fine: Grid
    """Carries the attenuation."""
    coarse: Grid
    """Where weights are chosen: the fine grid, unless that is large."""
    most_bins: float
    """How many bins the memory allows in one solve."""

    def bundles(self, geometry: MapGeometry) -> list[tuple[Region, Region]]:
        """Bundles of whole rays on the fine grid, the central one first: their bins, and the same with a margin."""
        bins, axis = self.fine.bins, geometry.axis
        if self.most_bins >= math.prod(bins) or not geometry.is_straight or len(bins) == 1:
            return [(whole(bins), whole(bins))]
        across = np.delete(bins, axis).tolist()
        box = [
            n if side == n else max(side - 2 * BUNDLE_MARGIN, BUNDLE_MARGIN)
            for side, n in zip(compact_box(across, self.most_bins / bins[axis]), across, strict=True)
        ]
        box.insert(axis, bins[axis])
        cores = between(edges(bins, box))
        cores.sort(key=lambda core: sum(abs(p.start + p.stop - n) for p, n in zip(core, bins, strict=True)))
        return [(core, grown(core, BUNDLE_MARGIN, bins)) for core in cores]
