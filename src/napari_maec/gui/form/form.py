"""The form that both widgets share. It follows the viewer's layers, and turns what it holds into a task."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...findings import Finding
from ...settings import Settings
from ..canvas.layers import is_result
from ..controls import Parent, combo_box, labelled
from ..origin import axis_labels_of, file_findings, part_of, sides_of
from ..wording import letters_for
from ..worker.inputs import Input
from ..worker.task import Task, spatial_axes
from .choosers import LayerChooser
from .consistency import check_calibration, check_known
from .from_layers import layer_settings
from .pairing import filled, views_by_channel
from .sections import AXES, FROM_LAYERS, Sections
from .views import Views

_KNOWN = ("nothing", "attenuation", "density")
_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class FormState(NamedTuple):
    views: list[Any]
    """Their layers' ids."""
    values: dict[str, Any]
    users: set[str]
    """The fields that the user set."""


class Form(QObject):
    changed = Signal()
    """Anything has changed."""
    inputs_changed = Signal()
    """Other layers are chosen, or they hold other data or lie elsewhere."""

    def __init__(self, parent: Parent, viewer: Any, spim: bool) -> None:
        super().__init__(parent)
        self._viewer, self.spim = viewer, spim
        self._watched: list[Any] = []
        self.letters = "zyx" if spim else "yx"
        """Of the views' spatial axes. They stay while no view is chosen."""
        self._stated: set[str] = set()
        self._proposed: dict[str, Any] = {}
        self._in_files: dict[str, Any] = {}
        self.sections = Sections(self, spim)
        self.views = Views(spim, self.sections.fields["offset"].widget.native)
        self.level = combo_box("The level of multiscale layers to work on. A coarser one is faster.")
        self.known_kind = combo_box("With the attenuation or the density known, one view is enough.")
        self.known_kind.addItems(_KNOWN)
        self.known = LayerChooser(self, "On view 1's grid: attenuation per unit of the voxel size, or photons.")
        self.stream_folder = FileEdit(FileDialogMode.EXISTING_DIRECTORY, value=Path(tempfile.gettempdir()))
        self.stream_folder.tooltip = "A result that is too large for memory goes into a new folder here, as OME-Zarr."
        self.stream_folder.choose_btn.text = "…"
        self.layer_options, self._rows = labelled(
            ("Resolution", self.level),
            ("Already known", self.known_kind),
            ("Known layer", self.known.box),
            ("Large results", self.stream_folder.native),
        )
        self._rows.setRowVisible(self.known_kind, not spim)
        self.views.layers_changed.connect(self._new_inputs)
        self.known.changed.connect(self._new_inputs)
        self.level.currentIndexChanged.connect(self._new_inputs)
        self.known_kind.currentIndexChanged.connect(self._new_inputs)
        self.views.axes_changed.connect(self.changed)
        self.sections.changed.connect(self._describe)
        self._new_inputs()

    def offer_layers(self, new: list[Any]) -> None:
        """List the viewer's images, and preselect from those that are ``new``. Results are never preselected."""
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        for chooser in (*self.views.choosers, self.known):
            chooser.offer(images)
        if self.known_kind.currentIndex() == 0 or self.views.layers[0] is None:
            recorded = [layer for layer in images if not is_result(layer)]
            self.views.preselect([layer for layer in recorded if layer in new], recorded)
        self._describe()  # a channel may have come or gone

    def take(self, layers: Sequence[Any]) -> None:
        """Choose the views among layers that were opened together, if they are enough."""
        views = filled([None] * len(self.views.layers), [layer for layer in layers if not is_result(layer)])
        if None not in views:
            self.views.arrange(views, tentative=True)

    def forget_layers(self) -> None:
        for chooser in (*self.views.choosers, self.known):
            chooser.offer([])

    def set(self, **values: Any) -> None:
        """Fill in settings by their keywords, as the user's own."""
        self._write(**values)
        self._stated |= values.keys()

    def propose(self, **values: Any) -> None:
        """Fill in settings on the user's behalf. They hold for these views only, and a later check may change them."""
        self._write(**values)
        self._stated -= values.keys()
        self._proposed |= {name: self._value(name) for name in values}

    @property
    def is_pristine(self) -> bool:
        return not any(self.is_users(name) for name in (*self.views.axes, *self.sections.given()))

    @property
    def has_channels_apart(self) -> bool:
        """Whether view 1 is one channel of a file, which has a layer for each."""
        return (first := self.views.layers[0]) is not None and "c" in part_of(first)

    def is_users(self, name: str) -> bool:
        """Whether the user has set this field, so that a run must not change it."""
        if name in FROM_LAYERS and name not in self._proposed:
            return name in self.sections.given()
        return name in self._stated or self._value(name) != self._proposed.get(name, self.sections.default(name))

    def load(self, settings: Settings) -> None:
        """Every field, as the user's own."""
        self.sections.load(settings)
        self._write(**{name: getattr(settings, name) for name in self.views.axes})
        self._stated, self._proposed = set(settings.model_fields_set), {}

    def reset(self) -> None:
        """Every setting back to its default. The layers stay."""
        self.load(Settings())
        self.known_kind.setCurrentIndex(0)
        self._follow_files()
        self.show_chosen(None)

    def mend(self, fix: Mapping[str, Any], by_user: bool = True) -> None:
        """Apply a finding's fix. One from the check may also give the ``views`` a new order, by their layers' ids."""
        values = {name: fix[name] for name in self.has(*fix)}
        by_id = {layer.unique_id: layer for layer in self.views.layers if layer is not None}
        if "views" in fix and set(fix["views"]) == by_id.keys():
            self.views.arrange([by_id[each] for each in fix["views"]])
        (self.set if by_user else self._write)(**values)

    def has(self, *names: str) -> list[str]:
        """Those settings that this form has a field for."""
        return [name for name in names if name in self.views.axes or name in self.sections.fields]

    def stated_by_files(self, name: str) -> Any:
        """A setting's value before any check."""
        return self._in_files.get(name, self.sections.default(name))

    def file_findings(self) -> tuple[Finding, ...]:
        return file_findings([layer for layer in self.views.layers if layer is not None])

    def state(self) -> FormState:
        values = self.sections.given() | {name: axis.value for name, axis in self.views.axes.items()}
        views = [layer and layer.unique_id for layer in self.views.layers]
        return FormState(views, values, {name for name in values.keys() | self._stated if self.is_users(name)})

    def restore(self, state: FormState) -> None:
        """As it was, if its views are still there."""
        by_id = {layer.unique_id: layer for layer in self._viewer.layers}
        if all(each in by_id for each in state.views):
            self.views.arrange([by_id[each] for each in state.views])
            self.propose(**state.values)
            self._stated = set(state.users)

    def expect(self, letters: str) -> None:
        """Word the axes for views that are not there."""
        self.letters = letters
        self._describe()

    def show_chosen(self, settings: Settings | None) -> None:
        self.sections.show_chosen(settings)
        for name, axis in self.views.axes.items():
            axis.show_chosen(getattr(settings, name, "auto"))

    def settings(self) -> Settings:
        """With what the layers say, as far as they are chosen."""
        if problem := self.sections.problem:
            raise InputError(problem)
        given = self.sections.given() | {name: axis.value for name, axis in self.views.axes.items()}
        stated = self._from_layers() if self.views.layers[0] is not None else {}
        return Settings(**{name: value for name, value in stated.items() if name in FROM_LAYERS} | given)

    def task(self) -> Task:
        """Raises :class:`InputError` while the form is incomplete or wrong."""
        kind, layers = self.known_kind.currentText(), self.views.layers
        for label, layer in zip(self.views.labels, layers if kind == "nothing" else layers[:1], strict=False):
            if layer is None:
                raise InputError(f"Choose a layer for “{label.text()}”.")
        if twice := [layer for layer in layers if layer is not None and layers.count(layer) > 1]:
            raise InputError(
                f"The same layer, “{twice[0].name}”, is chosen twice. Choose a different one for each view."
            )
        if kind != "nothing" and self.known.layer is None:
            raise InputError(f"Choose the layer that holds the known {kind}.")
        known = {} if kind == "nothing" else {kind: Input.of(self.known.layer, self._level)}
        channels = self._channels() if self.views.all_channels.isChecked() else []
        by_channel = [self._inputs(views) for views in channels]
        task = Task(self._inputs(layers), self.settings(), known, by_channel, sides_of(layers))
        if task.settings.transform and "transform" not in self.sections.given():
            check_calibration(task)
        if known:
            check_known(task, kind, self.known.layer)
        return task

    def holds(self, task: Task) -> bool:
        """Whether the views are still the task's, in its order."""
        chosen = [layer.unique_id for layer in self.views.layers if layer is not None]
        return chosen == [view.layer_id for view in task.views]

    @property
    def _level(self) -> int:
        return max(self.level.currentIndex(), 0)

    def _value(self, name: str) -> Any:
        return (self.views.axes.get(name) or self.sections.fields[name]).value

    def _write(self, **values: Any) -> None:
        checked = Settings(**values)
        if foreign := [name for name in values if not self.has(name)]:
            raise InputError(f"This widget has no setting {foreign[0]}.")
        self.sections.set({name: getattr(checked, name) for name in values if name not in AXES})
        for name in values.keys() & self.views.axes:
            self.views.axes[name].value = getattr(checked, name)

    def _inputs(self, layers: Sequence[Any]) -> list[Input]:
        return [Input.of(layer, self._level) for layer in layers if layer is not None]

    def _channels(self) -> list[tuple[Any, ...]]:
        images = [layer for layer in self._viewer.layers if isinstance(layer, Image)]
        return [] if self.known_kind.currentIndex() else views_by_channel(self.views.layers, images)

    def _from_layers(self) -> dict[str, Any]:
        typed = self.sections.given().get("series_axes")
        series_axes = None if typed is None else Settings(series_axes=typed).series_axes
        return layer_settings(self._inputs(self.views.layers), series_axes)

    def _new_inputs(self, *_: object) -> None:
        layers = [layer for layer in (*self.views.layers, self.known.layer) if layer is not None]
        if set(layers) != set(self._watched):
            self._follow_files()
        self._watch(layers)
        first, level = self.views.layers[0], self._level
        shapes = first.level_shapes if first is not None and first.multiscale else []
        self.level.blockSignals(True)
        self.level.clear()
        self.level.addItems([f"level {n}: {' × '.join(map(str, shape))}" for n, shape in enumerate(shapes)])
        self.level.setCurrentIndex(min(level, len(shapes) - 1))
        self.level.blockSignals(False)
        self._rows.setRowVisible(self.level, len(shapes) > 0)
        self._rows.setRowVisible(self.known.box, self.known_kind.currentIndex() > 0)
        self.show_chosen(None)  # what was chosen for other data no longer holds
        self.inputs_changed.emit()
        self._describe()

    def _follow_files(self) -> None:
        """Take back what was proposed for other views, and propose what the files of these say."""
        sides = sides_of(self.views.layers)
        self._in_files = dict(sides.axes) if sides else {}
        with suppress(InputError):  # Run will say why
            if None not in self.views.layers and (flip := self._from_layers().get("flip")):
                self._in_files["flip"] = flip
        names = [name for name in {*self._proposed, *self._in_files} if not self.is_users(name)]
        self.propose(**{name: self.stated_by_files(name) for name in names})

    def _watch(self, layers: list[Any]) -> None:
        for name in _LAYER_EVENTS:
            for layer in self._watched:
                getattr(layer.events, name).disconnect(self._layer_edited)
            for layer in layers:
                getattr(layer.events, name).connect(self._layer_edited)
        self._watched = layers

    def _layer_edited(self) -> None:
        self._new_inputs()

    def _describe(self) -> None:
        first, stated, letters = self.views.layers[0], {}, self.letters
        if first is not None:
            try:
                stated = self._from_layers()
                axes = spatial_axes(first.ndim, stated["series_axes"])
                letters = letters_for([axis_labels_of(first)[axis] for axis in axes])
            except InputError:  # Run will say why
                letters = letters_for(first.axis_labels[-3:])
        self.letters = letters
        self.sections.show_from_layers(stated)
        self.sections.describe(letters, self.known_kind.currentText())
        self.views.describe(letters, self.sections.given().get("angles"), len(self._channels()))
        self.changed.emit()
