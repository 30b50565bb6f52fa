"""What an edit in the table of the views does to the form."""

import math

from qtpy.QtCore import QObject

from ...errors import InputError
from ...settings.values import collapsed
from ..controls import Parent
from ..geometry import FROM_FAR_END, USUAL_WAYS, Setup, per_view, way_from
from ..origin import same_channel
from ..report.status import Status
from ..wording import title
from .form import Form

_OF_EACH_VIEW = ("stage_angles", *USUAL_WAYS, "offset", "gain", "read_noise", "saturation")
_AGAINST_VIEW_1 = ("view_ratio", "shift", "transform", "region")


class Editing(QObject):
    def __init__(self, parent: Parent, form: Form, status: Status) -> None:
        super().__init__(parent)
        self._form, self._views, self._status = form, form.views, status
        form.views.edited.connect(self._edited)
        form.views.setup.activated.connect(self._choose_setup)
        form.views.frame.activated.connect(self.choose_frame)

    def choose_frame(self, number: int) -> None:
        """That view becomes the first, and stays so. If that reverses the light, the check sees to it."""
        form, layers = self._form, self._views.layers
        with self._status.reporting():
            if number and (fixed := [name for name in _AGAINST_VIEW_1 if form.is_users(name)]):
                self._views.frame.setCurrentIndex(0)
                raise InputError(f"“{title(fixed[0])}” is set against the present view 1. Take it back first.")
            if number and form.setup is Setup.OPPOSITE and not self._light_is_mirrored():
                self._rewrite("angles", None if form.value("angles") else FROM_FAR_END)
            self._take_rows([number, *(other for other in range(len(layers)) if other != number)])
            form.frame = layers[number] and layers[number].unique_id

    def _light_is_mirrored(self) -> bool:
        """As on a slide that was turned over, where each view is lit from its own first plane."""
        settings, ndim = self._form.settings(), len(self._form.letters)
        if settings.axis == "auto" or settings.flip == "auto":
            return False
        return settings.axis % ndim in [axis % ndim for axis in settings.flip]

    def _choose_setup(self, index: int) -> None:
        self._form.choose(list(Setup)[index])

    def _edited(self, part: str, number: int) -> None:
        with self._status.reporting():
            match part:
                case "layer":
                    self._follow_channel(number)
                case "angle":
                    self._set_angle(number)
                case "light" | "gaze":
                    self._set_side(number, camera=part == "gaze")
                case "remove":
                    self._take_rows([other for other in range(len(self._views.rows)) if other != number])
                case "add":
                    self._add_row()

    def _follow_channel(self, number: int) -> None:
        first, *others = self._views.layers
        if number == 0 and first is not None:
            self._views.layers = [first, *(same_channel(layer, first, self._form.images) for layer in others)]

    def _set_angle(self, number: int) -> None:
        field, count = self._views.rows[number].angle, len(self._views.rows)
        if not field.isModified():
            return None
        field.setModified(False)
        if (text := field.text().strip().removesuffix("°")) in ("", "auto"):
            return self._form.set(stage_angles="auto")
        try:
            angle = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            angle = math.nan
        if not math.isfinite(angle):
            self._form.set()
            raise InputError(f"The angle of view {number + 1} cannot be “{text}”. Give degrees, or leave it empty.")
        angles = self._form.value("stage_angles")
        if not isinstance(angles, tuple):  # the first that is typed stands for even steps
            angles = [angle + (other - number) * (angle / number if number else 360 / count) for other in range(count)]
        return self._form.set(stage_angles=(*angles[:number], angle, *angles[number + 1 :]))

    def _set_side(self, number: int, camera: bool) -> None:
        form, row, layers = self._form, self._views.rows[number], self._views.layers
        entry = (row.gaze if camera else row.light).entry
        if form.setup is Setup.TURNED:
            name, way = list(USUAL_WAYS)[camera], entry and way_from(entry, len(form.letters), leaving=camera)
            ways = per_view(form.value(name), len(layers))
            for_all = way is None or None in ways or (number == 0 and len(set(ways)) == 1)
            form.set(**{name: way if for_all else collapsed([*ways[:number], way, *ways[number + 1 :]])})
        elif entry is None:
            form.set(axis="auto", angles=None)
        elif form.setup is Setup.FOUR:
            step = 1 if camera else 2  # from a row to the one with the other camera, or the other sheet
            if entry[1] != number // step % 2:
                self._take_rows([other ^ step for other in range(4)])
            form.set(**{"camera_axis" if camera else "sheet_axis": entry[0]})
        elif len(layers) == 2:
            form.set(axis=entry[0], angles=None if entry[1] == number else FROM_FAR_END)
        else:
            form.set()
            raise InputError("These views take their light from “View angles”, under Optics. Edit those.")
        form.keep_order()

    def _add_row(self) -> None:
        form, layers = self._form, self._views.layers
        if form.setup is not Setup.TURNED:
            form.choose(Setup.TURNED, layers)
        angles = form.value("stage_angles")
        self._take_rows([*range(len(layers)), len(layers) - 1], [*layers, None])
        if isinstance(angles, tuple):
            self._rewrite("stage_angles", (*angles, (2 * angles[-1] - angles[-2]) % 360))

    def _take_rows(self, numbers: list[int], layers: list[object] | None = None) -> None:
        """Make these the rows, each with what was set for it."""
        before = self._views.layers
        values = {name: self._form.value(name) for name in _OF_EACH_VIEW}
        self._views.layers = layers or [before[number] for number in numbers]
        for name, value in values.items():
            if isinstance(value, tuple) and len(value) == len(before):
                self._rewrite(name, tuple(value[number] for number in numbers))

    def _rewrite(self, name: str, value: object) -> None:
        (self._form.set if self._form.is_users(name) else self._form.propose)(**{name: value})
