"""The few choices up front: the direction of the light, and which layer is which view."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtGui import QColor, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ..controls import row
from .choosers import AxisChooser, LayerChooser

COLOURS = (("#1fb83a", "#e23ce2"), ("#18a5e0", "#d99a00"))
"""For the two ends of the light axis, and for the two cameras. They show on dark and on light."""


class Views(QWidget):
    """Rows are labelled by where the light comes from, with the colours of the arrows on the canvas."""

    layers_changed = Signal()
    axes_changed = Signal()

    def __init__(self, spim: bool) -> None:
        super().__init__()
        self._spim, self._opposite = spim, True
        names = {"sheet_axis": "Sheets run", "camera_axis": "Cameras look"} if spim else {"axis": "Light runs"}
        self.axes = {name: AxisChooser(self, name) for name in names}
        self.choosers = [LayerChooser(self, "The layer that was recorded this way.") for _ in range(2 * len(names))]
        self.labels = [QLabel() for _ in self.choosers]
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(2, 1)
        for line, (name, axis) in enumerate(self.axes.items()):
            grid.addWidget(QLabel(names[name]), line, 0, 1, 2)
            grid.addWidget(axis.box, line, 2)
            axis.changed.connect(self._turned)
        for view, (label, chooser) in enumerate(zip(self.labels, self.choosers, strict=True)):
            ends = divmod(view, 2) if spim else (view,)
            grid.addWidget(row(*(_swatch(COLOURS[light][end]) for light, end in enumerate(ends))), len(names) + view, 0)
            grid.addWidget(label, len(names) + view, 1)
            grid.addWidget(chooser.box, len(names) + view, 2)
            chooser.changed.connect(self.layers_changed)
        self._label()

    @property
    def layers(self) -> list[Any]:
        """With None for a view that is not chosen."""
        return [chooser.layer for chooser in self.choosers]

    @layers.setter
    def layers(self, layers: Sequence[Any]) -> None:
        for chooser, layer in zip(self.choosers, layers, strict=True):
            chooser.layer = layer

    def preselect(self, layers: Sequence[Any]) -> None:
        """Give the views that have no layer the first of these that are free."""
        free = [layer for layer in layers if layer not in self.layers]
        self.layers = [free.pop(0) if layer is None and free else layer for layer in self.layers]

    def describe(self, letters: str, opposite: bool) -> None:
        """Fit the words to the spatial axes, and to views that ``angles`` turn another way."""
        self._opposite = opposite
        for axis in self.axes.values():
            axis.offer(letters)
        self._label()

    def _turned(self) -> None:
        self._label()
        self.axes_changed.emit()

    def _label(self) -> None:
        light, *cameras = (axis.sides for axis in self.axes.values())
        if self._spim:
            ends = ("first", "second")
            texts = [f"{a.capitalize()} sheet, {b} camera" for a in light or ends for b in cameras[0] or ends]
        else:
            texts = [f"Lit from the {side}" for side in light] if light and self._opposite else ["View 1", "View 2"]
        for label, text in zip(self.labels, texts, strict=True):
            label.setText(text)


def _swatch(colour: str) -> QLabel:
    label, square = QLabel(), QPixmap(8, 12)
    square.fill(QColor(colour))
    label.setPixmap(square)
    return label
