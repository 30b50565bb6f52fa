"""The folded sections, which hold every setting except the direction of the light."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import Container
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QLabel, QWidget

from ...settings import Settings, describe, to_text
from ..controls import Parent
from .fields import TextField, WeightSlider, field_for

AXES = ("axis", "sheet_axis", "camera_axis")
FROM_LAYERS = ("spacing", "series_axes", "transform")
"""Settings that the layers supply, unless something is typed."""
_TWO_VIEWS_ONLY = ("angles", "angle_axis", "round_trip", "outer_iterations")


class Sections(QObject):
    changed = Signal()

    def __init__(self, parent: Parent, spim: bool) -> None:
        super().__init__(parent)
        left_out = AXES + _TWO_VIEWS_ONLY * spim
        self.fields = {name: field_for(name) for name in Settings.model_fields if name not in left_out}
        self._texts = {name: field for name, field in self.fields.items() if isinstance(field, TextField)}
        self.sliders = {name: WeightSlider(self._texts[name]) for name in ("lambda_alpha", "lambda_beta")}
        self._defaults = Settings()
        self._containers: list[Container[Any]] = []
        for name in FROM_LAYERS:
            self.fields[name].widget.value = ""
        self.fields["preset"].widget.changed.connect(self._apply_preset)
        for field in self.fields.values():
            field.widget.changed.connect(self._announce)

    def widgets(self, section: str) -> list[QWidget]:
        """One section of the settings model, with a slider under each smoothing weight."""
        made: list[QWidget] = []
        waiting = []
        names = [name for name in self.fields if describe(name, "section") == section]
        for name in names:
            waiting.append(self.fields[name].widget)
            if name in self.sliders or name == names[-1]:
                self._containers.append(container := Container(widgets=waiting))
                container.margins, waiting = (4, 2, 0, 2), []
                container.native.layout().setSpacing(3)
                made += [container.native, self.sliders[name]] if name in self.sliders else [container.native]
        return made

    def align_labels(self) -> None:
        """magicgui does so only when it shows a container itself. Call it once docked, in napari's font."""
        for container in self._containers:
            labels = container.native.findChildren(QLabel)
            width = max(label.sizeHint().width() for label in labels)
            for label in labels:
                label.setMinimumWidth(width)

    def given(self) -> dict[str, Any]:
        """What differs from the defaults, or from the preset's. It is not validated."""
        return {
            name: field.value
            for name, field in self.fields.items()
            if (
                not self._texts[name].blank
                if name in FROM_LAYERS
                else field.value != (None if name == "preset" else getattr(self._defaults, name))
            )
        }

    def set(self, values: Mapping[str, Any]) -> None:
        for name in sorted(values, key=lambda name: name != "preset"):
            self.fields[name].value = values[name]

    def load(self, settings: Settings) -> None:
        """Every field. Where the settings say nothing of what the layers supply, the layers do."""
        self.set({name: getattr(settings, name) for name in self.fields})
        for name in FROM_LAYERS:
            if not getattr(settings, name):
                self.fields[name].widget.value = ""

    def show_chosen(self, settings: Settings | None, *names: str) -> None:
        """Write each automatic value, or those named, into its field. None takes them out again."""
        for name in names or self._texts:
            self._texts[name].show_chosen(getattr(settings, name, "auto"))
        for slider in self.sliders.values():
            slider.follow()

    def show_from_layers(self, values: Mapping[str, Any]) -> None:
        for name in FROM_LAYERS:
            self.fields[name].widget.native.setPlaceholderText(f"layer: {to_text(values.get(name))}")

    def _apply_preset(self) -> None:
        """Fields that were not touched show what the preset makes of them."""
        before, self._defaults = self._defaults, Settings(preset=self.fields["preset"].value)
        for name, field in self.fields.items():
            if field.value == getattr(before, name) != getattr(self._defaults, name) and name != "preset":
                field.value = getattr(self._defaults, name)

    def _announce(self) -> None:
        for slider in self.sliders.values():
            slider.follow()
        self.changed.emit()
