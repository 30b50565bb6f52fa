"""Which Labels or Shapes layer says what a view must leave out, or where the specimen is."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QSizePolicy, QWidget

from ..canvas.layers import lift
from ..canvas.placement import Placement
from ..controls import button, column, combo_box, row, sentence
from ..origin import recording_of
from ..worker.painted import Painted
from .choosers import LayerChooser

_EDITS = ("data", "paint", "labels_update", "scale", "translate", "rotate", "affine")
_BRUSHES_ACROSS = 15  # a view


class Regions(QWidget):
    """A layer belongs to its recording, and so stays with it in another row or channel."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer, self._views = viewer, list[Any]()
        self._layers: dict[Hashable, Any] = {}
        self._watched: list[Any] = []
        self._edits = 0
        self.target = combo_box("The view that leaves the region out, such as a bubble; or the specimen's mask.")
        self.chooser = LayerChooser("A Labels or a Shapes layer. A shape counts in every plane.", "(nothing)")
        self.paint_button = button("Paint", "Bring that view to the top, and paint on it.", self.paint)
        self.paint_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.summary = sentence()
        column(row(self.target, self.chooser, self.paint_button), self.summary, into=self)
        self.target.currentIndexChanged.connect(self._show)
        self.chooser.changed.connect(self._take)
        # napari 0.9 leaves its brush's background box on the canvas, and Mesa crashes on that once no layer is left.
        with suppress(AttributeError):
            viewer.canvas.overlays._brush_circle.box = False

    @property
    def excluded(self) -> list[Painted | None]:
        """For each view that is chosen."""
        return [self._painted(key) for key, view in zip(self._keys, self._views, strict=False) if view is not None]

    @property
    def specimen(self) -> Painted | None:
        """Its mask."""
        return self._painted(self._keys[-1])

    def follow(self, views: Sequence[Any], layers: Sequence[Any]) -> None:
        """The form's rows, and the layers that are left."""
        self._views, target = [], self.target.currentIndex()  # so that the list's loss of a layer is no choice
        offered = [layer for layer in layers if isinstance(layer, Labels | Shapes)]
        self._layers = {key: layer for key, layer in self._layers.items() if layer in offered}
        for each in (self.target, self.chooser):
            each.setEnabled(any(views))
        self.target.blockSignals(True)
        self.target.clear()
        self.target.addItems([*(f"View {n}" for n in range(1, len(views) + 1)), "Mask"])
        self.target.setCurrentIndex(min(max(target, 0), len(views)))
        self.target.blockSignals(False)
        self.chooser.offer(offered)
        self._views = list(views)
        self._show()

    @property
    def layers(self) -> list[Any]:
        return list(self._layers.values())

    def state(self) -> dict[Hashable, Any]:
        return {key: layer.unique_id for key, layer in self._layers.items()}

    def restore(self, state: dict[Hashable, Any]) -> None:
        by_id = {layer.unique_id: layer for layer in self._viewer.layers}
        self._layers = {key: by_id[each] for key, each in state.items() if each in by_id}
        self._show()

    def paint(self) -> None:
        number = self.target.currentIndex()
        view = self._views[number % len(self._views)]
        if (layer := self.chooser.layer) is None:
            name = f"region of view {number + 1}" if number < len(self._views) else "specimen's mask"
            on_view = Placement.of(view).keywords
            layer = self._viewer.add_labels(np.zeros(view.level_shapes[0], np.uint8), name=name, **on_view)
            layer.brush_size = max(1, min(layer.data.shape[-2:]) // _BRUSHES_ACROSS)
            layer.n_edit_dimensions = min(layer.ndim, 3)
            self.chooser.layer = layer
        view.visible = layer.visible = True
        lift(self._viewer, [view])
        self._viewer.layers.move(self._viewer.layers.index(layer), len(self._viewer.layers))
        self._viewer.layers.selection.active = layer
        layer.mode = "paint" if isinstance(layer, Labels) else "add_polygon"

    @property
    def _keys(self) -> list[Hashable]:
        """Of each view, and last of the mask, which is drawn on view 1."""
        recordings = [view and recording_of(view) for view in self._views]
        return [*recordings, recordings[0] and ("mask", recordings[0])] if recordings else [None]

    def _painted(self, key: Hashable) -> Painted | None:
        return Painted.of(self._layers[key], self._edits) if key in self._layers else None

    def _take(self) -> None:
        key = self._keys[self.target.currentIndex()] if self._views else None
        if key is not None and self._layers.get(key) is not self.chooser.layer:
            self._layers = {k: v for k, v in (self._layers | {key: self.chooser.layer}).items() if v is not None}
            self._show()
            self.changed.emit()

    def _show(self) -> None:
        key, used = self._keys[self.target.currentIndex()], [self._layers.get(key) for key in self._keys]
        self.chooser.layer = self._layers.get(key)
        self.paint_button.setEnabled(key is not None)
        uses = [*(f"View {n} leaves out" for n in range(1, len(used))), "The specimen's mask is"]
        lines = [f"{use} “{layer.name}”." for use, layer in zip(uses, used, strict=True) if layer is not None]
        self.summary.setText("\n".join(lines))
        self.summary.setVisible(bool(lines))
        for layers, method in ((self._watched, "disconnect"), (self._layers.values(), "connect")):
            for emitter in [getattr(layer.events, name) for layer in layers for name in _EDITS if name in layer.events]:
                getattr(emitter, method)(self._edited)
        self._watched = list(self._layers.values())

    def _edited(self) -> None:
        self._edits += 1
        self.changed.emit()
