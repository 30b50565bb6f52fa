"""The registration stage: a warp for each view, as the settings give it or as the views show it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..acquisition.camera.calibration import Calibrated
from ..acquisition.description import is_turned
from ..acquisition.view import View
from ..blocks.regions import bright_crops
from ..errors import InputError
from ..findings import Finding
from ..progress import Monitor
from ..settings import Settings
from .closeups import ViewCloseups
from .lines import line_offset
from .mismatch import Mismatch, out_of_phase, unregistered
from .notation import as_settings, given_warps, is_checked, searches
from .pictures import PicturePair, pyramid
from .poses import unturned_pose
from .refinement import Found
from .registered import Registered
from .search import Search
from .turned import register_turned
from .warp import RegisteredView, Warp

_KINDS = ("shift", "affine", "planes", "deformable")
_CROPS_FOR_LINES = 2


def register(
    calibrated: Calibrated,
    described: Sequence[View],
    groups: Sequence[int],
    settings: Settings,
    monitor: Monitor,
    earlier: Settings | None = None,
) -> Registered:
    """``earlier`` are the settings of a neighbour in a series, whose warps are kept for as long as they fit."""
    if is_turned(described, settings):
        return register_turned(calibrated, described, settings, monitor, earlier)
    surveys, shape = calibrated.surveys, calibrated.surveys[0].grid.shape
    if settings.registration == "planes" and len(shape) < 3:
        raise InputError('registration="planes" is for stacks. Give "auto" for an image of one plane.')
    firsts = [groups.index(group) for group in range(max(groups) + 1)]
    poses = [unturned_pose(described, index) for index in firsts]
    given = given_warps([surveys[index].grid.shape for index in firsts], earlier or settings, poses)
    members = zip(calibrated.views, groups, surveys, strict=True)
    views = tuple(
        RegisteredView(view, replace(given[group], shape=survey.grid.shape)) for view, group, survey in members
    )
    crops = tuple(bright_crops(surveys[0].thumbnail(0), shape))
    spacing = settings.spacing or (1.0,) * len(shape)
    registered = Registered(views, surveys, tuple(groups), crops, spacing, tuple(range(len(views))))
    findings = list[Finding]()
    if is_checked(settings):
        for group, part in enumerate(monitor.parts(max(groups)), 1):
            part.report(0)
            warp, found = _place(registered, group, settings, part, in_series=earlier is not None)
            registered = registered.with_warp(group, warp)
            findings += found
        findings += _scan_lines(registered) if len(views) > 1 else ()
    if any(warp.flip or any(warp.shift) or not warp.is_shift for warp in registered.warps):
        findings.append(Finding("registered", "note", registered.description))
    resolved = as_settings(registered.warps, settings.transform)
    if settings.registration == "auto":
        resolved["registration"] = max((warp.kind for warp in registered.warps), key=_KINDS.index)
    return replace(registered, findings=tuple(findings), resolved=resolved)


def mismatches(registered: Registered, settings: Settings) -> list[Finding]:
    """For views that the stage has not compared."""
    if registered.is_turned:
        return []
    places = (_place(registered, group, settings, Monitor()) for group in range(1, len(registered.warps)))
    return [finding for _, findings in places for finding in findings]


def _place(
    registered: Registered, group: int, settings: Settings, monitor: Monitor, in_series: bool = False
) -> tuple[Warp, list[Finding]]:
    """A free search tells where the view lies. The settings tell how much of that is used."""
    given, name, search = registered.warps[group], registered.name(group), _search(registered, group, settings, monitor)
    best = search.run(given)
    if best.fit is None:
        if searches(settings) and given.shape != given.onto and given.transform is None and not any(given.shift):
            raise InputError(
                f"The views have different shapes, {given.onto} and {given.shape}, and no overlap between them was "
                "found. Check flip, crop them alike, or give their shift or transform.",
                code="misaligned",
            )
        return given, [unregistered(name)] * searches(settings)
    used = replace(given, flip=best.warp.flip) if settings.flip == "auto" else given
    if searches(settings) and used.flip == best.warp.flip:
        used = _of_kind(search, best, settings.registration)
    mismatch = Mismatch(name, used, best, registered.specimen, registered.spacing, in_series and not searches(settings))
    return used, list(mismatch.findings(settings, has_flip=group == 1))


def _of_kind(search: Search, best: Found, kind: str) -> Warp:
    if kind == "auto" and best.may_be_depth:
        stiff = replace(best.warp, deformation=None)
        affine, bent = (best.evidence.distance(stiff, other) for other in (replace(stiff, linear=None), best.warp))
        kind = "affine" if affine > 2 * bent else "shift"  # a slighter affine map is only a part of the deformation
    if kind == "auto" or (kind == "shift" and best.warp.is_shift):
        return best.warp
    return replace(search, kind=kind).from_near(best).warp


def _search(registered: Registered, group: int, settings: Settings, monitor: Monitor) -> Search:
    thumbnails, ndim = PicturePair(registered.picture(0), registered.picture(group)), len(registered.spacing)
    fixed, moving = ([registered.views[index].own for index in registered.members(each)] for each in (0, group))
    # A slide turns about the light, and a camera about its own axis.
    about = range(ndim) if settings.axis == "auto" else {settings.axis, settings.camera_axis % ndim}
    planes = [plane for plane in combinations(range(ndim), 2) if ndim == 2 or set(about) - set(plane)]
    closeups = ViewCloseups(fixed, moving, thumbnails)
    return Search(pyramid(thumbnails, registered.spacing), closeups, planes, np.array(registered.spacing), monitor)


def _scan_lines(registered: Registered) -> Iterator[Finding]:
    for number, (view, survey) in enumerate(zip(registered.views, registered.surveys, strict=True), 1):
        regions = bright_crops(survey.thumbnail(0), survey.grid.shape, count=_CROPS_FOR_LINES)
        crops = [view.own.read(region) for region in regions[:-1] or regions]
        yield from out_of_phase(number, max(line_offset(crops, axis) for axis in (-1, -2)))
