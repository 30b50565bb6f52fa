"""Lists from which the user picks a layer or an axis."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QObject, Signal

from ...settings import Settings
from ..controls import Parent, combo_box
from ..wording import direction, sides


class LayerChooser(QObject):
    """Holds on to the layer, not to its name or its row. When that layer is removed, no other takes its place."""

    changed = Signal()

    def __init__(self, parent: Parent, tooltip: str) -> None:
        super().__init__(parent)
        self.box = combo_box(tooltip)
        self._options: list[Any] = [None]
        self._layer: Any = None
        self.box.currentIndexChanged.connect(self._picked)

    @property
    def layer(self) -> Any:
        return self._layer

    @layer.setter
    def layer(self, layer: Any) -> None:
        self.box.setCurrentIndex(self._options.index(layer))

    def offer(self, layers: Sequence[Any]) -> None:
        self._options = [None, *layers]
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems(["(choose a layer)", *(layer.name for layer in layers)])
        # Views' names often differ only at their ends, so the open list shows them whole.
        widest = max((self.box.fontMetrics().horizontalAdvance(layer.name) for layer in layers), default=0)
        if (popup := self.box.view()) is not None:
            popup.setMinimumWidth(min(widest + 50, 800))
        self.layer = self._layer if self._layer in layers else None
        self.box.blockSignals(False)
        self._picked(self.box.currentIndex())

    def _picked(self, index: int) -> None:
        if self._options[index] is not self._layer:
            self._layer = self._options[index]
            self.changed.emit()


class AxisChooser(QObject):
    """One of the settings that name an axis. It keeps its value while there is no image to check it against."""

    changed = Signal()

    def __init__(self, parent: Parent, name: str) -> None:
        super().__init__(parent)
        self.name, self.box = name, combo_box(Settings.model_fields[name].description or "")
        self._value: Any = Settings.model_fields[name].default
        self._letters, self._ndim = "", 0
        self.offer("yx")
        self.box.currentIndexChanged.connect(self._picked)

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = value
        self._show()
        self.changed.emit()

    @property
    def sides(self) -> tuple[str, str] | None:
        return sides(self._value, self._ndim) if self._fits else None

    @property
    def _fits(self) -> bool:
        return self._value != "auto" and -self._ndim <= self._value < self._ndim

    def offer(self, letters: str) -> None:
        if letters != self._letters:
            self._letters, self._ndim = letters, len(letters)
            self._show()

    def show_chosen(self, axis: Any) -> None:
        if self.name == "axis":
            found = self._value == "auto" and axis in range(self._ndim)
            self.box.setItemText(self._ndim, f"auto: {direction(axis, self._letters)}" if found else "auto")

    def _show(self) -> None:
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems([direction(axis, self._letters) for axis in range(self._ndim)])
        self.box.addItems(["auto"] * (self.name == "axis"))
        self.box.setCurrentIndex(
            self._value % self._ndim if self._fits else self._ndim if self._value == "auto" else -1
        )
        self.box.blockSignals(False)

    def _picked(self, index: int) -> None:
        self._value = "auto" if index == self._ndim else index
        self.changed.emit()
