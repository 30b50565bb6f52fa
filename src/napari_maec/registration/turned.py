"""The registration stage for a turned specimen: every view, view 1 too, is placed on a grid of cubic voxels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..acquisition.camera.calibration import Calibrated
from ..acquisition.view import View
from ..blocks.regions import Region, bright_crops
from ..errors import InputError
from ..progress import Monitor
from ..settings import Settings
from .frame import Frame, Placement, homogeneous
from .notation import given_shifts, placement_as_settings, saved_placement
from .pictures import Picture
from .placing import Placing
from .poses import given_poses, rotation_axes, stored_pose
from .registered import Registered
from .stacks import Stack, bounds_around
from .warp import RegisteredView

_BINS_FOR_CROPS = 32  # along the longest axis


def register_turned(
    calibrated: Calibrated, views: Sequence[View], settings: Settings, monitor: Monitor, earlier: Settings | None
) -> Registered:
    unit = min(min(view.spacing or ()) for view in views)
    stacks = [Stack(*each, unit) for each in zip(calibrated.views, calibrated.surveys, views, strict=True)]
    field = Frame(tuple(views[0].spacing or ()), unit, tuple((0, n) for n in views[0].shape))
    if settings.register and settings.shift == "auto":
        given = given_poses(views, settings)
        stored = [n == 0 or stored_pose(views, n) is not None for n in range(len(views))]
        placement, _ = Placing(
            stacks, given, stored, rotation_axes(views[0], settings), settings.registration, monitor
        ).search(field, None)
    else:
        placement = saved_placement(settings, field, len(views)) or _as_given(stacks, field, settings)
    grid = _result_grid(placement.frame, settings)
    kept = sorted(placement.poses)
    placed = tuple(RegisteredView(stacks[n].own, placement.warp(n, stacks[n].shape, grid)) for n in kept)
    return Registered(
        placed,
        tuple(stacks[index].survey for index in kept),
        tuple(range(len(kept))),
        _crops([stacks[index] for index in kept], placed, grid),
        (grid.voxel_size,) * len(grid.shape),
        tuple(kept),
        is_turned=True,
        resolved=placement_as_settings(placement) | {"voxel_size": grid.voxel_size},
    )


def _as_given(stacks: Sequence[Stack], field: Frame, settings: Settings) -> Placement:
    given, poses = given_poses([stack.view for stack in stacks], settings), {}
    for index, (pose, shift) in enumerate(
        zip(given, given_shifts(settings, len(field.shape), len(given)), strict=True)
    ):
        if pose is None:
            raise InputError(
                f"Nothing says how view {index + 1} was turned. Give stage_angles, or turn register on and set shift "
                "to auto, so that they are found."
            )
        poses[index] = homogeneous(np.eye(len(shift)), -np.array(shift)) @ pose
    return Placement(replace(field, bounds=bounds_around(stacks, poses)), poses)


def _result_grid(frame: Frame, settings: Settings) -> Frame:
    bounds = settings.region or frame.bounds
    if len(bounds) != len(frame.bounds) or any(stop <= start for start, stop in bounds):
        raise InputError(f"region cannot be {bounds}. Give a start and a later stop for each of the views' axes.")
    voxel_size = frame.voxel_size if settings.voxel_size == "auto" else settings.voxel_size
    return replace(frame, bounds=bounds, voxel_size=voxel_size)


def _crops(stacks: Sequence[Stack], views: Sequence[RegisteredView], grid: Frame) -> tuple[Region, ...]:
    width = max(max(grid.shape) / _BINS_FOR_CROPS, 1)
    canvas = Picture.blank(np.zeros(len(grid.shape)), np.array(grid.shape), width)
    light = sum(
        stack.overview(width * grid.voxel_size / stack.unit).through(view.warp, canvas)[0]
        for stack, view in zip(stacks, views, strict=True)
    )
    if not np.any(light):
        raise InputError(f"No view reaches the region {grid.bounds}. Give it in view 1's voxels, or give none.")
    return tuple(bright_crops(np.asarray(light), grid.shape))
