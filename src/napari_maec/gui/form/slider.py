"""The slider under a smoothing weight."""

import math
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSlider

from ...settings.values import rounded
from ..controls import ignore_wheel
from .fields import TextField


class WeightSlider(QSlider):
    """Moves a smoothing weight by up to a factor of 100 either way, once there is a value to start from."""

    moved = Signal()
    _STEPS_PER_DECADE = 20

    def __init__(self, field: TextField) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._field, self._centre = field, list[float]()
        self.setRange(-2 * self._STEPS_PER_DECADE, 2 * self._STEPS_PER_DECADE)
        self.setToolTip("Less smoothing to the left, more to the right. Tick “Live preview” or run first.")
        ignore_wheel(self)
        self.valueChanged.connect(self._write)
        self.follow()

    def follow(self) -> None:
        """Stand where the field's value is. Four views have a pair of weights, which move together."""
        field = self._field
        current = _weights(field.chosen if field.value == "auto" else field.value)
        if field.value == "auto" or len(current) != len(self._centre):
            self._centre = current
        self.setEnabled(bool(current))
        position = round(self._STEPS_PER_DECADE * math.log10(current[0] / self._centre[0])) if current else 0
        if abs(position) > self.maximum():
            self._centre, position = current, 0
        self.blockSignals(True)
        self.setValue(position)
        self.blockSignals(False)

    def _write(self, position: int) -> None:
        if weights := [rounded(weight * 10 ** (position / self._STEPS_PER_DECADE)) for weight in self._centre]:
            self._field.value = tuple(weights) if len(weights) > 1 else weights[0]
            self.moved.emit()


def _weights(value: Any) -> list[float]:
    values = list(value) if isinstance(value, tuple) else [value]
    return values if all(isinstance(each, int | float) and 1e-30 < each < 1e30 for each in values) else []
