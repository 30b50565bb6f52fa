"""The grids that a job works on, and whether it fits the memory budget."""

import math
from collections.abc import Sequence

import numpy as np

from ..prepare.grid import Grid, automatic_binning
from ..prepare.regions import Region, between, compact_box, edges, grown, whole
from ..settings import Settings
from .executor import Executor
from .geometry import Arm
from .inputs import one_each

# Attenuation is tied across the rays only by TV, whose reach is a few cells.
BUNDLE_MARGIN = 16


class Plan:
    """``grid`` carries the attenuation. ``coarse`` is where weights are chosen: the same, unless that is large."""

    def __init__(self, settings: Settings, arms: Sequence[Arm], executor: Executor, known: str | None) -> None:
        shape, views = executor.shape, len(arms[0].members)
        self._executor, self._arms = executor, arms
        fast = all(arm.is_straight and len(arm.paths) <= 2 for arm in arms)
        automatic = automatic_binning(shape, None if fast else 2**17)
        if not all(arm.is_built_in for arm in arms):
            automatic = (1,) * len(shape)  # a user's path may know no other grid
        self._held_bytes = 4 * (2 * len(arms) + views + 2)
        self._solve_bytes = 90 * len(arms) + 10 * views if fast and known is None else 130 + 50 * views
        self.binning = automatic
        if settings.binning != "auto":
            self.binning = one_each(settings.binning, len(shape), "binning", "axis")
        elif known == "attenuation" and 3 * self._held_bytes * math.prod(shape) < executor.budget:
            self.binning = (1,) * len(shape)
        self.grid = Grid.of(shape, self.binning)
        most = 1.5 * math.prod(Grid.of(shape, automatic).cells)
        self.coarse = self.grid if math.prod(self.grid.cells) <= most else Grid.of(shape, automatic)
        self._check(known)

    def _check(self, known: str | None) -> None:
        executor, cells = self._executor, math.prod(self.grid.cells)
        outputs = 0 if executor.lazy else 4 * (3 + len(self._arms)) * math.prod(executor.shape)
        solving = self._solve_bytes * math.prod(self.coarse.cells) + self._held_bytes * cells
        if self.grid != self.coarse and known != "attenuation":
            smallest = max(self._smallest_bundle(arm) for arm in self._arms)
            solving = max(solving, self._solve_bytes * smallest + self._held_bytes * cells)
        rendering = outputs + self._held_bytes * cells + executor.tile_bytes
        remedy = (
            ", or raise binning" if solving > rendering else "" if executor.lazy else ", or give Dask or Zarr arrays"
        )
        executor.require(max(solving, rendering), "This job", remedy)

    def _smallest_bundle(self, arm: Arm) -> int:
        cells = self.grid.cells
        return math.prod(
            n if a == arm.axis or not arm.is_straight else min(n, 4 * BUNDLE_MARGIN) for a, n in enumerate(cells)
        )

    def bundles(self, arm: Arm) -> list[tuple[Region, Region]]:
        """Bundles of whole rays that each fit the budget: their cells, and the same with a margin."""
        cells = self.grid.cells
        room = (self._executor.budget - self._held_bytes * math.prod(cells)) / self._solve_bytes
        if room >= math.prod(cells) or not arm.is_straight or len(cells) == 1:
            return [(whole(cells), whole(cells))]
        across = np.delete(cells, arm.axis).tolist()
        box = [
            n if side == n else max(side - 2 * BUNDLE_MARGIN, BUNDLE_MARGIN)
            for side, n in zip(compact_box(across, room / cells[arm.axis]), across, strict=True)
        ]
        box.insert(arm.axis, cells[arm.axis])
        return [(core, grown(core, BUNDLE_MARGIN, cells)) for core in between(edges(cells, box))]
