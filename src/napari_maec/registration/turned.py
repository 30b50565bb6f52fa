"""The registration stage for a turned specimen: every view, view 1 too, is placed on a grid of cubic voxels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..acquisition.camera.calibration import Calibrated
from ..acquisition.view import View
from ..blocks.regions import Region, bright_crops
from ..errors import InputError
from ..findings import Finding
from ..progress import Monitor
from ..settings import Settings
from .account import Account, misplaced, none_matched
from .chaining import Chaining
from .frame import CubicGrid, PoseSet, homogeneous
from .notation import given_shifts, is_checked, placement_as_settings, saved_placement, searches
from .pictures import Picture
from .placing import Placing
from .poses import given_poses, is_stored, rotation_axes
from .registered import Registered
from .stacks import SurveyedView, bounds_around
from .warp import RegisteredView

_BINS_FOR_CROPS = 32  # along the longest axis


def register_turned(
    calibrated: Calibrated, views: Sequence[View], settings: Settings, monitor: Monitor, earlier: Settings | None
) -> Registered:
    if settings.registration == "planes":
        raise InputError('registration="planes" is not for a turned specimen. Give "auto".')
    unit = min(min(view.spacing or ()) for view in views)
    stacks = [SurveyedView(*each, unit) for each in zip(calibrated.views, calibrated.surveys, views, strict=True)]
    placement, findings = _place(stacks, settings, monitor, earlier)
    grid = replace(placement.frame, voxel_size=unit if settings.voxel_size == "auto" else settings.voxel_size)
    kept = sorted(placement.poses)
    placed = tuple(RegisteredView(stacks[n].own, placement.warp(n, stacks[n].shape, grid)) for n in kept)
    resolved = placement_as_settings(placement) | {"voxel_size": grid.voxel_size}
    account = Account(views, placement, rotation_axes(views[0], settings)[0])
    if settings.registration == "auto":
        resolved["registration"] = "deformable" if placement.deformations else "affine"
    if settings.stage_angles == "auto" and len(kept) == len(views) and any(account.angles.values()):
        resolved["stage_angles"] = tuple(account.angles.values())
    return Registered(
        placed,
        tuple(stacks[index].survey for index in kept),
        tuple(range(len(kept))),
        _crops([stacks[index] for index in kept], placed, grid),
        (grid.voxel_size,) * len(grid.shape),
        tuple(kept),
        is_turned=True,
        findings=(*findings, *account.findings()),
        resolved=resolved,
    )


def _place(
    stacks: Sequence[SurveyedView], settings: Settings, monitor: Monitor, earlier: Settings | None
) -> tuple[PoseSet, list[Finding]]:
    views = [stack.view for stack in stacks]
    field = CubicGrid(tuple(views[0].spacing or ()), stacks[0].unit, tuple((0, n) for n in views[0].shape))
    before = None if earlier is None else saved_placement(earlier, field, len(views))
    known = before.poses if before else {}
    given = [known.get(index, pose) for index, pose in enumerate(given_poses(views, settings))]
    stored = [index == 0 or index in known or is_stored(views, index, settings) for index in range(len(views))]
    placing = Placing(
        Chaining(stacks, given, stored, rotation_axes(views[0], settings), monitor), settings.registration
    )
    if searches(settings):
        placement, verdicts = placing.search(field, before)
        if len(placement.poses) < 2:
            unmoved = _as_given(stacks, given, field, settings)
            return replace(unmoved, frame=before.frame) if before else unmoved, [none_matched(all(stored))]
    else:
        placement = saved_placement(settings, field, len(views)) or _as_given(stacks, given, field, settings)
        verdicts = placing.check(placement) if is_checked(settings) else []
    return placement, [finding for verdict in verdicts for finding in misplaced(verdict, views, settings)]


def _as_given(
    stacks: Sequence[SurveyedView], given: Sequence[np.ndarray | None], field: CubicGrid, settings: Settings
) -> PoseSet:
    poses = {}
    for index, (pose, shift) in enumerate(
        zip(given, given_shifts(settings, len(field.shape), len(given)), strict=True)
    ):
        if pose is None:
            cause = "no rotation makes it match another view" if searches(settings) else "the search is turned off"
            raise InputError(
                f"Nothing says how view {index + 1} was turned, and {cause}. Give stage_angles, or its matrix.",
                code="misaligned",
            )
        poses[index] = homogeneous(np.eye(len(shift)), -np.array(shift)) @ pose
    return PoseSet(replace(field, bounds=bounds_around(stacks, poses)), poses)


def _crops(stacks: Sequence[SurveyedView], views: Sequence[RegisteredView], grid: CubicGrid) -> tuple[Region, ...]:
    width = max(max(grid.shape) / _BINS_FOR_CROPS, 1)
    canvas = Picture.blank(np.zeros(len(grid.shape)), np.array(grid.shape), width)
    light = sum(
        stack.overview(width * grid.voxel_size / stack.unit).through(view.warp, canvas)[0]
        for stack, view in zip(stacks, views, strict=True)
    )
    return tuple(bright_crops(np.asarray(light), grid.shape))
