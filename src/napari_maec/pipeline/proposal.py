"""Proposes the axis, the order, the mirror and the shift of a set of views, without solving."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..attenuation.binning import Binning
from ..attenuation.ratios import given_ratios
from ..attenuation.trends import light_trends
from ..blocks.executor import Executor
from ..blocks.grid import Grid, automatic_binning
from ..blocks.regions import whole
from ..errors import InputError
from ..findings import Finding
from ..model.geometry import SPIM_MEMBERS
from ..progress import Monitor
from ..registration.comparison import Prepared
from ..registration.orientation import better_orientation
from ..settings import Settings
from ..settings.model import with_resolved
from ..settings.values import collapsed, rounded
from .plan import plan_job
from .request import Request
from .stages import prepare

_OVERLAY_CELLS = 2**22
_LEAST_TREND = 50  # in χ², of which noise alone gives about 1


@dataclass(frozen=True)
class Proposal:
    settings: Settings
    """The request's, with the light axes, ``angles``, ``flip`` and ``shift`` for the views in the order given."""
    order: tuple[int, ...]
    """The views' numbers, in the order that they should have. If that is another, propose again in that order."""
    reordered: dict[str, Any]
    """The settings that belong to single views, for that order."""
    shift: tuple[float, ...]
    overlay: tuple[np.ndarray, np.ndarray]
    """View 1 and view 2, or the two cameras, aligned and perhaps binned."""
    cell_widths: tuple[float, ...]
    """The overlay's cell in view 1's voxels. Their corners coincide."""
    findings: tuple[Finding, ...]


def propose(request: Request, monitor: Monitor) -> Proposal:
    """For one image of two opposite views, or of four light-sheet views."""
    angles = request.settings.angles
    if angles is not None and (len(angles) != 2 or (angles[0] - angles[1]) % 360 != 180 or angles[0] % 180):
        raise InputError("The check is for two opposite views along an axis. Set angles to none.")
    settings = request.settings.replace(register=True, shift="auto", angles=None)
    # Without a shift, because none can be found while a view is mirrored.
    unmoved = plan_job(replace(request, settings=settings.replace(shift=(0.0,) * len(request.views[0].shape))))
    aligned, executor = prepare(unmoved, monitor.part(0, 0.4)).aligned, unmoved.executor
    cell_size = np.multiply(aligned.spacing, aligned.surveys[0].grid.widths)
    mirrored, turn = better_orientation(aligned.group_thumbnail(0), aligned.group_thumbnail(1), cell_size)
    flip = tuple(sorted(set(mirrored) ^ set(aligned.resolved["flip"])))
    settings = settings.replace(flip=flip)
    prepared = prepare(plan_job(replace(request, settings=settings)), monitor.part(0.4, 0.8))
    grid = Grid.of(executor.shape, automatic_binning(executor.shape, _OVERLAY_CELLS))
    counts = _plainly_binned(prepared, grid, executor, monitor.part(0.8, 1, "Binning"))

    sides = SPIM_MEMBERS if request.spim else ((0, 1),)
    pairs = [[counts[np.equal(members, end)].sum(axis=0) for end in (0, 1)] for members in sides]
    trends = [light_trends(*pair)[0] for pair in pairs]
    swapped, findings = [not trend.rising for trend in trends], list(prepared.findings)
    if turn is not None:
        findings.append(turn.finding("the second camera" if request.spim else "view 2"))
    if min(trend.strength for trend in trends) < _LEAST_TREND * prepared.photon_size:
        text = "The views hardly fade along any axis, so the direction of the light is a guess."
        findings.append(Finding("nothing-to-correct", "doubt", text))
    if swapped[-1] and trends[-1].axis in flip:
        # Each view is lit from the far end of its own grid, which no order mends.
        swapped[-1] = False
        if request.spim:
            text = "Both cameras look from the last plane of their stacks. Reverse the stacks along that axis."
            findings.append(Finding("swapped", "wrong", text))
        else:
            settings = settings.replace(angles=(180.0, 0.0))
    order = np.flip(np.arange(len(counts)).reshape((2,) * len(sides)), tuple(np.flatnonzero(swapped))).ravel().tolist()
    names, shift = ("sheet_axis", "camera_axis") if request.spim else ("axis",), prepared.resolved["shift"]
    return Proposal(
        with_resolved(
            settings, {"shift": shift} | {name: trend.axis for name, trend in zip(names, trends, strict=True)}
        ),
        tuple(order),
        _reordered(request.settings, order, regridded=swapped[-1]),
        shift,
        (pairs[-1][0] / np.float32(grid.cell_volume), pairs[-1][1] / np.float32(grid.cell_volume)),
        grid.widths,
        tuple(findings),
    )


def _plainly_binned(prepared: Prepared, grid: Grid, executor: Executor, monitor: Monitor) -> np.ndarray:
    """With the saturated voxels and sharp edges that a fit leaves out, which would be holes in the overlay."""
    views = [replace(v, own=replace(v.own, camera=replace(v.own.camera, saturation=np.inf))) for v in prepared.views]
    binning = Binning(views, None, len(views), grid)
    tiles = executor.sweep(binning, whole(grid.shape), monitor)
    return binning.combine(tiles, whole(grid.cells), prepared.photon_size).counts


def _reordered(settings: Settings, order: Sequence[int], regridded: bool) -> dict[str, Any]:
    cameras = {name: getattr(settings, name) for name in ("offset", "gain", "read_noise", "saturation")}
    values: dict[str, Any] = {
        name: tuple(value[view] for view in order) for name, value in cameras.items() if isinstance(value, tuple)
    }
    if (ratios := given_ratios(settings, len(order))) is not None:
        values["view_ratio"] = collapsed([rounded(ratios[view] / ratios[order[0]]) for view in order[1:]])
    if regridded and settings.transform is not None:
        values["transform"] = np.linalg.inv(settings.transform)
    return values
