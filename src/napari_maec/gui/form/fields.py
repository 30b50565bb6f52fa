"""One magicgui field for each setting, with the label, the tooltip and the default that the settings model gives it."""

import math
import re
from typing import Any, Literal, get_args, get_origin

from magicgui import widgets
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSlider

from ...settings import Settings, describe, from_text, to_text
from ...settings.values import rounded
from ..controls import ignore_wheel, paragraph
from ..wording import title

_CHOSEN = "auto: "


class Field:
    """A check box or a list."""

    def __init__(self, name: str, widget: Any) -> None:
        self.name, self.widget = name, widget
        widget.name, widget.label = name, title(name)
        description = Settings.model_fields[name].description or ""
        widget.tooltip = paragraph(description) + paragraph(f"{name}: {describe(name, 'accepts')}.")
        self.value = Settings.model_fields[name].default

    @property
    def value(self) -> Any:
        return self.widget.value

    @value.setter
    def value(self, value: Any) -> None:
        self.widget.value = value


class TextField(Field):
    """Text, because a spin box takes neither ``auto`` nor ``1e-6``.

    A value that a run chose shows as ``auto: 12.5``. It stays automatic until that number is edited.
    """

    def __init__(self, name: str) -> None:
        self.chosen: Any = "auto"
        super().__init__(name, widgets.LineEdit())
        self.widget.min_width = 90
        self.widget.native.editingFinished.connect(self._tidy)

    @property
    def blank(self) -> bool:
        return not self.widget.value.strip()

    @property
    def value(self) -> Any:
        text = self.widget.value.strip()
        if self.blank:
            return Settings.model_fields[self.name].default
        if text in (self._automatic_text, _CHOSEN.strip()):
            return "auto"
        return from_text(self.name, text.removeprefix(_CHOSEN.strip()))

    @value.setter
    def value(self, value: Any) -> None:
        self.widget.value = self._automatic_text if value == "auto" else _short(value)
        self.widget.native.setCursorPosition(0)

    @property
    def _automatic_text(self) -> str:
        return "auto" if self.chosen == "auto" else _CHOSEN + _short(self.chosen)

    def show_chosen(self, chosen: Any) -> None:
        """This changes no setting, so nothing is signalled."""
        if self.value == "auto":
            with self.widget.changed.blocked():
                self.chosen, self.value = chosen, "auto"
        else:
            self.chosen = "auto"

    def _tidy(self) -> None:
        """Once a chosen number has been edited, drop the ``auto`` before it."""
        if self.widget.value.strip().startswith("auto"):
            with self.widget.changed.blocked():
                self.value = self.value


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


def _short(value: Any) -> str:
    """``15, 20`` for ``(15.0, 20.0)``."""
    return re.sub(r"\.0\b", "", to_text(value)).replace(",", ", ").strip()


def _weights(value: Any) -> list[float]:
    values = list(value) if isinstance(value, tuple) else [value]
    return values if all(isinstance(each, int | float) and 1e-30 < each < 1e30 for each in values) else []


def field_for(name: str) -> Field:
    annotation = Settings.model_fields[name].annotation
    if annotation is bool:
        field = Field(name, widgets.CheckBox())
        field.widget.text = title(name)
        return field
    if name == "preset" or get_origin(annotation) is Literal:
        options = (None, "published") if name == "preset" else get_args(annotation)
        field = Field(name, widgets.ComboBox(choices=[(to_text(option), option) for option in options]))
        ignore_wheel(field.widget.native)
        return field
    return TextField(name)
