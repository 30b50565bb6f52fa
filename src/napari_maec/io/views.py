"""Which axis of an image holds the views, which axes are solved together, and which one by one."""

from collections.abc import Sequence
from typing import NamedTuple

from napari_maec.errors import InputError
from napari_maec.io.image import SPATIAL, Image, is_unlabelled, label_axes

_VIEW_AXES = ("c", "illumination", "view", "scene")
_LOOPED_AXES = ("t", "c")


class Layout(NamedTuple):
    """An image without axes of length 1, and the names of its two kinds of axis, each in the image's order."""

    image: Image
    spatial: tuple[str, ...]
    looped: tuple[str, ...]


def split_views(
    image: Image, axis: str | None = None, indices: Sequence[int] | None = None, *, count: int = 2
) -> list[Image]:
    """The ``count`` views that lie at ``indices`` along ``axis``.

    Without ``indices`` the axis must have length ``count``. Without ``axis``, exactly one channel, illumination,
    view or scene axis must fit.

    Returns
    -------
    list of Image
        Each without that axis.
    """
    if indices is not None and not len(indices) == len(set(indices)) == count:
        raise InputError(f"{count} views need {count} different indices, not {list(indices)}.")
    axis = _only_view_axis(image, indices, count) if axis is None else image.find_axis(axis)
    if indices is None and image.sizes[axis] != count:
        raise InputError(
            f"Axis {axis} of {image.name} has length {image.sizes[axis]}, and {count} views are needed. "
            f"Give their indices, from 0 to {image.sizes[axis] - 1}."
        )
    views = [image.select(**{axis: index}) for index in indices or range(count)]
    if is_unlabelled(axis):  # what is left of a plain 4D stack is a plain 3D one
        names = label_axes([None if is_unlabelled(name) else name for name in views[0].axes])
        views = [view.with_axes(names) for view in views]
    return views


def layout(image: Image) -> Layout:
    """Sort the axes into spatial ones and those to loop over (time, channel). Any other axis is refused.

    Returns
    -------
    Layout
    """
    image = image.squeeze()
    _require_labels(image)
    if others := [axis for axis in image.axes if axis not in SPATIAL + _LOOPED_AXES]:
        raise InputError(
            f"{image.name} has axes other than space, time and channel: {image.describe_axes(others)}. "
            "Choose one index on each, or take the views from it."
        )
    if not image.spatial_axes:
        raise InputError(f"{image.name} has no spatial axis, only {image.describe_axes()}.")
    return Layout(image, image.spatial_axes, tuple(axis for axis in image.axes if axis in _LOOPED_AXES))


def _only_view_axis(image: Image, indices: Sequence[int] | None, count: int) -> str:
    _require_labels(image)
    choices = [axis for axis in image.axes if axis in _VIEW_AXES and image.sizes[axis] >= count]
    if not choices:
        raise InputError(
            f"{image.name} has no channel, illumination, view or scene axis with {count} views. "
            f"Give one file per view, or name one of its axes: {image.describe_axes()}."
        )
    fitting = [
        axis for axis in choices if (image.sizes[axis] > max(indices) if indices else image.sizes[axis] == count)
    ]
    if len(plausible := fitting or choices) > 1:
        raise InputError(f"Name the axis of {image.name} that holds the views: {image.describe_axes(plausible)}.")
    return plausible[0]


def _require_labels(image: Image) -> None:
    if any(map(is_unlabelled, image.axes)):
        raise InputError(
            f"{image.name} does not say what its axes are: {image.describe_axes()}. Name them in order, as in "
            "'czyx', from t (time), c (channel), i (illumination), v (view), s (scene), z, y and x."
        )
