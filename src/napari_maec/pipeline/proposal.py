"""The check before solving: the light's axis, the order of the views, a mirror and an offset, from one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..acquisition.camera.calibration import Calibrated, calibrate
from ..acquisition.directions import IN_ORDER, Direction, arranged, by_camera, by_sheet, light_direction, opposed
from ..attenuation.binning import Binning
from ..attenuation.ratios import given_ratios
from ..blocks.executor import Executor
from ..blocks.grid import Grid, automatic_binning
from ..blocks.regions import whole
from ..errors import InputError
from ..findings import Finding
from ..progress import Monitor
from ..registration.comparison import Prepared, compare_views
from ..registration.registered import Registered
from ..registration.stage import register
from ..settings import Settings
from ..settings.values import collapsed, rounded
from .plan import plan_job
from .request import Request

_OVERLAY_BINS = 2**22
_LEAST_OFFSET = 1e-3  # of the highest value; less is rounding
_REVERSED = (180.0, 0.0)


@dataclass(frozen=True)
class Overlay:
    """View 1 and view 2, or the two cameras, aligned and perhaps binned."""

    images: tuple[np.ndarray, ...]
    bin_widths: tuple[float, ...]
    """In view 1's voxels. Their corners coincide."""


@dataclass(frozen=True)
class Proposal:
    """Its settings are for the views in its ``order``."""

    light: dict[str, Any]
    """The light's axes, and ``angles`` where no order is right. Empty if the views hardly fade."""
    sure: bool
    """Whether ``light`` and ``order`` are beyond doubt."""
    order: tuple[int, ...]
    """The views' numbers, in the order that they should have."""
    flip: tuple[int, ...] | None
    """None if the views have too little in common to tell."""
    warped: bool
    """Whether more than a mirror and a shift lies between the views. A run must then search with ``flip="auto"``."""
    offset: Any
    """As measured on a dark background, if it was left to the check and matters. Else None."""
    findings: tuple[Finding, ...]
    overlay: Overlay | None = None
    reordered: dict[str, Any] = field(default_factory=dict)
    """The request's settings that belong to single views, in the new order."""


def can_propose(settings: Settings) -> bool:
    """Whether the views are opposite, along an axis."""
    return settings.angles is None or sorted(angle % 360 for angle in settings.angles) == [0, 180]


def propose(request: Request, monitor: Monitor, *, overlay: bool = False) -> Proposal:
    """For one image of two opposite views, or of four. An offset is measured if it is ``"auto"``."""
    if not can_propose(request.settings):
        raise InputError("The check is for two opposite views along an axis. Set angles to none.")
    found = _checked(request, monitor.part(0, 0.6), overlay, may_sort=request.spim)
    if request.cameras[found.order.index(0)] != 0 and (overlay or found.warped or request.settings.transform):
        found = _checked_in(found.order, request, monitor.part(0.6, 1), overlay)  # another view 1 has another grid
    if isinstance(found.offset, tuple):
        found = replace(found, offset=tuple(found.offset[n] for n in found.order))
    return replace(found, reordered=_reordered(request, found.order))


def _checked_in(order: Sequence[int], request: Request, monitor: Monitor, overlay: bool) -> Proposal:
    """Checked in another ``order``, and told by the request's numbers."""
    views, settings = [request.views[n] for n in order], request.settings.replace(**_reordered(request, order))
    found = _checked(replace(request, views=views, settings=settings), monitor, overlay, may_sort=False)
    offset = tuple(found.offset[n] for n in np.argsort(order)) if isinstance(found.offset, tuple) else found.offset
    return replace(found, order=tuple(order[n] for n in found.order), offset=offset)


def _checked(request: Request, monitor: Monitor, overlay: bool, may_sort: bool) -> Proposal:
    # With the light's axis open, a slide may have been turned about any.
    searching = request.settings.replace(axis="auto", register=True, flip="auto", shift="auto", angles=None)
    plan = plan_job(replace(request, settings=searching))
    settings = plan.settings
    calibrated = calibrate(plan.views, settings, plan.executor, monitor.part(0, 0.4, "Checking the views"))
    if may_sort and (order := by_camera(_own_thumbnails(calibrated), settings.camera_axis)) != IN_ORDER:
        return _checked_in(order, request, monitor, overlay)
    registered = register(
        calibrated, plan.views, request.cameras, settings, monitor.part(0.4, 0.8, "Checking the alignment")
    )
    prepared, flip = compare_views(calibrated, registered, settings), registered.resolved["flip"]
    order = by_sheet(thumbnails := _thumbnails(registered), noise := prepared.photon_size)
    found = [light_direction(first, second, noise) for first, second in opposed(thumbnails[list(order)])]
    light, refusals = dict[str, Any](), list[Finding]()
    if len(directions := [each for each in found if each]) == len(found):
        light, sides, refusals = _directed(directions, registered.views[1].warp.matrix, request)
        order = tuple(order[n] for n in sides)
    return Proposal(
        light,
        all(each and each.sure for each in found),
        order,
        None if any(finding.code == "unregistered" for finding in registered.findings) else flip,
        registered.resolved["warp"] is not None,
        _offset(calibrated, settings),
        (*_alignment(registered), *refusals),
        _overlay(prepared, plan.executor, monitor.part(0.8, 1, "Binning")) if overlay else None,
    )


