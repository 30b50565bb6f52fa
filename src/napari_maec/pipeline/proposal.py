"""The check before solving: the light's axis, the order of the views, a mirror and an offset, from one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..acquisition.camera.calibration import Calibrated, calibrate
from ..acquisition.geometry import SPIM_MEMBERS
from ..acquisition.trends import Trend, light_trends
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
from .four_views import IN_ORDER, by_camera, by_sheet
from .plan import plan_job
from .request import Request

_OVERLAY_BINS = 2**22
_LEAST_TREND = 50  # in χ², of which noise alone gives about 1
_CLEAR_LEAD = 2  # of the strongest trend over the next, below which an uneven field could have caused it
_LEAST_OFFSET = 1e-3  # of the highest value; less is rounding
_SORTINGS = 2  # of four views: by camera, and by sheet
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
    order, found = tuple(range(len(request.views))), None
    sortings = _SORTINGS if request.spim else 0
    while not isinstance(found, Proposal):
        found = _as_ordered(_in_order(request, order), monitor.part(0, 0.6), overlay, may_sort=sortings > 0)
        order = tuple(order[n] for n in (found.order if isinstance(found, Proposal) else found))
        sortings -= 1
    moved = found.warped or request.settings.transform or (request.spim and found.flip)
    if request.cameras[order.index(0)] != 0 and (overlay or moved):
        # Another view 1 means another grid, on which the axes may count otherwise.
        found = cast(Proposal, _as_ordered(_in_order(request, order), monitor.part(0.6, 1), overlay, may_sort=False))
        order = tuple(order[n] for n in found.order)
    if isinstance(found.offset, tuple):
        found = replace(found, offset=tuple(found.offset[n] for n in found.order))
    return replace(found, order=order, reordered=_reordered(request, order))


def _in_order(request: Request, order: Sequence[int]) -> Request:
    settings = request.settings.replace(**_reordered(request, order))
    return replace(request, views=[request.views[n] for n in order], settings=settings)


def _as_ordered(request: Request, monitor: Monitor, overlay: bool, may_sort: bool) -> Proposal | tuple[int, ...]:
    """Or else the order in which to try again, for four views that do not come sheet by sheet."""
    # With the light's axis open, a slide may have been turned about any.
    searching = request.settings.replace(axis="auto", register=True, flip="auto", shift="auto", angles=None)
    plan = plan_job(replace(request, settings=searching))
    settings = plan.settings
    calibrated = calibrate(plan.views, settings, plan.executor, monitor.part(0, 0.4, "Checking the views"))
    if may_sort and (order := by_camera(_own_thumbnails(calibrated), settings.camera_axis)) != IN_ORDER:
        return order
    registered = register(
        calibrated, plan.views, request.cameras, settings, monitor.part(0.4, 0.8, "Checking the alignment")
    )
    prepared, flip = compare_views(calibrated, registered, settings), registered.resolved["flip"]
    thumbnails, least_trend = _thumbnails(registered), _LEAST_TREND * prepared.photon_size
    if may_sort and (order := by_sheet(thumbnails, least_trend)) != IN_ORDER:
        return order
    trends = [light_trends(*pair) for pair in _opposed(thumbnails, request.spim)]
    light, order, refusals = dict[str, Any](), tuple(range(len(request.views))), list[Finding]()
    if min(best.strength for best, *_ in trends) >= least_trend:
        light, order, refusals = _directed([best for best, *_ in trends], registered.views[1].warp.matrix, request)
    leading = all(best.strength >= _CLEAR_LEAD * other.strength for best, *others in trends for other in others)
    return Proposal(
        light,
        bool(light) and leading,
        order,
        None if any(finding.code == "unregistered" for finding in registered.findings) else flip,
        registered.resolved["warp"] is not None,
        _offset(calibrated, settings),
        (*_alignment(registered), *refusals),
        _overlay(prepared, request.spim, plan.executor, monitor.part(0.8, 1, "Binning")) if overlay else None,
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


def _opposed(images: np.ndarray, spim: bool) -> list[list[np.ndarray]]:
    """For each attenuation, the sum of the views from one side and that from the other."""
    sides = SPIM_MEMBERS if spim else ((0, 1),)
    return [[images[np.equal(members, end)].sum(axis=0) for end in (0, 1)] for members in sides]


def _directed(
    trends: Sequence[Trend], warp: np.ndarray, request: Request
) -> tuple[dict[str, Any], tuple[int, ...], list[Finding]]:
    names = ("sheet_axis", "camera_axis") if request.spim else ("axis",)
    light: dict[str, Any] = {name: trend.axis for name, trend in zip(names, trends, strict=True)}
    backwards = request.settings.angles is not None and request.settings.angles[0] % 360 == 180
    swapped, findings = [trend.rising == backwards for trend in trends], []
    if swapped[-1] and warp[trends[-1].axis, trends[-1].axis] < 0:
        # Each view is lit from the far end of its own grid, which no order mends.
        swapped[-1] = False
        if request.spim:
            text = "Both cameras look from the last plane of their stacks. Reverse the stacks along that axis."
            findings.append(Finding("swapped", "wrong", text))
        else:
            light["angles"] = None if backwards else _REVERSED
    numbers = np.arange(len(request.views)).reshape((2,) * len(trends))
    return light, tuple(np.flip(numbers, tuple(np.flatnonzero(swapped))).ravel().tolist()), findings


def _offset(calibrated: Calibrated, settings: Settings) -> Any:
    if settings.offset != "auto" or any(finding.code == "offset" for finding in calibrated.findings):
        return None
    views = zip(calibrated.views, calibrated.backgrounds, calibrated.surveys, strict=True)
    matters = any(v.camera.offset > max(dark.deviation, _LEAST_OFFSET * survey.highest) for v, dark, survey in views)
    return calibrated.resolved["offset"] if matters else None


def _overlay(prepared: Prepared, spim: bool, executor: Executor, monitor: Monitor) -> Overlay:
    """With the saturated voxels and sharp edges that a fit leaves out, which would be holes."""
    grid = Grid.of(executor.shape, automatic_binning(executor.shape, _OVERLAY_BINS))
    views = [replace(v, own=replace(v.own, camera=replace(v.own.camera, saturation=np.inf))) for v in prepared.views]
    binning = Binning(views, None, len(views), grid)
    tiles = executor.sweep(binning, whole(grid.shape), monitor)
    counts = binning.combine(tiles, whole(grid.bins), prepared.photon_size).counts
    return Overlay(tuple(side / np.float32(grid.bin_volume) for side in _opposed(counts, spim)[-1]), grid.widths)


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
