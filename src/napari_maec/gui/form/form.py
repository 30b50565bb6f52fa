"""The form that both widgets share. It follows the viewer's layers, and turns what it holds into a task."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from napari.layers import Image
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...settings import Settings
from ..canvas.layers import UNIT, is_result
from ..controls import Parent, combo_box, labelled
from ..wording import letters_for
from ..worker.task import Input, Task, layer_settings, spatial_axes
from .choosers import LayerChooser
from .sections import AXES, Sections
from .views import Views

_KNOWN = ("nothing", "attenuation", "density")
_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class Form(QObject):
    changed = Signal()
    """Anything has changed."""
    inputs_changed = Signal()
    """Other layers are chosen, or they hold other data or lie elsewhere."""

    def __init__(self, parent: Parent, viewer: Any, spim: bool) -> None:
        super().__init__(parent)
        self._viewer, self.spim = viewer, spim
        self._watched: list[Any] = []
        self.views, self.sections = Views(spim), Sections(self, spim)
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
            self.views.preselect([layer for layer in images if layer in new and not is_result(layer)])

    def forget_layers(self) -> None:
        for chooser in (*self.views.choosers, self.known):
            chooser.offer([])

    def set(self, **values: Any) -> None:
        """Fill in settings by their keywords."""
        checked = Settings(**values)
        if foreign := [name for name in values if name not in self.views.axes and name not in self.sections.fields]:
            raise InputError(f"This widget has no setting {foreign[0]}.")
        self.sections.set({name: getattr(checked, name) for name in values if name not in AXES})
        for name in values.keys() & self.views.axes:
            self.views.axes[name].value = getattr(checked, name)

    def load(self, settings: Settings) -> None:
        self.sections.load(settings)
        for name, axis in self.views.axes.items():
            axis.value = getattr(settings, name)

    def show_chosen(self, settings: Settings | None) -> None:
        self.sections.show_chosen(settings)
        for name, axis in self.views.axes.items():
            axis.show_chosen(getattr(settings, name, "auto"))

    def settings(self) -> Settings:
        """With what the layers say, as far as they are chosen."""
        given = self.sections.given() | {name: axis.value for name, axis in self.views.axes.items()}
        stated = self._from_layers() if self.views.layers[0] is not None else {}
        return Settings(**{name: value for name, value in stated.items() if value} | given)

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
        task = Task(self._inputs(), self.settings(), known)
        if task.settings.transform and "transform" not in self.sections.given():
            _check_calibration(task)
        if known:
            _check_known(task, kind, self.known.layer)
        return task

    def holds(self, task: Task) -> bool:
        """Whether the views are still the task's, in its order."""
        chosen = [layer.unique_id for layer in self.views.layers if layer is not None]
        return chosen == [view.layer_id for view in task.views]

    @property
    def _level(self) -> int:
        return max(self.level.currentIndex(), 0)

    def _inputs(self) -> list[Input]:
        return [Input.of(layer, self._level) for layer in self.views.layers if layer is not None]

    def _from_layers(self) -> dict[str, Any]:
        typed = self.sections.given().get("series_axes")
        return layer_settings(self._inputs(), None if typed is None else Settings(series_axes=typed).series_axes)

    def _new_inputs(self, *_: object) -> None:
        self._watch([layer for layer in (*self.views.layers, self.known.layer) if layer is not None])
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
        first, stated, letters = self.views.layers[0], {}, "yx"
        if first is not None:
            try:
                stated = self._from_layers()
                axes = spatial_axes(first.ndim, stated["series_axes"])
                letters = letters_for([first.axis_labels[axis] for axis in axes])
            except InputError:  # Run will say why
                letters = letters_for(first.axis_labels[-3:])
        self.sections.show_from_layers(stated)
        self.views.describe(letters, "angles" not in self.sections.given())
        self.changed.emit()


def _check_calibration(task: Task) -> None:
    """A voxel size on one view alone is no manual alignment, and would magnify the other."""
    ends = task.views[0], task.views[-1]
    for view, other in (ends, ends[::-1]):
        measured = [any(each.placement.step(axis) for axis in task.spatial) for each in (view, other)]
        if measured == [True, False] and all(other.placement.keywords["scale"][axis] == 1 for axis in task.spatial):
            raise InputError(
                f"“{view.name}” has a voxel size, and “{other.name}” has none. Give both the same scale and units."
            )


def _check_known(task: Task, kind: str, layer: Any) -> None:
    known = task.known[kind]
    axes = task.spatial if len(known.shape) == len(task.views[0].shape) else range(len(known.shape))
    own, first = known.placement.matrix_on(axes), task.views[0].placement.matrix_on(task.spatial)
    # A layer that was never placed is taken voxel by voxel.
    if own.shape == first.shape and not (np.allclose(own, first) or np.allclose(own, np.eye(len(own)))):
        raise InputError(f"“{known.name}” does not lie on view 1's grid. Give it the same scale and transform.")
    wanted = task.attenuation_unit if kind == "attenuation" else "photons"
    if (unit := layer.metadata.get(UNIT, wanted)) != wanted:
        raise InputError(
            f"“{known.name}” is in {unit}, and these views need the {kind} in {wanted}. "
            "Choose another layer, or give the views the voxel size that it was measured with."
        )
