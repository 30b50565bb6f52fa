"""Which of an experiment's stacks make two opposite views, or four."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.experiment.evidence import glimpse, mirror_between
from napari_maec.io.experiment.finding import no_sides
from napari_maec.io.experiment.placement import grid_matrix, mirror_matrix
from napari_maec.io.experiment.tiles import one_specimen
from napari_maec.io.formats.names import side_named
from napari_maec.io.formats.stacks import Stack, grouped, labels_of
from napari_maec.io.reading import image_of

Camera = list[list[Stack]]  # the stacks of each of its sheets

_SELECTABLE = {"t": "t", "c": "c", "view": "view", "illumination": "illumination", "scene": "tile", "tile": "tile"}
_PARALLEL = 0.97  # the cosine of 14°


class Choice(NamedTuple):
    cameras: list[Camera]
    warnings: list[str]


def chosen_sides(path: Path, stacks: Sequence[Stack], select: Mapping[str, int | str], check: bool) -> Choice:
    """Two sheets of one camera, one sheet of two cameras, or two of each."""
    if len(labels_of(stacks, "illumination")) == len(labels_of(stacks, "view")) == 1:
        raise no_sides(path)
    chosen = _selected(path, _with_shared_labels(_with_shared_labels(stacks, "c"), "t"), select)
    chosen, warnings = one_specimen(path, stacks, chosen, select.get("specimen"))
    cameras = [_sheets(own) for own in grouped(chosen, lambda each: each.view).values()]
    first, *others = sorted(cameras, key=len, reverse=True)
    used = _with_opposite(path, first, [other for other in others if len(other) == len(first)], check)
    if len(first) == len(used) == 1:
        raise no_sides(path, "holds no two sheets or cameras that face each other")
    if len(cameras) > len(used):
        warnings.append(
            f"{path.name} holds {len(cameras)} views, and no other is known to lie opposite view "
            f"{' and '.join(camera[0][0].view for camera in used)}. They are left out: select view=N for another."
        )
    return Choice(used, warnings)


def _with_shared_labels(stacks: Sequence[Stack], axis: str) -> list[Stack]:
    """Where no two sides share a label, as when each sheet has channels of its own, they are paired in order."""
    sides = grouped(stacks, lambda each: (each.view, each.illumination))
    own = {side: labels_of(members, axis) for side, members in sides.items()}
    lists = list(dict.fromkeys(map(tuple, own.values())))
    if len({len(labels) for labels in lists}) > 1 or sum(map(len, lists)) > len(labels_of(stacks, axis)):
        return list(stacks)
    names = {old: new for labels in lists for old, new in zip(labels, lists[0], strict=True)}
    return [replace(each, c=names[each.c]) if axis == "c" else replace(each, t=names[each.t]) for each in stacks]


def _selected(path: Path, stacks: Sequence[Stack], select: Mapping[str, int | str]) -> list[Stack]:
    kept = list(stacks)
    for name, index in select.items():
        if name == "specimen":
            continue
        if name not in _SELECTABLE:
            raise InputError(f"{path.name} has no axis {name!r}. Choose from {', '.join(_SELECTABLE)} and specimen.")
        axis = _SELECTABLE[name]
        labels = labels_of(stacks, axis)
        known = {each.scene.name: each.tile for each in stacks if axis == "tile"}
        known |= {word + str(number): label for number, label in enumerate(labels) for word in ("", "tile ")}
        if (label := known.get(str(index))) is None:
            raise InputError(f"{path.name} has no index {index} on axis {name}. Choose from 0 to {len(labels) - 1}.")
        kept = [each for each in kept if getattr(each, axis) == label]
    if not kept:
        raise InputError(f"{path.name} holds no stack for that selection. Select another.")
    return kept


def _sheets(stacks: Sequence[Stack]) -> Camera:
    """Beside a left and a right sheet, a third is the two at once."""
    sheets = grouped(stacks, lambda each: each.illumination)
    if len(sheets) > 2:
        sheets = {label: own for label, own in sheets.items() if side_named(label) or own[0].light is not None}
        if len(sheets) != 2:
            raise no_sides(stacks[0].scene.levels[0].path, "has more than two illuminations, and no left and right one")
    return list(sheets.values())


def _with_opposite(path: Path, first: Camera, others: Sequence[Camera], check: bool) -> list[Camera]:
    """With the camera that faces it, by its placement; or else by the look of the two, which then places them."""
    own, unplaced = first[0][0].scene, []
    for other in others:
        theirs = other[0][0].scene
        if own.placement is None or theirs.placement is None or np.allclose(own.placement, theirs.placement):
            unplaced.append(other)
        elif abs(_depth_axis(own.placement) @ _depth_axis(theirs.placement)) > _PARALLEL:
            return [first, other]
    if len(unplaced) != 1 or len(others) > 1:
        return [first]
    pair = [first, unplaced[0]]
    flip = (
        mirror_between(*([glimpse(image_of(path, s[0].scene)) for s in camera] for camera in pair)) if check else None
    )
    if flip is None:  # two sheets will do, and one needs its partner
        return pair if len(first) == 1 else [first]
    base = grid_matrix(image_of(path, own))
    return [_placed(first, base, ()), _placed(pair[1], base, flip)] if flip else pair


def _placed(camera: Camera, base: np.ndarray, flip: Sequence[int]) -> Camera:
    def placed(stack: Stack) -> Stack:
        scene = stack.scene
        matrix = (base if scene.placement is None else scene.placement) @ mirror_matrix(scene.levels[0].shape, flip)
        return replace(stack, scene=replace(scene, placement=matrix))

    return [[placed(stack) for stack in sheet] for sheet in camera]


def _depth_axis(placement: np.ndarray) -> np.ndarray:
    return placement[:-1, 0] / np.linalg.norm(placement[:-1, 0])