def _alignment(registered: Registered) -> tuple[Finding, ...]:
    """With the warp in words, even if there is none."""
    named = any(finding.code == "registered" for finding in registered.findings)
    return (*registered.findings, *[Finding("registered", "note", registered.description)] * (not named))


def _own_thumbnails(calibrated: Calibrated) -> list[np.ndarray]:
    pairs = zip(calibrated.surveys, calibrated.views, strict=True)
    return [np.maximum(survey.thumbnail(view.camera.offset), 0) for survey, view in pairs]


def _thumbnails(registered: Registered) -> np.ndarray:
    """Photons per bin of view 1's survey, where every view reaches."""
    grid, images = registered.surveys[0].grid, []
    reached = np.ones(grid.bins, bool)
    for index, view in enumerate(registered.views):
        own = registered.own_thumbnail(index)
        images.append(grid.mapped(own, view.warp.matrix, order=1))
        reached &= grid.mapped(np.sign(registered.surveys[index].sums[2]), view.warp.matrix, order=0) > 0
    return np.maximum(images, 0) * reached * np.float32(grid.bin_volume)


def _directed(
    directions: Sequence[Direction], warp: np.ndarray, request: Request
) -> tuple[dict[str, Any], tuple[int, ...], list[Finding]]:
    """Angles of (180, 0) say that the first view is lit from its far end."""
    backwards = request.settings.angles is not None and request.settings.angles[0] % 360 == 180
    order, axes, stuck = arranged([each._replace(forwards=each.forwards != backwards) for each in directions], warp)
    if stuck and request.spim:
        text = "Both cameras look from the last plane of their stacks. Reverse the stacks along that axis."
        return axes, order, [Finding("swapped", "wrong", text)]
    return axes | ({"angles": None if backwards else _REVERSED} if stuck else {}), order, []


def _offset(calibrated: Calibrated, settings: Settings) -> Any:
    if settings.offset != "auto" or any(finding.code == "offset" for finding in calibrated.findings):
        return None
    views = zip(calibrated.views, calibrated.backgrounds, calibrated.surveys, strict=True)
    matters = any(v.camera.offset > max(dark.deviation, _LEAST_OFFSET * survey.highest) for v, dark, survey in views)
    return calibrated.resolved["offset"] if matters else None


def _overlay(prepared: Prepared, executor: Executor, monitor: Monitor) -> Overlay:
    """With the saturated voxels and sharp edges that a fit leaves out, which would be holes."""
    grid = Grid.of(executor.shape, automatic_binning(executor.shape, _OVERLAY_BINS))
    views = [replace(v, own=replace(v.own, camera=replace(v.own.camera, saturation=np.inf))) for v in prepared.views]
    binning = Binning(views, None, len(views), grid)
    tiles = executor.sweep(binning, whole(grid.shape), monitor)
    counts = binning.combine(tiles, whole(grid.bins), prepared.photon_size).counts
    return Overlay(tuple(side / np.float32(grid.bin_volume) for side in opposed(counts)[-1]), grid.widths)


def _reordered(request: Request, order: Sequence[int]) -> dict[str, Any]:
    settings, regridded = request.settings, request.cameras[order.index(0)] != 0
    if list(order) == sorted(order):
        return {}
    cameras = {name: getattr(settings, name) for name in ("offset", "gain", "read_noise", "saturation")}
    values: dict[str, Any] = {
        name: tuple(value[view] for view in order) for name, value in cameras.items() if isinstance(value, tuple)
    }
    if (ratios := given_ratios(settings, len(order))) is not None:
        values["view_ratio"] = collapsed([rounded(ratios[view] / ratios[order[0]]) for view in order[1:]])
    if regridded and settings.transform is not None:
        values["transform"] = np.linalg.inv(settings.transform)
    return values
