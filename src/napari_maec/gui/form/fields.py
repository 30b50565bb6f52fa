"""One magicgui field for each setting, with the label, the tooltip and the default that the settings model gives it."""

import re
from itertools import combinations
from typing import Any, Literal, get_args, get_origin

from magicgui import widgets

from ...errors import InputError
from ...settings import Settings, describe, from_text, to_text
from ..controls import ignore_wheel, paragraph
from ..wording import direction, title

_CHOSEN = "auto: "
_WHOLE_NUMBERS = ("series_axes", "binning")
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(\d+),(\d+)(?![\d.])")
_INVALID_STYLE = "border: 2px solid #e5484d;"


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


class ListField(Field):
    """A list of the usual values. Any other that is set gets a place of its own."""

    def __init__(self, name: str) -> None:
        self.name, self._letters, self._value = name, "zyx", Settings.model_fields[name].default
        super().__init__(name, widgets.ComboBox(choices=self._choices))
        ignore_wheel(self.widget.native)

    @property
    def value(self) -> Any:
        return self.widget.value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = value
        self._list(value)
        self.widget.changed.emit(value)

    def offer(self, letters: str) -> None:
        if letters != self._letters:
            self._letters, self._value = letters, self.value
            self._list(self.value)

    def _list(self, value: Any) -> None:
        with self.widget.changed.blocked():
            self.widget.reset_choices()
            self.widget.value = value

    def _choices(self, _: Any) -> list[tuple[str, Any]]:
        named = _mirrors(self._letters) if self.name == "flip" else {"auto": "auto", None: "none"}
        named.setdefault(self._value, short_text(self._value) if self.name == "flip" else "as in a saved run")
        return [(text, value) for value, text in named.items()]


def _mirrors(letters: str) -> dict[Any, str]:
    """In the words of the light's direction."""
    axes = range(len(letters))
    several = {each: " and ".join(letters[a] for a in each) for count in axes for each in combinations(axes, count + 2)}
    return {(): "none", "auto": "auto", **{(axis,): direction(axis, letters) for axis in axes}, **several}


class TextField(Field):
    """Text, because a spin box takes neither ``auto`` nor ``1e-6``.

    A value that a run chose shows as ``auto: 12.5``. It stays automatic until that number is edited.
    """

    def __init__(self, name: str) -> None:
        self.chosen: Any = "auto"
        super().__init__(name, widgets.LineEdit())
        self.widget.min_width = 90
        self.widget.native.editingFinished.connect(self._tidy)
        self.widget.changed.connect(self._flag)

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
        self.widget.value = self._automatic_text if value == "auto" else short_text(value)
        self.widget.native.setCursorPosition(0)

    @property
    def problem(self) -> str | None:
        """Why the text cannot be used."""
        if self.name not in _WHOLE_NUMBERS and (match := _DECIMAL_COMMA.search(self.widget.value)):
            one, two = match.expand(r"\1.\2"), match.expand(r"\1, \2")
            return f"In “{title(self.name)}”, {match[0]} could be one number or two. Type {one} or {two}."
        try:
            Settings(**{self.name: self.value})
        except InputError as error:
            return str(error).replace(self.name, f"“{title(self.name)}”", 1)
        return None

    def _flag(self) -> None:
        self.widget.native.setStyleSheet(_INVALID_STYLE if self.problem else "")

    @property
    def _automatic_text(self) -> str:
        return "auto" if self.chosen == "auto" else _CHOSEN + short_text(self.chosen)

    def show_chosen(self, chosen: Any) -> None:
        """This changes no setting, so nothing is signalled."""
        if self.value == "auto":
            with self.widget.changed.blocked():
                self.chosen, self.value = chosen, "auto"
        else:
            self.chosen = "auto"

    def _tidy(self) -> None:
        """Once a chosen number has been edited, drop the ``auto`` before it."""
        if self.widget.value.strip().startswith("auto") and not self.problem:
            with self.widget.changed.blocked():
                self.value = self.value


def short_text(value: Any) -> str:
    """``15, 20`` for ``(15.0, 20.0)``."""
    return re.sub(r"\.0\b", "", to_text(value)).replace(",", ", ").strip()


def field_for(name: str) -> Field:
    annotation = Settings.model_fields[name].annotation
    if name in ("flip", "warp"):
        return ListField(name)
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
