"""The form. It follows the viewer's layers, and turns what it holds into a task."""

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
from ..canvas.grid import spatial_axes
from ..canvas.layers import is_result
from ..controls import Parent, combo_box, labelled
from ..geometry import IN_ROWS, USUAL_WAYS, Setup, per_view, stances
from ..origin import SIDE, axis_labels_of, channels_of, file_findings, part_of, sides_of
from ..wording import letters_for
from ..worker.inputs import Input
from ..worker.task import Task
from .choosers import LayerChooser
from .consistency import check_calibration, check_known
from .from_layers import layer_settings
from .pairing import axis_named_by, filled, likely_views, recordings_among, turn_stated_by, views_by_channel
from .regions import Regions
from .sections import FROM_LAYERS, Sections
from .views import Views

_KNOWN = ("nothing", "attenuation", "density")
_LAYER_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_GEOMETRY = (*IN_ROWS, "angles", "angle_axis")


class FormState(NamedTuple):
    views: list[Any]
    """Their layers' ids."""
    setup: Setup
    values: dict[str, Any]
    users: set[str]
    """The fields that the user set."""
    frame: Any
    regions: dict[Any, Any]


class Form(QObject):
    changed = Signal()
    """Anything has changed."""
    inputs_changed = Signal()
    """Other layers are chosen, or they hold other data or lie elsewhere."""

    def __init__(self, parent: Parent, viewer: Any, preset: Setup | None) -> None:
        super().__init__(parent)
        self._viewer, self._watched = viewer, list[Any]()
        self._preset = self._first_preset = preset
        self._expected = preset or Setup.OPPOSITE
        self._arranged: list[Any] = []
        self._candidates: list[Any] | None = []
        """The ids of the layers that the views were guessed from; None once that guess is settled."""
        self.frame: Any = None
        """The id of the layer that the user wants as view 1."""
        self.letters = "zyx" if preset is Setup.FOUR else "yx"
        """Of the views' spatial axes. They stay while no view is chosen."""
        self._geometry = {name: Settings.model_fields[name].default for name in IN_ROWS}
        self._stated: set[str] = set()
        self._proposed: dict[str, Any] = {}
        self._in_files: dict[str, Any] = {}
        self.sections, self.regions = Sections(self), Regions(viewer)
        self.views = Views(self.sections.fields["offset"].widget.native)
        self.views.layers = likely_views([], preset)[0]
        self.level = combo_box("The level of multiscale layers to work on. A coarser one is faster.")
        self.known_kind = combo_box("With the attenuation or the density known, one view is enough.")
        self.known_kind.addItems(_KNOWN)
        self.known = LayerChooser("On view 1's grid: attenuation per unit of the voxel size, or photons.")
        self.stream_folder = FileEdit(FileDialogMode.EXISTING_DIRECTORY, value=Path(tempfile.gettempdir()))
        self.stream_folder.tooltip = "A result that is too large for memory goes into a new folder here, as OME-Zarr."
        self.stream_folder.choose_btn.text = "…"
        self.layer_options, self._rows = labelled(
            ("Resolution", self.level),
            ("Already known", self.known_kind),
            ("Known layer", self.known),
            ("Large results", self.stream_folder.native),
        )
        self.views.layers_changed.connect(self._new_inputs)
        self.known.changed.connect(self._new_inputs)
        self.level.currentIndexChanged.connect(self._new_inputs)
        self.known_kind.currentIndexChanged.connect(self._new_inputs)
        self.sections.changed.connect(self._describe)
        self.regions.changed.connect(self.changed)
        self._new_inputs()

    @property
    def images(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if isinstance(layer, Image)]

    @property
    def setup(self) -> Setup:
        return Setup.of(self._valid_geometry(), len(self.views.rows))

    def offer_layers(self, new: list[Any]) -> None:
        """List the viewer's images, and preselect from those that are ``new``. Results are never preselected."""
        images = self.images
        self.views.offer(images)
        self.known.offer(images)
        new = [layer for layer in images if layer in new and not is_result(layer)]
        if new and (self.known_kind.currentIndex() == 0 or self.views.layers[0] is None):
            self._preselect(new)
        self.regions.follow(self.views.layers, self._viewer.layers)
        self._describe()  # a channel may have come or gone

    def take(self, layers: Sequence[Any]) -> None:
        """Choose the views among layers that were opened together, unless they only add to those that are there."""
        recorded = [layer for layer in layers if not is_result(layer)]
        if recordings_among(recorded) == 1 and any(layer in recorded for layer in self.views.layers):
            return
        views, setup = likely_views(recorded, None if sides_of(recorded) else self._preset)
        if None not in views:
            self.arrange(views, setup, recorded)
            if isinstance(angles := self._in_files.get("stage_angles"), tuple):  # typed ones were another specimen's
                self.propose(stage_angles=angles)

    def choose(self, setup: Setup, layers: Sequence[Any] | None = None) -> None:
        """The user says how the views were recorded."""
        chosen = [layer for layer in self.views.layers if layer is not None]
        others = [layer for layer in self.images if layer not in chosen and not is_result(layer)]
        self._preset = setup
        self.arrange(layers or likely_views([*chosen, *others], setup)[0], setup, [*chosen, *others])

    def arrange(self, views: Sequence[Any], setup: Setup | None = None, candidates: Any = None) -> None:
        """Choose the views on the user's behalf. Angles and sides that were set for another microscope go."""
        self._arranged, self._candidates = _ids(views), candidates and _ids(candidates)
        another = setup is not None and (setup, len(views)) != (self.setup, len(self.views.rows))
        self._expected = setup or self._expected
        if another:
            self.propose(**{name: Settings.model_fields[name].default for name in _GEOMETRY})
        self.views.layers = views
        if another:
            self._follow_files()

    def settle(self) -> None:
        """Layers that come later no longer change the views."""
        self._candidates = None

    def keep_order(self) -> None:
        """The user has said which view is which."""
        self._arranged = []

    @property
    def chosen_by_user(self) -> bool:
        """Deleting a layer is no choice."""
        chosen = _ids(self.views.layers)
        return chosen != [each for each in self._arranged if each in chosen]

    @property
    def keeps_frame(self) -> bool:
        """Whether view 1 must stay the first: the user chose it, or drew the specimen's mask on it."""
        return _ids(self.views.layers[:1]) == [self.frame] or self.regions.specimen is not None

    def channels_of(self, layer: Any) -> list[Any]:
        """The layers that go with a view. Where a file's channels are the views, each stands alone."""
        apart = recordings_among(self.views.layers) == len(self.views.rows)
        return channels_of(layer, self.images) if apart else [layer]

    def forget_layers(self) -> None:
        self.views.offer([])
        self.known.offer([])
        self.regions.follow(self.views.layers, [])

    def set(self, **values: Any) -> None:
        """Fill in settings by their keywords, as the user's own."""
        self._write(**values)
        self._stated |= values.keys()
        if values.keys() & {"stage_angles", "illumination", "angles"}:
            self._fit_rows()

    def propose(self, **values: Any) -> None:
        """Fill in settings on the user's behalf. They hold for these views only, and a later check may change them."""
        self._write(**values)
        self._stated -= values.keys()
        self._proposed |= {name: self.value(name) for name in values}

    @property
    def is_pristine(self) -> bool:
        return not any(self.views.layers) and not any(map(self.is_users, (*IN_ROWS, *self.sections.given())))

    @property
    def has_channels_apart(self) -> bool:
        """Whether view 1 is one channel of a file, which has a layer for each."""
        return (first := self.views.layers[0]) is not None and "c" in part_of(first)

    def is_users(self, name: str) -> bool:
        """Whether the user has set this field, so that a run must not change it."""
        if name in FROM_LAYERS and name not in self._proposed:
            return name in self.sections.given()
        return name in self._stated or self.value(name) != self._proposed.get(name, self.sections.default(name))

    def value(self, name: str) -> Any:
        return self._geometry[name] if name in IN_ROWS else self.sections.fields[name].value

    def load(self, settings: Settings) -> None:
        """Every field, as the user's own."""
        self.sections.load(settings)
        self._write(**{name: getattr(settings, name) for name in IN_ROWS})
        self._stated, self._proposed = set(settings.model_fields_set), {}
        self._fit_rows()

    def reset(self) -> None:
        """Every setting back to its default. The layers stay."""
        self.frame, self._preset = None, self._first_preset
        self.load(Settings())
        self.known_kind.setCurrentIndex(0)
        self.show_chosen(None)

    def mend(self, fix: Mapping[str, Any], by_user: bool = True) -> None:
        """Apply a finding's fix. One from the check may also name other ``views``, by their layers' ids."""
        by_id = {layer.unique_id: layer for layer in self.images}
        if "views" in fix and by_id.keys() >= set(fix["views"]):
            self.arrange([by_id[each] for each in fix["views"]])
        (self.set if by_user else self._write)(**{name: fix[name] for name in fix if name in Settings.model_fields})

    def stated_by_files(self, name: str) -> Any:
        """A setting's value before any check."""
        return self._in_files.get(name, self.sections.default(name))

    def file_findings(self) -> tuple[Finding, ...]:
        """Without what they assumed of a setting that the user has given since."""
        said = file_findings([layer for layer in self.views.layers if layer is not None])
        return tuple(each for each in said if each.code not in USUAL_WAYS or not self.is_users(each.code))

    def state(self) -> FormState:
        values, views = self.sections.given() | self._geometry, [each and each.unique_id for each in self.views.layers]
        users = {name for name in values.keys() | self._stated if self.is_users(name)}
        return FormState(views, self.setup, values, users, self.frame, self.regions.state())

    def restore(self, state: FormState) -> None:
        """As it was, if its views are still there."""
        by_id = {layer.unique_id: layer for layer in self._viewer.layers}
        if all(each in by_id for each in state.views):
            self.arrange([by_id[each] for each in state.views], state.setup)
            self.regions.restore(state.regions)
            self.propose(**state.values)
            self._stated, self.frame = set(state.users), state.frame

    def expect(self, letters: str) -> None:
        """Word the axes for views that are not there."""
        self.letters = letters
        self._describe()

    def show_chosen(self, settings: Settings | None) -> None:
        self.sections.show_chosen(settings)

    def settings(self) -> Settings:
        """With what the layers say, as far as they are chosen."""
        if problem := self.sections.problem:
            raise InputError(problem)
        given = self.sections.given() | self._geometry
        stated = self._from_layers() if self.views.layers[0] is not None else {}
        return Settings(**{name: value for name, value in stated.items() if name in FROM_LAYERS} | given)

    def task(self) -> Task:
        """Raises :class:`InputError` while the form is incomplete or wrong."""
        kind, layers = self.known_kind.currentText(), self.views.layers
        if None in (needed := layers if kind == "nothing" or len(layers) > 2 else layers[:1]):
            raise InputError(f"Choose a layer for view {needed.index(None) + 1}.")
        if twice := [layer for layer in layers if layer is not None and layers.count(layer) > 1]:
            raise InputError(
                f"The same layer, “{twice[0].name}”, is chosen twice. Choose a different one for each view."
            )
        if kind != "nothing" and self.known.layer is None:
            raise InputError(f"Choose the layer that holds the known {kind}.")
        known = {} if kind == "nothing" else {kind: Input.of(self.known.layer, self._level)}
        channels = [self._inputs(views) for views in self._channels() if self.views.all_channels.isChecked()]
        painted = self.regions.excluded, self.regions.specimen
        task = Task(self._inputs(layers), self.settings(), known, channels, sides_of(layers), *painted)
        if task.setup is Setup.TURNED or (task.settings.transform and "transform" not in self.sections.given()):
            check_calibration(task)
        if known:
            check_known(task, kind, self.known.layer)
        return task

    def holds(self, task: Task) -> bool:
        """Whether the views are still the task's, in its order."""
        return _ids(self.views.layers) == [view.layer_id for view in task.views]

    @property
    def _level(self) -> int:
        return max(self.level.currentIndex(), 0)

    def _write(self, **values: Any) -> None:
        checked = Settings(**values)
        self._geometry |= {name: getattr(checked, name) for name in values if name in IN_ROWS}
        self.sections.set({name: getattr(checked, name) for name in values if name not in IN_ROWS})

    def _valid_geometry(self) -> dict[str, Any]:
        """Without angles that are half typed."""
        with suppress(InputError):
            return dict(Settings(**{name: self.value(name) for name in _GEOMETRY}))
        return self._geometry | {"angles": None, "angle_axis": None}

    def _preselect(self, new: list[Any]) -> None:
        """Guess again while nothing is settled, as when a second recording follows a file's two channels."""
        layers, by_user = self.views.layers, self.chosen_by_user
        if not any(layers) or (self._candidates is not None and not by_user):
            earlier = (self._candidates or []) if any(layers) else []
            candidates = [layer for layer in self.images if layer.unique_id in earlier or layer in new]
            return self.arrange(*likely_views(candidates, self._preset), candidates)
        layers = filled(layers, new)
        self._arranged = self._arranged if by_user else _ids(layers)
        self.views.layers = layers
        return None

    def _fit_rows(self) -> None:
        """As many as there are angles or sheets."""
        geometry = self._valid_geometry()
        counts = [len(geometry[name]) for name in _GEOMETRY if isinstance(geometry[name], tuple)]
        layers = self.views.layers
        if counts and max(*counts, 2) != len(layers):
            free = [layer for layer in self.images if not is_result(layer)]
            self.arrange(filled(per_view(tuple(layers), max(*counts, 2)), free))
        if self.is_users("stage_angles") or self.is_users("illumination"):
            unturned = self.setup is Setup.TURNED and self.value("stage_angles") is None
            self._expected = Setup.OPPOSITE if unturned else self.setup
        self._follow_files(keep_proposals=True)

    def _inputs(self, layers: Sequence[Any]) -> list[Input]:
        return [Input.of(layer, self._level) for layer in layers if layer is not None]

    def _channels(self) -> list[tuple[Any, ...]]:
        return [] if self.known_kind.currentIndex() else views_by_channel(self.views.layers, self.images)

    def _from_layers(self) -> dict[str, Any]:
        typed = self.sections.given().get("series_axes")
        series_axes = None if typed is None else Settings(series_axes=typed).series_axes
        return layer_settings(self._inputs(self.views.layers), series_axes, self.setup)

    def _new_inputs(self, *_: object) -> None:
        layers = [layer for layer in (*self.views.layers, self.known.layer) if layer is not None]
        if set(layers) != set(self._watched) or (layers != self._watched and self._expected is Setup.TURNED):
            self._follow_files()
        self._watch(layers)
        self.regions.follow(self.views.layers, self._viewer.layers)
        first, level = self.views.layers[0], self._level
        shapes = first.level_shapes if first is not None and first.multiscale else []
        self.level.blockSignals(True)
        self.level.clear()
        self.level.addItems([f"level {n}: {' × '.join(map(str, shape))}" for n, shape in enumerate(shapes)])
        self.level.setCurrentIndex(min(level, len(shapes) - 1))
        self.level.blockSignals(False)
        self._rows.setRowVisible(self.level, len(shapes) > 0)
        self._rows.setRowVisible(self.known, self.known_kind.currentIndex() > 0)
        self.show_chosen(None)  # what was chosen for other data no longer holds
        self.inputs_changed.emit()
        self._describe()

    def _follow_files(self, keep_proposals: bool = False) -> None:
        """Take back what was proposed for other views, and propose what the files or the names of these say."""
        self._in_files = self._geometry_in_files()
        with suppress(InputError):  # Run will say why
            if None not in self.views.layers and self._expected is not Setup.TURNED:
                self._in_files |= {name: value for name, value in self._from_layers().items() if name == "flip"}
        names = {*self._in_files, *self._proposed}
        if keep_proposals:
            names = {name for name in self._in_files if self.value(name) == self.sections.default(name)}
        self.propose(**{name: self.stated_by_files(name) for name in names if not self.is_users(name)})

    def _geometry_in_files(self) -> dict[str, Any]:
        layers, turned = self.views.layers, self._expected is Setup.TURNED
        sides = sides_of(layers, whole=not turned)
        if sides is None or sides.setup is not self._expected:
            return turn_stated_by(layers) if turned else axis_named_by(layers, len(self._letters()) - 1)
        numbers = [part_of(layer)[SIDE] for layer in layers]
        return {name: tuple(v[n] for n in numbers) if isinstance(v, tuple) else v for name, v in sides.geometry}

    def _watch(self, layers: list[Any]) -> None:
        for name in _LAYER_EVENTS:
            for layer in self._watched:
                getattr(layer.events, name).disconnect(self._layer_edited)
            for layer in layers:
                getattr(layer.events, name).connect(self._layer_edited)
        self._watched = layers

    def _layer_edited(self) -> None:
        self._new_inputs()

    def _letters(self) -> str:
        if (first := self.views.layers[0]) is None:
            return self.letters if self.setup is Setup.OPPOSITE else "zyx"
        try:
            axes = spatial_axes(first.ndim, self._from_layers()["series_axes"])
        except InputError:  # Run will say why
            return letters_for(first.axis_labels[-3:])
        return letters_for([axis_labels_of(first)[axis] for axis in axes])

    def _describe(self) -> None:
        self.letters = letters = self._letters()
        stated = {}
        with suppress(InputError):
            stated = {} if self.views.layers[0] is None else self._from_layers()
        self.sections.show_from_layers(stated)
        self.sections.describe(letters, self.known_kind.currentText(), self.setup)
        rows = stances(self._valid_geometry(), len(self.views.rows), len(letters))
        self.views.describe(self.setup, rows, len(letters), len(self._channels()))
        self.changed.emit()


def _ids(layers: Sequence[Any]) -> list[Any]:
    return [layer.unique_id for layer in layers if layer is not None]
