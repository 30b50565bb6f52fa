"""From the stacks of each side to one image, with its time points, its channels and its tiles in place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_maec.acquisition.view import Optics
from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.experiment.mosaic import Mosaic, TileGain
from napari_maec.io.experiment.overlaps import shared_warnings
from napari_maec.io.experiment.placement import bounding_box
from napari_maec.io.experiment.stitching import stitched
from napari_maec.io.formats.scene import Scene, affine, cell_matrix
from napari_maec.io.formats.stacks import Stack, grouped, joined, labels_of, unrecorded
from napari_maec.io.image import SPATIAL, Image, ProjectStack
from napari_maec.io.reading import image_of

_SAME_PLACE = 0.01  # voxels


class Side(NamedTuple):
    """One view's image, and what its file says of it."""

    image: Image
    sheet: str = "0"
    camera: str = "0"
    light: np.ndarray | None = None
    rotation_axis: int | None = None
    optics: Optics | None = None


class _Canvas(NamedTuple):
    """The grid of the first stack, grown to hold them all, and the levels that all of them have."""

    placement: np.ndarray
    shape: tuple[int, ...]
    model: Scene
    levels: int


def assembled(
    paths: Sequence[Path],
    cameras: Sequence[Sequence[Sequence[Stack]]],
    recorded: Sequence[Stack],
    planes: Mapping[str, int],
    stitch: bool,
) -> tuple[list[Side], list[Finding]]:
    """The sides of one angle, camera by camera, with the time points and channels of all that was ``recorded``.

    Views keep their own voxels wherever the settings can say how they lie. Others are put onto one grid.
    """
    sides = [side for camera in cameras for side in camera]
    stacks = [each for side in sides for each in side]
    canvas = None if _settings_can_place(sides) else _canvas(stacks)
    found, notes, warnings, gains = [], [], [], dict[Stack, TileGain]()
    if canvas and stitch and any(len(labels_of(side, "tile")) > 1 for side in sides):
        fit = stitched(stacks, canvas.placement, canvas.shape)
        sides, gains, notes = [[fit.stacks[each] for each in side] for side in sides], fit.gains, fit.findings
        canvas = _canvas(list(fit.stacks.values()))
    for side in sides:
        first = side[0]
        scenes = {place: _on_canvas(own, canvas, gains) for place, own in grouped(side, lambda s: (s.t, s.c)).items()}
        path = next(
            (each for each in paths if any(file.is_relative_to(each) for file in first.scene.levels[0].files)), paths[0]
        )
        image = _series(path, side, scenes, labels_of(recorded, "t"), labels_of(recorded, "c"), _name(first, recorded))
        image = replace(image, files=tuple(dict.fromkeys([path, *paths, *image.files]))).select(**planes)
        found.append(
            Side(image, first.illumination, first.camera, first.light, first.scene.rotation_axis, first.scene.optics)
        )
    if canvas:
        tiles = len(labels_of(stacks, "tile"))
        done = f"Its {tiles} tiles are assembled" if tiles > 1 else "They are resampled by its registrations"
        notes.insert(0, Finding("sides", "note", f"{done} into {' × '.join(map(str, canvas.shape))} voxels."))
        warnings += shared_warnings([[each.scene for each in side] for side in sides], canvas.placement, canvas.shape)
    return found, [*notes, *(Finding("file", "doubt", text) for text in warnings)]


def _settings_can_place(sides: Sequence[Sequence[Stack]]) -> bool:
    """They move one stack against another, alike at all times and in all channels, and a camera's two sheets as one."""
    if any(each.scene.placement is None for side in sides for each in side):
        return True
    if any(len(labels_of(side, "tile")) > 1 for side in sides):
        return False
    first = {(each.t, each.c): each for each in sides[0]}
    moves = [[_corners(each, first[each.t, each.c]) for each in side if (each.t, each.c) in first] for side in sides]
    groups = [moves[0] + moves[1], moves[2] + moves[3]] if len(sides) == 4 else moves
    if len(labels_of([side[0] for side in sides], "tile")) > 1:  # each side recorded its own part of the specimen
        groups = [[move for group in groups for move in group]] if len(sides) == 2 else groups
    return all(np.allclose(move, group[0], rtol=0, atol=_SAME_PLACE) for group in groups for move in group)


