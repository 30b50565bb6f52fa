"""Two views in two colours, as they are placed before any registration. Moving the second moves its view."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ...errors import InputError
from ..canvas.layers import OwnLayers
from ..canvas.placement import Placement
from ..canvas.styles import overlay_style
from ..controls import button, check_box, deferred, row
from ..form.choosers import PairChooser
from ..form.form import Form
from ..geometry import Setup, turning_plane
from ..report.status import Status
from ..worker.poses import as_placed, moved_layers
from ..worker.task import Task
from ..worker.worker import Worker

_HINT = "Drag the magenta view onto the green one. The run's registration starts from there."
_SKEW, _DIGITS = 1e-9, 6
_DRAG_MS = 200  # after the last move


class PlacedViews(QWidget):
    def __init__(self, viewer: Any, form: Form, status: Status, group: str) -> None:
        super().__init__()
        self._viewer, self._form, self._status = viewer, form, status
        self.layers = OwnLayers(viewer, f"{group} as placed")
        self._drawn: Any = None
        self._hidden: list[Any] = []
        self._order: tuple[int, ...] | None = None
        self.box = check_box("Overlay", "Two views in two colours, as their files, layers and angles place them.")
        self.pair = PairChooser()
        self.reverse = button("↺", "The stage turns the other way: negate the angles.", self._reverse)
        self.reverse.setFixedWidth(26)
        row(self.box, self.pair, self.reverse, into=self)
        self.worker = Worker(self)
        self.timer, self.moving = deferred(self, self._draw), deferred(self, self._move_view)
        for signal in (self.box.toggled, self.pair.changed, form.changed):
            signal.connect(self._refresh)

    def stop(self) -> None:
        if self.moving.isActive():
            self._move_view()
        self.box.setChecked(False)
        self._clear()
        self.timer.stop()

    def _refresh(self) -> None:
        self.timer.start(0)

    def _draw(self) -> None:
        self.pair.offer(len(self._form.views.rows))
        self.reverse.setVisible(self.box.isChecked() and isinstance(self._form.value("stage_angles"), tuple))
        if self._drawn and not self.worker.busy and len(list(self.layers)) < 2:  # the user deleted one
            self.box.setChecked(False)
        if not self.box.isChecked():
            return self._clear()
        try:
            task = self._form.task()
            if len(task.views) < 2:
                raise InputError("The overlay needs two views. Choose the second one.")
        except InputError as error:
            self.box.setChecked(False)
            return self._status.fail(str(error))
        if not self.moving.isActive() and self._state(task) != self._drawn:
            self._drawn = self._state(task)
            self.worker.start(_nothing, partial(self._show, task, self.pair.views))
        return None

    def _state(self, task: Task) -> Any:
        return [(id(task.views[n].data), as_placed(task, n).round(6).tolist()) for n in self.pair.views]

    def _reverse(self) -> None:
        self._form.set(stage_angles=tuple(-angle % 360 for angle in self._form.value("stage_angles")))

    def _show(self, task: Task, pair: tuple[int, int], _: None) -> Iterator[None]:
        viewer, limits = self._viewer, {layer.unique_id: layer.contrast_limits for layer in self._form.images}
        self._hidden += [layer for layer in self._form.images if layer.visible and not self.layers.role_of(layer)]
        for layer in self._hidden:
            layer.visible = False
        if task.setup is Setup.TURNED and len(task.shape) == 3:  # napari can only turn a layer within the screen
            extra = viewer.dims.ndim - len(task.axes)
            plane = [task.spatial[axis] + extra for axis in turning_plane(task.stances, 3)]
            self._order = self._order or viewer.dims.order
            viewer.dims.order = (*(axis for axis in range(viewer.dims.ndim) if axis not in plane), *plane)
        for side, number in enumerate(pair):
            yield
            view = task.views[number]
            placement = view.placement.moved_to(as_placed(task, number), task.spatial)
            style = overlay_style(side) | {"contrast_limits": limits[view.layer_id]}
            moved = self.layers.show(str(side), "as placed", view.data, view.placement, **style)
            moved.name = f"view {number + 1}, as placed"
            # Only now, since a new layer first slices along z. Across an exact quarter turn, napari fails to slice.
            moved.affine = placement.keywords["affine"] + np.diag([*[_SKEW] * moved.ndim, 0])
        self.moving.stop()  # that was no drag
        moved.events.affine.connect(self._dragged)
        viewer.layers.selection.active = moved
        if viewer.dims.ndisplay == 2:
            moved.mode = "transform"
            self._status.say(_HINT)

    def _dragged(self) -> None:
        self.moving.start(_DRAG_MS)

    def _move_view(self) -> None:
        self.moving.stop()
        if (moved := self.layers.get("1")) is None:
            return
        with self._status.reporting():
            task, layers = self._form.task(), self._form.views.layers
            own = moved_layers(task, self.pair.views[1], Placement.of(moved).matrix_on(task.spatial))
            for number, matrix in own.items():
                affine = task.views[number].placement.moved_to(matrix, task.spatial).keywords["affine"]
                for layer in self._form.channels_of(layers[number]):
                    layer.affine = affine.round(_DIGITS)
            self._drawn = self._state(self._form.task())

    def _clear(self) -> None:
        self.worker.cancel()
        self.layers.remove()
        for layer in self._hidden:
            layer.visible = True
        if self._order is not None and len(self._order) == self._viewer.dims.ndim:
            self._viewer.dims.order = self._order
        self._drawn, self._hidden, self._order = None, [], None
        self._status.take_back(_HINT)


def _nothing(_: object) -> None:
    """The overlay has no work for a thread, but gives the window a turn between its layers."""
