"""The table of the views. It holds their layers, and shows the form's geometry; the form hears of every edit."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast
from weakref import proxy

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QGridLayout, QLabel, QLineEdit, QPushButton, QWidget

from ..canvas.styles import stance_colours
from ..controls import button, check_box, column, combo_box, labelled, paragraph, row
from ..geometry import Setup, Stance
from ..wording import telling_parts
from .choosers import LayerChooser, SideChooser
from .drawing import Drawing

_ANGLE = "The stage's angle in degrees, to within a few and in either sense. Empty it to have all angles found."
_LIGHT = "The side that the exciting light comes from. The front is the first plane."
_CAMERA = "The side that the camera stands on. With none, no light is lost on the way out."
_FRAME = "The result lies as this view does. The others are mirrored and turned to fit it."


class Row:
    def __init__(self, number: int) -> None:
        self.badge = QLabel(str(number))
        self.badge.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.badge.setFixedSize(18, 18)
        self.chooser = LayerChooser("The layer that was recorded this way.")
        self.angle = QLineEdit()
        self.angle.setPlaceholderText("auto")
        self.angle.setToolTip(paragraph(_ANGLE))
        self.angle.setFixedWidth(46)
        self.light, self.gaze = SideChooser(_LIGHT), SideChooser(_CAMERA)
        self.remove = QPushButton("×")
        self.remove.setToolTip(paragraph("Leave this view out."))
        self.remove.setStyleSheet("padding: 2px 0;")
        self.remove.setFixedWidth(18)
        self.cells: tuple[QWidget, ...] = (self.badge, self.chooser, self.angle, self.light, self.gaze, self.remove)

    def describe(self, stance: Stance, colours: tuple[str, str], ndim: int, setup: Setup) -> None:
        """The badge has the number by which messages name a view, on the colours of its arrows."""
        stops = f"stop:0.49 {colours[0]}, stop:0.51 {colours[bool(stance.gaze)]}"
        style = f"background: qlineargradient(x1:0, x2:1, {stops}); color: black; font-weight: bold;"
        if style != self.badge.styleSheet():
            self.badge.setStyleSheet(style)
        if not self.angle.isModified():
            self.angle.setText("" if stance.angle is None else f"{stance.angle:g}")
        self.light.show_side(stance.light, ndim, "auto" if setup is Setup.OPPOSITE else None)
        self.gaze.show_side(stance.gaze, ndim, "none" if setup is Setup.TURNED else None)


class Views(QWidget):
    layers_changed = Signal()
    edited = Signal(str, int)
    """The user changed the ``layer``, ``angle``, ``light`` or ``gaze`` of a row, or wants to ``remove`` it."""

    def __init__(self, offset: QWidget) -> None:
        super().__init__()
        self._built: list[Row] = []
        self._count, self._offered = 0, list[Any]()
        self.setup = combo_box("How the views were recorded. It follows the layers until you choose.")
        self.setup.setMinimumContentsLength(4)
        self.setup.addItems([each.value for each in Setup])
        self.add_button = button("Add a view", "One more row.", self._add)
        table, self._grid = QWidget(), QGridLayout()
        table.setLayout(self._grid)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(3)
        self._grid.setColumnStretch(1, 1)
        self._headings = [QLabel(text) for text in ("", "Layer", "Angle", "Lit from", "Seen from", "")]
        for place, heading in enumerate(self._headings):
            self._grid.addWidget(heading, 0, place)
        self.drawing, self.frame = Drawing(), combo_box(_FRAME)
        self.all_channels = check_box("", "Correct every channel of these recordings in one run.")
        self.all_channels.setChecked(True)
        self.all_channels.toggled.connect(self.layers_changed)
        rest, _ = labelled(("Result lies as", self.frame), ("Camera offset", row(offset, self.all_channels)))
        column(top := row(self.setup, self.add_button), table, self.drawing, rest, into=self)
        top.layout().setStretch(0, 1)  # type: ignore[union-attr]

    @property
    def rows(self) -> list[Row]:
        return self._built[: self._count]

    @property
    def layers(self) -> list[Any]:
        """With None for a view that is not chosen. Setting them also sets the number of rows."""
        return [each.chooser.layer for each in self.rows]

    @layers.setter
    def layers(self, layers: Sequence[Any]) -> None:
        before, self._count = self.layers, len(layers)
        while len(self._built) < len(layers):
            self._build_row()
        self.blockSignals(True)  # half way through a swap, one layer is chosen twice
        for number, each in enumerate(self._built):
            each.chooser.layer = layers[number] if number < len(layers) else None
        self.blockSignals(False)
        if self.layers != before:
            self.layers_changed.emit()

    def offer(self, layers: Sequence[Any]) -> None:
        self._offered = list(layers)
        for each in self._built:
            each.chooser.offer(layers)

    def describe(self, setup: Setup, stances: Sequence[Stance], ndim: int, channels: int) -> None:
        turned, cameras = setup is Setup.TURNED, setup is not Setup.OPPOSITE
        shown = (True, True, turned, True, cameras, turned)
        for number, cells in enumerate([self._headings, *(each.cells for each in self._built)]):
            for cell, wanted in zip(cells, shown, strict=True):
                cell.setVisible(wanted and number <= self._count)
        names = telling_parts([layer.name if layer is not None else "" for layer in self.layers])
        for each, stance, colours, name in zip(self.rows, stances, stance_colours(stances), names, strict=True):
            each.describe(stance, colours, ndim, setup)
            each.chooser.short_name = name
            each.remove.setEnabled(self._count > 2)
        self.setup.setCurrentText(setup.value)
        self.drawing.draw(stances, ndim)
        self.frame.clear()
        self.frame.addItems([f"view {number}: {name}".rstrip(": ") for number, name in enumerate(names, 1)])
        self.frame.setEnabled(turned or self._count == 2)
        self.all_channels.setText(f"All {channels} channels")
        self.all_channels.setVisible(channels > 1)

    def _add(self) -> None:
        self.edited.emit("add", self._count)

    def _build_row(self) -> None:
        self._built.append(new := Row(len(self._built) + 1))
        for place, cell in enumerate(new.cells):
            self._grid.addWidget(cell, len(self._built), place)
        new.chooser.offer(self._offered)
        new.chooser.changed.connect(self.layers_changed)
        signals = {
            "layer": new.chooser.activated,
            "angle": new.angle.editingFinished,
            "light": new.light.activated,
            "gaze": new.gaze.activated,
            "remove": new.remove.clicked,
        }
        for part, signal in signals.items():  # through a proxy, or Qt would keep the panel alive
            signal.connect(partial(_announce, cast(Views, proxy(self)), part, len(self._built) - 1))


def _announce(views: Views, part: str, number: int, *_: object) -> None:
    views.edited.emit(part, number)