def _corners(stack: Stack, reference: Stack) -> np.ndarray:
    """The box around a stack, in the voxels of another."""
    between = np.linalg.solve(_placement(reference.scene), _placement(stack.scene))
    return np.array(bounding_box(between, stack.scene.levels[0].shape))


def _placement(scene: Scene) -> np.ndarray:
    assert scene.placement is not None  # or the settings would have placed it
    return scene.placement


def _canvas(stacks: Sequence[Stack]) -> _Canvas:
    model, boxes = stacks[0].scene, np.array([_corners(each, stacks[0]) for each in stacks])
    low, high = np.rint(boxes[:, 0].min(axis=0) + 0.5), np.rint(boxes[:, 1].max(axis=0) + 0.5)
    placement = _placement(model) @ affine(np.ones(len(low)), low)
    levels = min(len(each.scene.levels) for each in stacks)
    return _Canvas(placement, tuple((high - low).astype(int).tolist()), model, levels)


def _on_canvas(tiles: Sequence[Stack], canvas: _Canvas | None, gains: Mapping[Stack, TileGain]) -> Scene:
    scenes = [each.scene for each in tiles]
    if canvas is None:
        return scenes[0]
    levels, factors = [], [canvas.model.factors_of(level) for level in range(canvas.levels)]
    for level, widths in enumerate([*each.values()] for each in factors):
        grid = canvas.placement @ cell_matrix(widths)
        into_tiles = [
            np.linalg.solve(_placement(s) @ cell_matrix([*s.factors_of(level).values()]), grid) for s in scenes
        ]
        shape = [math.ceil(size / width) for size, width in zip(canvas.shape, widths, strict=True)]
        levels.append(Mosaic([scene.levels[level] for scene in scenes], into_tiles, [*map(gains.get, tiles)], shape))
    return replace(
        scenes[0],
        levels=levels,
        factors=factors,
        spacing=canvas.model.spacing,
        placement=canvas.placement,
        sidecars=tuple(dict.fromkeys(file for scene in scenes for file in scene.sidecars)),
        findings=tuple(dict.fromkeys(finding for scene in scenes for finding in scene.findings)),
    )


def _name(stack: Stack, recorded: Sequence[Stack]) -> str:
    sheet = f"sheet {stack.illumination}" if stack.illumination.isdecimal() else stack.illumination
    words = {"illumination": sheet, "view": f"view {stack.view}"}
    return ", ".join(word for axis, word in words.items() if len(labels_of(recorded, axis)) > 1)


def _series(
    path: Path,
    side: Sequence[Stack],
    scenes: Mapping[tuple[str, str], Scene],
    times: Sequence[str],
    channels: Sequence[str],
    name: str,
) -> Image:
    first, model = side[0], next(iter(scenes.values()))
    parts = [
        scenes.get((t, c)) or unrecorded(model, f"time point {t} of {name}" + f", channel {c}" * (len(channels) > 1))
        for t in times
        for c in channels
    ]
    names = {each.c: each.scene.channel_names for each in side}
    scene = replace(
        joined(parts, {"t": len(times), "c": len(channels)}),
        channel_names=tuple(text for c in channels for text in names[c]),
        labels={"view": (first.view,), "illumination": (first.illumination,)},
        placement=model.placement,
    )
    setups = tuple(
        ProjectStack(each.setup[0], int(each.t), each.setup[1], each.placement) for each in side if each.setup
    )
    image = image_of(path, scene, name=f"{path.name}, {name}", setups=setups)
    if set(image.axes).isdisjoint(SPATIAL):
        raise InputError(f"{path.name} has no spatial axis, only {image.describe_axes()}.")
    return image
