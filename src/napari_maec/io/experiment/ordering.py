"""Puts first the view that is lit, or seen, from index 0. The file proposes, and the data decide."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_maec.acquisition.glimpses import Glimpse
from napari_maec.errors import InputError
from napari_maec.io.experiment.assembly import Side
from napari_maec.io.experiment.glimpsing import fade, glimpse
from napari_maec.io.experiment.placement import grid_matrix, mirrored, placement_notes, placement_settings
from napari_maec.io.formats.names import side_named
from napari_maec.io.image import Image


class Order(NamedTuple):
    views: tuple[Image, ...]
    settings: dict[str, Any]
    notes: list[str]


class _Travel(NamedTuple):
    """The direction in space of the light of a pair's first view, and what says so."""

    direction: np.ndarray
    reason: str


def in_order(cameras: Sequence[Sequence[Side]], check: bool, by_labels: bool) -> Order:
    """Of ``cameras[camera][sheet]``. Where the data are silent, their order is kept unless it goes ``by_labels``."""
    glimpses = [[glimpse(side.image) for side in camera] if check else [] for camera in cameras]
    images = [[side.image for side in camera] for camera in cameras]
    sheets = [
        _checked(_stated_light(camera[0], cameras[0][0], by_labels), camera[0].image, seen)
        for camera, seen in zip(cameras, glimpses, strict=True)
        if len(camera) == 2
    ]
    axes, notes = [], []
    if len(cameras) == 2:
        seen = [
            own[0]._replace(values=own[0].values + own[1].on_grid_of(own[0])) if len(own) == 2 else own[0]
            for own in glimpses
            if own
        ]
        travel = _checked(grid_matrix(images[0][0])[:-1, 0], images[0][0], seen)
        axis, images, swapped = _ordered(images, travel.direction)
        sheets = sheets[::-1] if swapped else sheets
        axes.append(axis)
        notes.append(_sentence("Camera", [own[0].labels["view"][0] for own in images], images[0][0], axis, travel))
    if sheets:
        reference = images[0][0]
        if len(cameras) == 1:
            axis, ((first,), (second,)), _ = _ordered([[image] for image in images[0]], sheets[0].direction)
            images = [[first, second]]
        else:
            axis = _along(sheets[0].direction, reference)[0]
            images = [
                own[:: 1 if _along(each.direction, reference)[1] else -1]
                for own, each in zip(images, sheets, strict=True)
            ]
        axes.append(axis)
        notes.append(
            _sentence("Sheet", [each.labels["illumination"][0] for each in images[0]], reference, axis, sheets[0])
        )
    views = tuple(image for sheet in zip(*images, strict=True) for image in sheet)
    if len(set(axes)) < len(axes):
        raise InputError(
            f"The sheets and the cameras of {views[0].name} seem to look along the same axis. "
            "Select view=0 for the two sheets of one camera."
        )
    placed = placement_settings(views[0], views[1])
    names = ["axis"] if len(axes) == 1 else ["camera_axis", "sheet_axis"]
    return Order(views, dict(zip(names, axes, strict=True)) | placed, [*notes, *placement_notes(placed, views)])


def _stated_light(side: Side, first: Side, by_labels: bool) -> np.ndarray:
    """Unless the file says, the left sheet enters at column 0: of its own image, or of the one that it mirrors."""
    own, reference = grid_matrix(side.image), grid_matrix(first.image)
    if side.light is not None:
        return side.light
    along_rows = (own if np.linalg.det(own) * np.linalg.det(reference) > 0 else reference)[:-1, -2]
    return -along_rows if by_labels and side_named(side.image.labels["illumination"][0]) == "Right" else along_rows


def _checked(expected: np.ndarray, image: Image, glimpses: Sequence[Glimpse]) -> _Travel:
    if not glimpses:
        return _Travel(expected, "going by the file alone")
    stated = _along(expected, image)
    if (found := fade(glimpses[0], glimpses[1], stated[0])) is None:
        return _Travel(expected, "going by the file, since the views hardly fade")
    agreed = _along(found, image) == stated
    return _Travel(found, "as the data confirm" if agreed else "as the data show, though the file suggests otherwise")


def _along(direction: np.ndarray, image: Image) -> tuple[int, bool]:
    """The image's axis that is nearest to a direction in space, and whether the direction leads away from index 0."""
    axes = grid_matrix(image)[:-1, :-1]
    cosines = direction @ (axes / np.linalg.norm(axes, axis=0))
    axis = int(np.abs(cosines).argmax())
    return axis, bool(cosines[axis] > 0)


def _ordered(pair: list[list[Image]], direction: np.ndarray) -> tuple[int, list[list[Image]], bool]:
    """The axis, two groups of images with the one from index 0 first, and whether that swapped them."""
    axis, forward = _along(direction, pair[0][0])
    if forward:
        return axis, pair, False
    axis, forward = _along(-direction, pair[1][0])
    # After a half turn of the stage, each view has its light at the far end of its own stack.
    return axis, [[image if forward else mirrored(image, axis) for image in group] for group in pair[::-1]], True


def _sentence(kind: str, labels: Sequence[str], image: Image, axis: int, travel: _Travel) -> str:
    name = image.spatial_axes[axis]
    return f"{kind} {labels[0]} is on the side of {name} = 0 and {kind.lower()} {labels[1]} opposite, {travel.reason}."
