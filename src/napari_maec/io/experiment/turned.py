"""The experiment of a specimen that was turned: every stack is a view, with its angle and the ways of its light."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_maec.acquisition.ways import Ways, light_ways, reverse
from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.experiment.assembly import Side
from napari_maec.io.experiment.glimpsing import glimpse
from napari_maec.io.experiment.opening import Experiment, experiment_of
from napari_maec.io.experiment.placement import direction_in, grid_matrix, is_mirrored, mirrored, turn_between
from napari_maec.io.experiment.poses import Angles
from napari_maec.io.formats.names import SAME_ANGLE, named, side_named
from napari_maec.io.formats.stacks import grouped
from napari_maec.io.image import SPATIAL, Image


def turned_experiment(images: Sequence[Image], angles: Angles) -> Experiment:
    """Of loose images of one camera, each at its angle. Two that share an angle are taken for opposite sheets."""
    if angles != "auto" and len(angles) != len(images):
        raise InputError(f"stage_angles has {len(angles)} values for {len(images)} views. Give one for each view.")
    by_angle = [0] * len(images) if angles == "auto" else [angles[:n].count(each) % 2 for n, each in enumerate(angles)]
    sheets = [named(image.name).illumination or str(rank) for image, rank in zip(images, by_angle, strict=True)]
    return turned([Side(image, sheet) for image, sheet in zip(images, sheets, strict=True)], angles)


def turned(
    sides: Sequence[Side], angles: Angles, placed: bool = False, check: bool = True, findings: Sequence[Finding] = ()
) -> Experiment:
    """``angles`` has one for each side. The sides' placements are passed on only if they hold the turns."""
    if flat := [side.image for side in sides if side.image.spatial_axes != SPATIAL]:
        raise InputError(
            f"A turned specimen needs stacks with the axes z, y and x, and {flat[0].name} has "
            f"{flat[0].describe_axes()}. If its planes are stored as time points or channels, give --file-axes zyx.",
            code="no-sides",
        )
    sides = sides if placed else [_unmirrored(side, sides[0].image) for side in sides]
    if placed:
        axis = _unturned_axis([side.image for side in sides])
        sides = [side._replace(rotation_axis=axis) for side in sides]
    cameras = grouped(range(len(sides)), lambda number: _camera(sides, number, placed))
    ways: dict[int, tuple[str, str]] = {}
    notes = [Finding("sides", "note", _angles_sentence(len(sides), angles, placed))]
    for rank, numbers in enumerate(cameras.values(), 1):
        sheets = grouped(numbers, lambda number: sides[number].sheet)
        found = _ways([[sides[number] for number in own] for own in sheets.values()], check)
        lit = dict(zip(sheets, (found.illumination, reverse(found.illumination)), strict=False))
        ways |= {number: (lit[sides[number].sheet], found.detection) for number in numbers}
        notes += _ways_findings(found, lit, f"Camera {rank}: " * (len(cameras) > 1))
    illumination, detection = zip(*(ways[number] for number in range(len(sides))), strict=True)
    settings: dict[str, Any] = {"stage_angles": angles, "illumination": illumination, "detection": detection}
    if any(way[1] == "z" for way in illumination):  # then nothing tells the axis, or the two ways apart
        settings |= {"rotation_axis": sides[0].rotation_axis or SPATIAL.index("y"), "emission_ratio": 0.0}
    if unmeasured := [side.image.name for side in sides if not all(side.image.spacing)]:
        text = f"{unmeasured[0]} has no voxel size, so its voxels count as cubes. If they are not, give the spacing."
        notes.append(Finding("voxel-size", "doubt", text))
    experiment = experiment_of(sides, settings, [*notes, *findings])
    described = (
        replace(
            view,
            angle=None if angles == "auto" else angles[number],
            matrix=sides[number].image.placement if placed else None,
            illumination=illumination[number],
            detection=detection[number],
        )
        for number, view in enumerate(experiment.described)
    )
    return replace(experiment, described=tuple(described))


def _unturned_axis(images: Sequence[Image]) -> int:
    """Of y and x, the one that keeps its direction in all stacks of the first camera."""
    first = grid_matrix(images[0])
    poses = [np.linalg.solve(first, own) for own in map(grid_matrix, images) if not is_mirrored(first, own)]
    return 1 + int(np.min([pose.diagonal()[1:3] for pose in poses], axis=0).argmax())


def _unmirrored(side: Side, first: Image) -> Side:
    """An angle cannot state a second camera's mirror."""
    if (
        side.image.placement is None
        or first.placement is None
        or not is_mirrored(first.placement, side.image.placement)
    ):
        return side
    axis = int(np.linalg.solve(first.placement, side.image.placement).diagonal()[:-1].argmin())
    return side._replace(image=mirrored(side.image, axis))


def _camera(sides: Sequence[Side], number: int, placed: bool) -> tuple[str, int]:
    """Of views that share a turn and a sheet, the later one is a second camera's, whatever the file calls it."""
    own = sides[number]
    earlier = [side.image.placement for side in sides[:number] if (side.sheet, side.camera) == (own.sheet, own.camera)]
    return own.camera, sum(placed and turn_between(each, own.image.placement) < SAME_ANGLE for each in earlier)


def _ways(sheets: Sequence[Sequence[Side]], check: bool) -> Ways:
    if len(sheets) > 2:
        names = ", ".join(own[0].sheet for own in sheets)
        raise InputError(f"The angles are lit by more than two sheets: {names}. Select illumination=N for one.")
    first, stated = sheets[0][0], {"Left": "+x", "Right": "-x"}.get(side_named(sheets[0][0].sheet) or "")
    if first.light is not None:
        direction = direction_in(first.light, first.image)
        stated = "-+"[direction.forwards] + SPATIAL[direction.axis]
    if not check:
        return Ways(stated or ("+y" if first.rotation_axis == SPATIAL.index("x") else "+x"), "-z")
    return light_ways([[glimpse(side.image) for side in own] for own in sheets], stated, first.rotation_axis)


def _angles_sentence(count: int, angles: Angles, placed: bool) -> str:
    if angles == "auto":
        return f"The specimen was turned for {count} views, by angles that are not stated, and are to be found."
    listed = ", ".join(f"{angle:g}°" for angle in dict.fromkeys(angles))
    return f"The specimen was turned to {listed} for {count} views{', which the file places' * placed}."


def _ways_findings(ways: Ways, lit: dict[str, str], camera: str) -> list[Finding]:
    """Each has the code of the setting that overrules it."""

    def note(setting: str, text: str, shows: bool) -> Finding:
        reason = "as the data show" if shows else f"which is assumed: give {setting} if it is not so"
        return Finding(setting, "note", f"{camera}{text}, {reason}.")

    sheets = " and sheet ".join(f"{name} travels along {way}" for name, way in lit.items())
    sheets = f"Sheet {sheets}" if len(lit) > 1 else f"The sheet travels along {ways.illumination}"
    entering = note("illumination", sheets, ways.illumination_shows)
    if ways.illumination[1] == "z":
        text = (
            f"{camera}The stacks fade away from the camera, and not along a sheet, as if both sheets were on at once. "
            "Only the loss towards the camera is corrected. If one sheet was on, give illumination."
        )
        entering = Finding("illumination", "doubt", text)
    return [entering, note("detection", f"The emitted light leaves along {ways.detection}", ways.detection_shows)]
