"""The first stage: the grids that a job works on, and whether it fits the memory budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..acquisition.description import is_turned, stated_settings
from ..acquisition.geometry import MapGeometry, map_geometries
from ..acquisition.view import View
from ..attenuation.grids import BUNDLE_MARGIN, Grids
from ..blocks.executor import Executor
from ..blocks.grid import Grid, automatic_binning
from ..blocks.resources import size_text
from ..findings import Finding, StageOutput
from ..fusion.sketch import SKETCH_BIN, cubic_bins
from ..registration.registered import Registered
from ..settings import Settings
from ..settings.model import chosen_names, set_to_auto, with_resolved
from ..settings.origin import SOLVER_CONSTANTS
from ..settings.values import collapsed, normalised, one_each
from .reframing import on_the_result_grid
from .request import Request

_MOST_BINS_OFF_THE_FAST_PATH = 2**17
_MOST_TURNED_BINS = 2**17  # more would draw the surface more finely, and hardly change the density


class SeriesShare(NamedTuple):
    """The images of a series have one budget."""

    images: int = 1
    budget: int | None = None


@dataclass(frozen=True, eq=False)
class Plan(StageOutput):
    request: Request
    settings: Settings
    """The request's, with every axis counted from zero."""
    views: tuple[View, ...]
    """The request's, with what the settings say of them."""
    executor: Executor
    grids: Grids
    share: SeriesShare
    kept: tuple[int, ...]
    """The indices of ``views`` among the request's: without those that could not be placed."""
    matrices: tuple[np.ndarray, ...] = ()
    """From each view's voxel indices to the result's, once the views are registered."""

    def geometries(self, settings: Settings) -> tuple[MapGeometry, ...]:
        views = self.request.described(settings)
        return map_geometries([views[index] for index in self.kept], settings, self.matrices)

    def follows_budget(self, geometries: Sequence[MapGeometry]) -> bool:
        """Whether another budget would change the result."""
        in_bundles = self.grids.fine != self.grids.coarse and self.request.known != "attenuation"
        return bool(self.findings) or (in_bundles and any(len(self.grids.bundles(each)) > 1 for each in geometries))


class _Footprint(NamedTuple):
    """What a job needs, in bytes."""

    held_per_bin: int
    solving_per_bin: int
    earlier_per_bin: int
    """Of each earlier image of a series there stay the attenuations, the optical depths and the padding."""
    output: int
    series: int


def plan_job(request: Request, share: SeriesShare = SeriesShare()) -> Plan:  # noqa: B008
    """On view 1's grid, which serves until the views are registered."""
    request.check_shapes()
    settings = _without_foreign_choices(request)
    settings = normalised(
        with_resolved(settings, stated_settings(request.views, settings)), len(request.views[0].shape)
    )
    return _plan(request, settings, share, None)


def replanned(plan: Plan, registered: Registered) -> Plan:
    """For the grid that the registered views lie on, and their true directions."""
    return _plan(on_the_result_grid(plan.request, registered), plan.settings, plan.share, registered)


