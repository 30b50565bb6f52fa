"""Arrows on the canvas that show where each view's light comes from, in the colours of the form's rows."""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

import numpy as np
from qtpy.QtCore import QObject

from ...errors import InputError
from ..controls import Parent, check_box, deferred
from ..form.form import Form
from ..worker.task import Task
from .layers import OwnLayers, selection_restored
from .styles import stance_colours

_LENGTH = 0.09  # of the field


class Arrows(QObject):
    """They lie inside the field and in the plane on screen, so they change neither the zoom nor the sliders."""

    def __init__(self, parent: Parent, viewer: Any, form: Form, group: str) -> None:
        super().__init__(parent)
        self._viewer, self._form, self._layers = viewer, form, OwnLayers(viewer, f"{group} arrows")
        self._drawn: Any = None
        self._in_front = True
        self.box = check_box(
            "Light arrows",
            "Show each view's light on the canvas. Light that goes into the screen is drawn as arrows that meet, "
            "and light that comes out of it as arrows that part.",
        )
        self.box.setChecked(True)
        self.timer = deferred(self, self._draw)
        self.box.toggled.connect(self.refresh)
        form.changed.connect(self.refresh)

    def refresh(self) -> None:
        if self._form.views.layers[0] is None:  # so that emptying the viewer is not taken for deleting the arrows
            self._drawn = None
        self.timer.start(0)

    def set_in_front(self, in_front: bool) -> None:
        """A panel behind another's tab draws none."""
        self._in_front = in_front
        self.refresh()

    def clear(self) -> None:
        self._drawn = None
        self._layers.remove()
        self.timer.stop()

    def _draw(self) -> None:
        if self._form.views.layers[0] is None or not self.box.isChecked() or not self._in_front:
            return self.clear()
        try:
            task = self._form.task()
        except InputError:  # such as a number that is half typed
            return None
        if self._drawn and self._layers.get("arrows") is None:  # the user deleted them
            return self.box.setChecked(False)
        index, voxel = task.grid.locate(self._viewer, self._viewer.dims.point)
        shown = task.grid.on_screen(self._viewer, self._viewer.dims.ndisplay)
        arrows = [(a, colour) for ray, colour in _rays(task) for a in _arrows(ray, task.shape, voxel, shown)]
        if not arrows:
            return self.clear()
        data = np.zeros((len(arrows), 2, len(task.views[0].shape)))
        data[:, 0, task.series], data[:, :, task.spatial] = index, [arrow for arrow, _ in arrows]
        colours, placement = [colour for _, colour in arrows], task.views[0].placement
        if (drawing := (data.tolist(), colours, placement.matrix.tolist())) != self._drawn:
            with selection_restored(self._viewer):
                layer = self._layers.show(
                    "arrows", "light", data, placement, "vectors", vector_style="arrow", opacity=1
                )
            layer.edge_color, layer.edge_width = (
                colours,
                0.1 * _LENGTH * geometric_mean(task.shape[axis] for axis in shown),
            )
            self._drawn = drawing
        return self._layers.raise_to_top()


def _rays(task: Task) -> list[tuple[np.ndarray, str]]:
    """The direction of each light, and then of each camera's gaze, with its colour."""
    coloured = list(zip(task.stances, stance_colours(task.stances), strict=True))
    ways = {each.light: own[0] for each, own in coloured} | {each.gaze: own[1] for each, own in coloured if each.gaze}
    return [(np.array(way), colour) for way, colour in ways.items() if way]


def _arrows(ray: np.ndarray, shape: tuple[int, ...], voxel: np.ndarray, shown: list[int]) -> Iterator[np.ndarray]:
    """As (start, vector), in voxels."""
    half = (np.array(shape) - 1) / 2
    centre, axes = np.clip(voxel, 0, 2 * half), np.eye(len(shape))[shown]
    centre[shown] = half[shown]
    if ray[shown].any():
        flat = ray * axes.sum(axis=0)
        flat /= np.abs(flat).max()
        aside = axes[np.argmin(np.abs(flat[shown]))] * (len(shown) > 1)
        for offset in (-0.3, 0, 0.3):
            yield np.array([centre + half * (offset * aside - flat), 2 * _LENGTH * half * flat])
    elif len(shown) == 2:
        inwards = ray.sum() > 0
        corner = centre + half * (0.85 * (-1 if inwards else 1) * axes[1] - 0.85 * axes[0])
        for spoke in 0.12 * half * np.concatenate([axes, -axes]):
            yield np.array([corner + spoke, -0.9 * spoke] if inwards else [corner + 0.1 * spoke, 0.9 * spoke])
