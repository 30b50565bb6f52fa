"""The few choices up front: the direction of the light, and which layer is which view."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ..canvas.styles import COLOURS
from ..controls import check_box
from ..wording import title
from . import pairing
from .choosers import AxisChooser, LayerChooser


class Views(QWidget):
    """Rows are labelled by where the light comes from, with the colours of the arrows on the canvas."""

    layers_changed = Signal()
    axes_changed = Signal()

    def __init__(self, spim: bool, offset: QWidget) -> None:
        super().__init__()
        self._spim = spim
        self._angles: Any = None
        self._arranged: list[Any] = []
        self._tentative = True
        names = ("sheet_axis", "camera_axis") if spim else ("axis",)
        self.axes = {name: AxisChooser(self, name) for name in names}
        self.choosers = [LayerChooser(self, "The layer that was recorded this way.") for _ in range(2 * len(names))]
        self.labels = [QLabel() for _ in self.choosers]
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(2, 1)
        for line, (name, axis) in enumerate(self.axes.items()):
            grid.addWidget(QLabel(title(name)), line, 0, 1, 2)
            grid.addWidget(axis.box, line, 2)
            axis.changed.connect(self._turned)
        for view, (label, chooser) in enumerate(zip(self.labels, self.choosers, strict=True)):
            ends = divmod(view, 2) if spim else (view,)
            colours = [COLOURS[light][end] for light, end in enumerate(ends)]
            grid.addWidget(_badge(view + 1, colours), len(names) + view, 0)
            grid.addWidget(label, len(names) + view, 1)
            grid.addWidget(chooser.box, len(names) + view, 2)
            chooser.changed.connect(self.layers_changed)
        self.all_channels = check_box("", "Correct every channel of these recordings in one run.")
        self.all_channels.setChecked(True)
        self.all_channels.toggled.connect(self.layers_changed)
        grid.addWidget(QLabel(title("offset")), line := grid.rowCount(), 0, 1, 2)
        grid.addWidget(offset, line, 2)
        grid.addWidget(self.all_channels, line + 1, 2)
        self._label()

    @property
    def layers(self) -> list[Any]:
        """With None for a view that is not chosen."""
        return [chooser.layer for chooser in self.choosers]

    @layers.setter
    def layers(self, layers: Sequence[Any]) -> None:
        before = self.layers
        self.blockSignals(True)  # half way through a swap, one layer is chosen twice
        for chooser, layer in zip(self.choosers, layers, strict=True):
            chooser.layer = layer
        self.blockSignals(False)
        if self.layers != before:
            self.layers_changed.emit()

    @property
    def chosen_by_user(self) -> bool:
        """Deleting a layer is no choice."""
        chosen = self._ids(self.layers)
        return chosen != [each for each in self._arranged if each in chosen]

    def preselect(self, new: Sequence[Any], images: Sequence[Any]) -> None:
        """Fill the empty rows from ``new``. Two channels stand for views only until a second recording opens."""
        layers, by_user = self.layers, self.chosen_by_user
        self._tentative |= not any(layers)
        channels = pairing.recordings_among(layers) < len(layers) - layers.count(None)
        if new and channels and self._tentative and not by_user and pairing.recordings_among(images) >= len(layers):
            layers, new = [None] * len(layers), images
        layers = pairing.filled(layers, new)
        if not by_user:
            self._arranged = self._ids(layers)
        self.layers = layers

    def arrange(self, layers: Sequence[Any], tentative: bool = False) -> None:
        """Choose the views on the user's behalf."""
        self._arranged, self._tentative = self._ids(layers), tentative
        self.layers = layers

    def describe(self, letters: str, angles: Any, channels: int) -> None:
        """Fit the words to the spatial axes, to views that ``angles`` turn another way, and to the channels."""
        self._angles = angles
        for axis in self.axes.values():
            axis.offer(letters)
        self.all_channels.setText(f"All {channels} channels")
        self.all_channels.setVisible(channels > 1)
        self._label()

    @staticmethod
    def _ids(layers: Sequence[Any]) -> list[Any]:
        return [layer.unique_id for layer in layers if layer is not None]

    def _turned(self) -> None:
        self._label()
        self.axes_changed.emit()

    def _label(self) -> None:
        light, *cameras = (axis.sides for axis in self.axes.values())
        if self._spim:
            ends = ("first", "second")
            texts = [f"{a.capitalize()} sheet, {b} camera" for a in light or ends for b in cameras[0] or ends]
        elif light and self._angles in (None, (0, 180), (180, 0)):
            texts = [f"Lit from the {side}" for side in (light[::-1] if self._angles == (180, 0) else light)]
        else:
            texts = ["View 1", "View 2"]
        for label, text in zip(self.labels, texts, strict=True):
            label.setText(text)


def _badge(number: int, colours: Sequence[str]) -> QLabel:
    """The number by which messages name a view, on the colours of its arrows."""
    label = QLabel(str(number))
    stops = f"stop:0.49 {colours[0]}, stop:0.51 {colours[-1]}"
    label.setStyleSheet(f"background: qlineargradient(x1:0, x2:1, {stops}); color: black; font-weight: bold;")
    label.setAlignment(Qt.AlignmentFlag.AlignCenter)
    label.setFixedSize(20, 18)
    return label
