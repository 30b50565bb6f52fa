"""Lists from which the user picks a layer or a side."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QPaintEvent
from qtpy.QtWidgets import QComboBox, QStyle, QStyleOptionComboBox, QStylePainter, QWidget

from ..controls import combo_box, row
from ..geometry import Direction, entry_of
from ..wording import sides

_NARROW = "QComboBox { min-width: 0; padding: 3px 0 3px 5px; }"  # napari's own margins leave no room for a row of three
_BESIDE_TEXT = 32  # pixels, for that margin and the arrow


class LayerChooser(QComboBox):
    """Holds on to the layer, not to its name or its row. When that layer is removed, no other takes its place."""

    changed = Signal()

    def __init__(self, tooltip: str, empty: str = "(choose a layer)") -> None:
        super().__init__()
        combo_box(tooltip, self).setStyleSheet(_NARROW)
        self.setMinimumContentsLength(4)
        self.short_name = ""
        """What is shown if the layer's name does not fit."""
        self._empty, self._options = empty, list[Any]([None])
        self._layer: Any = None
        self.addItem(empty)
        self.currentIndexChanged.connect(self._picked)

    @property
    def layer(self) -> Any:
        return self._layer

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.setCurrentIndex(self._options.index(layer))

    def offer(self, layers: Sequence[Any]) -> None:
        self._options = [None, *layers]
        self.blockSignals(True)
        self.clear()
        self.addItems([self._empty, *(layer.name for layer in layers)])
        # Views' names often differ only at their ends, so the open list shows them whole.
        widest = max((self.fontMetrics().horizontalAdvance(layer.name) for layer in layers), default=0)
        if (popup := self.view()) is not None:
            popup.setMinimumWidth(min(widest + 50, 800))
        self.layer = self._layer if self._layer in layers else None
        self.blockSignals(False)
        self._picked(self.currentIndex())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, option, metrics = QStylePainter(self), QStyleOptionComboBox(), self.fontMetrics()
        self.initStyleOption(option)
        if metrics.horizontalAdvance(option.currentText) > (room := self.width() - _BESIDE_TEXT):
            name = self.short_name or option.currentText
            option.currentText = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, room)
        painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
        painter.end()

    def _picked(self, index: int) -> None:
        if self._options[index] is not self._layer:
            self._layer = self._options[index]
            self.changed.emit()


class PairChooser(QWidget):
    """Which two views are overlaid. Of only two there is nothing to choose."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = combo_box("The view in green."), combo_box("The view in magenta.")
        row(*self.boxes, into=self)
        for box in self.boxes:
            box.setMinimumContentsLength(4)
            box.activated.connect(self.changed)
        self.offer(2)

    @property
    def views(self) -> tuple[int, int]:
        first, second = (box.currentIndex() for box in self.boxes)
        return first, second if second != first else (first + 1) % self.boxes[0].count()

    def offer(self, count: int) -> None:
        for number, box in enumerate(self.boxes):
            if box.count() != count:
                box.clear()
                box.addItems([f"view {view + 1}" for view in range(count)])
                box.setCurrentIndex(number)
            box.setVisible(count > 2)


class SideChooser(QComboBox):
    """The side of the stack that a light comes from, or that a camera stands on."""

    def __init__(self, tooltip: str) -> None:
        super().__init__()
        combo_box(tooltip, self).setStyleSheet(_NARROW)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("bottom") + _BESIDE_TEXT + 4)
        self._sides = 0

    @property
    def entry(self) -> tuple[int, int] | None:
        """The axis and its end."""
        return divmod(self.currentIndex(), 2) if 0 <= self.currentIndex() < self._sides else None

    def show_side(self, direction: Direction | None, ndim: int, otherwise: str | None) -> None:
        """``otherwise`` is the choice that stands for no direction, if there is one."""
        self._sides, entry = 2 * ndim, entry_of(direction)
        choices = [*(side for axis in range(ndim) for side in sides(axis, ndim)), *filter(None, [otherwise])]
        if choices != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(choices)
        self.setPlaceholderText("oblique" if direction else "")
        self.setCurrentIndex(2 * entry[0] + entry[1] if entry else -1 if direction else self._sides)
