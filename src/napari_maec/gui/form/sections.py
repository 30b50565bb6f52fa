"""The folded sections, which hold every setting except those that the rows of the views stand for."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QFormLayout, QWidget

from ...settings import Settings, describe, to_text
from ..controls import Parent, labelled
from ..geometry import IN_ROWS, Setup
from .fields import ListField, TextField, field_for
from .slider import WeightSlider

FROM_LAYERS = ("spacing", "series_axes", "channel_axis", "transform")
"""Settings that the layers supply, unless something is typed."""
_OF_A_TURN = ("rotation_axis", "emission_ratio", "voxel_size", "region")
_OF_ONE_LIGHT = ("angles", "angle_axis", "round_trip", "outer_iterations")
_UNUSED_IN = {
    Setup.OPPOSITE: _OF_A_TURN,
    Setup.FOUR: (*_OF_A_TURN, *_OF_ONE_LIGHT),
    Setup.TURNED: (*_OF_ONE_LIGHT, "flip", "transform"),
}
_UP_FRONT = ("offset",)
_UNUSED_WHEN_KNOWN = {
    "attenuation": ("lambda_alpha", "free_surface", "surroundings", "outer_iterations"),
    "density": ("denoiser", "lambda_beta", "nonlocal_strength", "keep_brightness", "outer_iterations"),
}


class Sections(QObject):
    changed = Signal()

    def __init__(self, parent: Parent) -> None:
        super().__init__(parent)
        self.fields = {name: field_for(name) for name in Settings.model_fields if name not in IN_ROWS}
        self._texts = {name: field for name, field in self.fields.items() if isinstance(field, TextField)}
        self.sliders = {name: WeightSlider(self._texts[name]) for name in ("lambda_alpha", "lambda_beta")}
        self._defaults = Settings()
        self._layouts: dict[str, QFormLayout] = {}
        for name in FROM_LAYERS:
            self.fields[name].widget.value = ""
        self.fields["preset"].widget.changed.connect(self._apply_preset)
        for field in self.fields.values():
            field.widget.changed.connect(self._announce)

    def widget(self, section: str) -> QWidget:
        """One section of the settings model, with a slider under each smoothing weight."""
        holder, layout = labelled()
        for name, field in self.fields.items():
            if describe(name, "section") == section and name not in _UP_FRONT:
                self._layouts[name], control = layout, field.widget.native
                if isinstance(field.value, bool):
                    layout.addRow(control)
                else:
                    layout.addRow(field.widget.label, control)
                if name in self.sliders:
                    layout.addRow(self.sliders[name])
        return holder

    @property
    def problem(self) -> str | None:
        """Why the first field with invalid text cannot be used."""
        return next(filter(None, (self._texts[name].problem for name in self.given() if name in self._texts)), None)

    def describe(self, letters: str, known: str, setup: Setup) -> None:
        """Fit the words to the spatial axes, and hide what has no effect, unless it holds a value to take back."""
        for field in self.fields.values():
            if isinstance(field, ListField):
                field.offer(letters)
        hidden = {*self._unused(), *_UNUSED_IN[setup], *_UNUSED_WHEN_KNOWN.get(known, ())} - self.given().keys()
        for name, layout in self._layouts.items():
            layout.setRowVisible(self.fields[name].widget.native, name not in hidden)
            if name in self.sliders:
                layout.setRowVisible(self.sliders[name], name not in hidden)

    def _unused(self) -> list[str]:
        value = {name: field.value for name, field in self.fields.items()}
        applies = {
            "lambda_beta": value["denoiser"] == "tv",
            "nonlocal_strength": value["denoiser"] == "nonlocal",
            "keep_brightness": value["denoiser"] != "none",
            "refractive_index": value["numerical_aperture"],
            "angle_axis": value["angles"],
            "registration": value["register"] and value["shift"] == "auto",
            "shift": value["register"],
            "warp": value["shift"] != "auto",
            "free_surface": value["surroundings"] == "clear",
            "channel_axis": value["series_axes"],
            "reuse_choices": value["series_axes"],
        }
        return [name for name in applies if not applies[name]]

    def default(self, name: str) -> Any:
        """Or the preset's value."""
        return getattr(self._defaults, name)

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

    def set(self, values: Mapping[str, Any], blank_if_empty: bool = False) -> None:
        self.blockSignals(True)  # so that no one sees some of them without the others
        for name in sorted(values, key=lambda name: name != "preset"):
            self.fields[name].value = values[name]
            if name in FROM_LAYERS and blank_if_empty and values[name] in (None, ()):
                self.fields[name].widget.value = ""
        self.blockSignals(False)
        self.changed.emit()

    def load(self, settings: Settings) -> None:
        """Every field. Where the settings say nothing of what the layers supply, the layers do."""
        self.set({name: getattr(settings, name) for name in self.fields}, blank_if_empty=True)

    def show_chosen(self, settings: Settings | None, *names: str) -> None:
        """Write each automatic value, or those named, into its field. None takes them out again."""
        for name in names or self._texts:
            self._texts[name].show_chosen(getattr(settings, name, "auto"))
        for slider in self.sliders.values():
            slider.follow()

    def show_value(self, name: str, chosen: Any) -> None:
        """What was chosen for one automatic field."""
        self._texts[name].show_chosen(chosen)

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