def _plan(request: Request, settings: Settings, share: SeriesShare, registered: Registered | None) -> Plan:
    described = request.described(settings)
    kept = registered.kept if registered else tuple(range(len(described)))
    views = tuple(described[index] for index in kept)
    matrices = tuple(np.linalg.inv(view.warp.matrix) for view in registered.views) if registered else ()
    executor = Executor.of(request.images, share.budget or settings.memory, registered.shape if registered else ())
    if settings.region is not None:  # only the blocks that it needs are computed
        executor = replace(executor, lazy=True)
    shape, geometries = executor.shape, map_geometries(views, settings, matrices)
    fast = all(each.is_opposite_pair(len(shape)) for each in geometries)
    automatic = automatic_binning(shape, None if fast else _MOST_BINS_OFF_THE_FAST_PATH)
    if is_turned(described, settings):
        spacings = [tuple(view.spacing or ()) for view in views]
        side = SKETCH_BIN * min(map(min, spacings))
        bins = cubic_bins(shape, registered.spacing if registered else spacings[0], side, _MOST_TURNED_BINS)
        automatic = tuple(math.ceil(width) for width in bins.widths)
    if not all(each.is_built_in for each in geometries):
        automatic = (1,) * len(shape)  # a user's path may know no other grid
    need = _footprint(request, len(geometries), fast, executor, share.images)
    binning, findings = _binning(request, settings, automatic, need, executor)
    fine, coarse = Grid.of(shape, binning), Grid.of(shape, automatic)
    if is_turned(described, settings) or math.prod(fine.bins) <= 1.5 * math.prod(coarse.bins):
        coarse = fine
    held = (need.held_per_bin + need.earlier_per_bin) * math.prod(fine.bins) + need.series
    solved_bins = math.prod(coarse.bins)
    if fine != coarse and request.known != "attenuation":
        solved_bins = max(solved_bins, *(_smallest_bundle(each, fine) for each in geometries))
    _check_budget(executor, need, held, solved_bins, math.prod(fine.bins))
    return Plan(
        request,
        settings,
        views,
        replace(executor, reserved=held + need.output),
        Grids(fine, coarse, (executor.budget - held) / need.solving_per_bin),
        share,
        kept,
        matrices,
        findings=findings,
        resolved={"binning": collapsed(binning)},
    )


def _without_foreign_choices(request: Request) -> Settings:
    """A run for a known attenuation, which leaves λα alone, bins and solves in another way than all others."""
    settings = request.settings
    if (settings.lambda_alpha == "auto") == (request.known == "attenuation"):
        return settings
    return set_to_auto(settings, chosen_names(settings) & {"binning", *SOLVER_CONSTANTS})


def _footprint(request: Request, maps: int, fast: bool, executor: Executor, images: int) -> _Footprint:
    views = len(request.views)
    output = 0 if executor.lazy else 4 * (3 + 2 * maps) * math.prod(executor.shape)
    return _Footprint(
        held_per_bin=4 * (2 * maps + views + 2),
        solving_per_bin=90 * maps + 10 * views if fast and request.known is None else 130 + 50 * views,
        earlier_per_bin=(images - 1) * (4 * maps + 5 * views),
        output=output,
        series=output * images if images > 1 else 0,
    )


def _binning(
    request: Request, settings: Settings, automatic: tuple[int, ...], need: _Footprint, executor: Executor
) -> tuple[tuple[int, ...], tuple[Finding, ...]]:
    """A known attenuation is binned only for want of memory."""
    if settings.binning != "auto":
        return one_each(settings.binning, len(automatic), "binning", "axis"), ()
    if request.known != "attenuation" or max(automatic) == 1:
        return automatic, ()
    unbinned = (3 * need.held_per_bin + need.earlier_per_bin) * math.prod(executor.shape)
    needed = unbinned + need.series + executor.tile_bytes + executor.chunk_bytes
    if needed <= executor.budget:
        return (1,) * len(automatic), ()
    text = (
        f"The known attenuation is binned by {automatic} to fit the memory, which blurs sharp shadows. "
        f"Its full detail needs {size_text(needed)}."
    )
    return automatic, (Finding("memory", "doubt", text, {"memory": math.ceil(needed), "binning": "auto"}),)


def _smallest_bundle(geometry: MapGeometry, grid: Grid) -> int:
    whole_axes = [axis == geometry.axis or not geometry.is_straight for axis in range(len(grid.bins))]
    return math.prod(n if whole else min(n, 4 * BUNDLE_MARGIN) for n, whole in zip(grid.bins, whole_axes, strict=True))


def _check_budget(executor: Executor, need: _Footprint, held: int, solved_bins: int, bins: int) -> None:
    solving = need.solving_per_bin * solved_bins
    streaming = need.output + executor.tile_bytes + executor.chunk_bytes
    remedies = {
        ", or raise binning": solving + need.held_per_bin * bins,
        ", or take fewer images at a time": need.earlier_per_bin * bins,
        ", or give Dask or Zarr arrays": need.output + need.series,
        ", or store the views in smaller chunks": executor.chunk_bytes,
        "": executor.tile_bytes,
    }
    purpose = "This series" if need.earlier_per_bin else "This job"
    executor.require(held + max(solving, streaming), purpose, max(remedies, key=remedies.__getitem__))
