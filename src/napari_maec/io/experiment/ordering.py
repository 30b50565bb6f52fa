"""Puts first the view that is lit, or seen, from index 0. The file proposes, and the data decide."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_maec.acquisition.directions import Direction, arranged, by_sheet, light_direction, opposed
from napari_maec.errors import InputError
from napari_maec.io.experiment.assembly import Side
from napari_maec.io.experiment.glimpsing import glimpse
from napari_maec.io.experiment.placement import (
    direction_in,
    grid_matrix,
    is_mirrored,
    mirror_matrix,
    mirrored,
    placement_notes,
    placement_settings,
    spatial_shape,
)
from napari_maec.io.formats.names import side_named

# Sheets of unequal profile and a shift in depth feign a fading on the other axes, of up to five times a slight one.
_TRUST_IN_THE_FILE = 5**2


def in_order(
    cameras: Sequence[Sequence[Side]], check: bool, by_labels: bool
) -> tuple[list[Side], dict[str, Any], list[str]]:
    """``cameras[camera][sheet]`` in order, with the settings and the sentences that say how they lie.

    Where the data are silent, their order is kept unless it goes ``by_labels``.
    """
    lights = [_stated_light(camera[0], cameras[0][0], by_labels) for camera in cameras]
    cameras = [camera[:: -1 if light @ lights[0] < 0 else 1] for camera, light in zip(cameras, lights, strict=True)]
    sides = [side for sheet in zip(*cameras, strict=True) for side in sheet]
    stated = {"Sheet": direction_in(lights[0], sides[0].image)} if len(cameras[0]) == 2 else {}
    stated |= {"Camera": Direction(0, True)} if len(cameras) == 2 else {}
    found = dict[str, Direction | None]()
    if check:
        order = by_sheet(images := _aligned_glimpses(sides), None)
        sides, images = [sides[n] for n in order], images[list(order)]
        for (kind, expected), pair in zip(stated.items(), opposed(images), strict=True):
            found[kind] = light_direction(pair[0], pair[1], None, expected.axis, _TRUST_IN_THE_FILE)
    directions = [found.get(kind) or stated[kind] for kind in stated]
    onto_second = np.linalg.solve(grid_matrix(sides[1].image), grid_matrix(sides[0].image))
    if arranged(directions, onto_second).from_the_far_end:
        axis = directions[-1].mapped(onto_second).axis
        onto_second = mirror_matrix(spatial_shape(sides[1].image), [axis]) @ onto_second
        sides = [side._replace(image=mirrored(side.image, axis)) for side in sides]
    order, axes, _ = arranged(directions, onto_second)
    sides = [sides[n] for n in order]
    if len(set(axes.values())) < len(axes):
        raise InputError(
            f"The sheets and the cameras of {sides[0].image.name} seem to look along the same axis. "
            "Select view=0 for the two sheets of one camera."
        )
    views, notes = [side.image for side in sides], []
    for (kind, expected), axis in zip(stated.items(), axes.values(), strict=True):
        label, opposite = ("illumination", len(cameras)) if kind == "Sheet" else ("view", 1)
        near, far = (views[number].labels[label][0] for number in (0, opposite))
        where = f"{kind} {near} is on the side of {views[0].spatial_axes[axis]} = 0 and {kind.lower()} {far} opposite"
        notes.append(f"{where}, {_reason(expected, found.get(kind), check)}.")
    placed = placement_settings(views[0], views[1])
    return sides, axes | placed, [*notes, *placement_notes(placed, views)]


def _stated_light(side: Side, first: Side, by_labels: bool) -> np.ndarray:
    """Unless the file says, the left sheet enters at column 0: of its own image, or of the one that it mirrors."""
    own, reference = grid_matrix(side.image), grid_matrix(first.image)
    if side.light is not None:
        return side.light
    along_rows = (reference if is_mirrored(own, reference) else own)[:-1, -2]
    return -along_rows if by_labels and side_named(side.sheet) == "Right" else along_rows


def _aligned_glimpses(sides: Sequence[Side]) -> np.ndarray:
    """On the first one's grid, and zero where any is missing."""
    first, *others = (glimpse(side.image) for side in sides)
    images = np.array([first.values, *(other.aligned_with(first) for other in others)])
    return np.where(np.isfinite(images).all(axis=0), images, 0).clip(0)


def _reason(stated: Direction, found: Direction | None, check: bool) -> str:
    if found is None:
        return "going by the file, since the views hardly fade" if check else "going by the file alone"
    agreed = (found.axis, found.forwards) == (stated.axis, stated.forwards)
    return "as the data confirm" if agreed else "as the data show, though the file suggests otherwise"
