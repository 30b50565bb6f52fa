"""The settings that the layers themselves state."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import io
from ...errors import InputError
from ..canvas.grid import spatial_axes
from ..canvas.placement import length_in_um
from ..geometry import Setup
from ..worker.inputs import Input

_CHANNEL_LABELS = {"c", "ch", "channel", "channels"}
_SERIES_LABELS = {*_CHANNEL_LABELS, "t", "time", "scene", "position", "view", "illumination", "tile"}


def layer_settings(views: Sequence[Input], series_axes: Sequence[int] | None, setup: Setup) -> dict[str, Any]:
    """The series axes, the voxel size and the alignment that the layers or their files state."""
    first, ndim = views[0].placement, len(views[0].shape)
    if any(len(view.shape) != ndim for view in views):
        shapes = " and ".join(str(view.shape) for view in views)
        raise InputError(f"The views have different shapes: {shapes}. Choose views with the same axes.")
    labels = [label.lower() for label in first.keywords["axis_labels"]]
    if series_axes is None:
        others = [n for n, label in enumerate(labels) if label not in _SERIES_LABELS]
        series_axes = [axis for axis in range(ndim) if axis not in (others or [ndim - 1])[-3:]]
    axes = spatial_axes(ndim, series_axes)
    matrices = [view.placement.matrix_on(axes) for view in views]
    for earlier, later in ((0, 2), (1, 3)) if setup is Setup.FOUR and len(views) == 4 else ():
        if not np.allclose(matrices[earlier], matrices[later]):
            raise InputError(
                f"“{views[earlier].name}” and “{views[later].name}” come from one camera, and lie at different places. "
                "Give them the same scale and transform."
            )
    spacing = tuple(float(f"{step:.9g}") for step in np.linalg.norm(matrices[0][:-1, :-1], axis=0))
    # A step of one pixel is napari's way of not knowing, and beside a length it would mix two units.
    lengths = [length_in_um(first.keywords["units"][axis]) is not None for axis in axes]
    unknown = [not length and step == 1 for length, step in zip(lengths, spacing, strict=True)]
    measured = not any(unknown) if any(lengths) else not all(unknown)
    placed = (
        {} if setup is Setup.TURNED else _placed_by_files(views, axes) or _placed_by_hand(matrices[0], matrices[-1])
    )
    return {
        "series_axes": tuple(series_axes),
        "channel_axis": next((axis for axis in series_axes if labels[axis] in _CHANNEL_LABELS), None),
        "spacing": spacing if measured else None,
    } | placed


def _placed_by_files(views: Sequence[Input], axes: Sequence[int]) -> dict[str, Any]:
    """View 2 of four is the second camera's."""
    if len(views) < 2 or any(np.shape(view.in_specimen) != (len(axes) + 1,) * 2 for view in views[:2]):
        return {}
    names = tuple("zyx"[axes.index(axis) - len(axes)] if axis in axes else "t" for axis in range(len(views[0].shape)))
    first, second = (io.Image(view.data, names, (None,) * len(axes), placement=view.in_specimen) for view in views[:2])
    return io.placement_settings(first, second)


def _placed_by_hand(first: np.ndarray, last: np.ndarray) -> dict[str, Any]:
    between = np.linalg.solve(first, last).round(9) + 0.0  # adding zero clears the sign of -0.0
    return (
        {}
        if np.allclose(between, np.eye(len(between)), atol=1e-6)
        else {"transform": tuple(map(tuple, between.tolist()))}
    )
