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
from .resources import size_text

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
        # Of each earlier image of a series there stay the attenuations, the optical depths and the padding.
        self._kept_bytes = (executor.images - 1) * (4 * len(arms) + 5 * views)
        self._output_bytes = 0 if executor.lazy else 4 * (3 + len(arms)) * math.prod(shape)
        self._series_bytes = self._output_bytes * executor.images if executor.images > 1 else 0
        self.binning, self.warnings = automatic, list[str]()
        if settings.binning != "auto":
            self.binning = one_each(settings.binning, len(shape), "binning", "axis")
        elif known == "attenuation" and max(automatic) > 1:
            self._keep_detail_if_it_fits()
        self.grid = Grid.of(shape, self.binning)
        most = 1.5 * math.prod(Grid.of(shape, automatic).cells)
        self.coarse = self.grid if math.prod(self.grid.cells) <= most else Grid.of(shape, automatic)
        self._held = (self._held_bytes + self._kept_bytes) * math.prod(self.grid.cells) + self._series_bytes
        self._in_bundles = self.grid != self.coarse and known != "attenuation"
        self._check()
        executor.reserve(self._held + self._output_bytes)

    @property
    def follows_budget(self) -> bool:
        """Whether another budget would change the result."""
        return bool(self.warnings) or (self._in_bundles and any(len(self.bundles(arm)) > 1 for arm in self._arms))

    def _keep_detail_if_it_fits(self) -> None:
        """A known attenuation is binned only for want of memory."""
        executor = self._executor
        unbinned = (3 * self._held_bytes + self._kept_bytes) * math.prod(executor.shape)
        needed = unbinned + self._series_bytes + executor.tile_bytes + executor.chunk_bytes
        if needed <= executor.budget:
            self.binning = (1,) * len(executor.shape)
        else:
            self.warnings.append(
                f"The known attenuation is binned by {self.binning} to fit the memory, which blurs sharp shadows. "
                f"Its full detail needs {size_text(needed)}."
            )

    def _check(self) -> None:
        executor = self._executor
        solved_cells = math.prod(self.coarse.cells)
        if self._in_bundles:
            solved_cells = max(solved_cells, *map(self._smallest_bundle, self._arms))
        solving = self._solve_bytes * solved_cells
        streaming = self._output_bytes + executor.tile_bytes + executor.chunk_bytes
        needed = self._held + max(solving, streaming)
        remedies = {
            ", or raise binning": solving + self._held_bytes * math.prod(self.grid.cells),
            ", or take fewer images at a time": self._kept_bytes * math.prod(self.grid.cells),
            ", or give Dask or Zarr arrays": self._output_bytes + self._series_bytes,
            ", or store the views in smaller chunks": executor.chunk_bytes,
            "": executor.tile_bytes,
        }
        largest = max(remedies, key=remedies.__getitem__)
        executor.require(needed, "This series" if executor.images > 1 else "This job", largest)

    def _smallest_bundle(self, arm: Arm) -> int:
        cells = self.grid.cells
        return math.prod(
            n if a == arm.axis or not arm.is_straight else min(n, 4 * BUNDLE_MARGIN) for a, n in enumerate(cells)
        )

    def bundles(self, arm: Arm) -> list[tuple[Region, Region]]:
        """Bundles of whole rays that each fit the budget: their cells, and the same with a margin."""
        cells = self.grid.cells
        room = (self._executor.budget - self._held) / self._solve_bytes
        if room >= math.prod(cells) or not arm.is_straight or len(cells) == 1:
            return [(whole(cells), whole(cells))]
        across = np.delete(cells, arm.axis).tolist()
        box = [
            n if side == n else max(side - 2 * BUNDLE_MARGIN, BUNDLE_MARGIN)
            for side, n in zip(compact_box(across, room / cells[arm.axis]), across, strict=True)
        ]
        box.insert(arm.axis, cells[arm.axis])
        return [(core, grown(core, BUNDLE_MARGIN, cells)) for core in between(edges(cells, box))]
