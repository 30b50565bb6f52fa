"""Opening files from the panel, and taking up a saved result that is open in the viewer."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from napari.layers import Layer
from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QInputDialog, QWidget

from ...io.specimens import specimens_in
from ...progress import Monitor
from ...settings import Settings, describe
from ..canvas.layers import bring_into_view
from ..canvas.placement import Placement
from ..controls import button, row
from ..form.form import Form
from ..form.sections import FROM_LAYERS
from ..origin import ORIGIN, file_findings
from ..reader import LayerData, read_layers
from ..report.status import Status
from ..worker import jobs
from ..worker.finished import Finished
from ..worker.startup import load
from ..worker.worker import Worker
from .running import Runs

_SELECTABLE = re.compile(r"[Ss]elect (\w+)=N")  # how a project's warning says that a part of it was passed over
_OF_NO_SPECIMEN = ("optics", "smoothing", "solver")  # the sections of the settings that suit other views too


class Opening(QWidget):
    opened = Signal(object, bool)
    """The new layers, and whether to run."""
    found_specimens = Signal(object, object)
    """A folder, and the files of each specimen in it."""

    def __init__(self, viewer: Any, form: Form, status: Status, runs: Runs) -> None:
        super().__init__()
        self._viewer, self._form, self._status, self._runs = viewer, form, status, runs
        self.worker = Worker(self)
        self._tried: set[Any] = set()
        self._last: tuple[list[Path], dict[str, Any]] = [], {}
        self.files_button = button(
            "Open files…", "The views, or one project file that holds them all.", self._ask_files
        )
        self.folder_button = button(
            "Folder…", "An experiment's folder, an OME-Zarr, a saved result, or many specimens.", self.ask_folder
        )
        self.shortcut = button("Open the views and run…", "Choose the files, in any order.", self._ask_and_run)
        self.shortcut.setStyleSheet("font-weight: bold; padding: 6px;")
        row(self.files_button, self.folder_button, into=self)
        self.worker.failed.connect(status.fail)
        for worker in (self.worker, status.worker):
            worker.busy_changed.connect(self.follow_layers)

    def open(self, paths: Sequence[str | PathLike[str]], then_run: bool = False, select: Any = None) -> None:
        self._last = [Path(path) for path in paths], dict(select or {})
        self._status.start(partial(_read, *self._last), partial(self._add, then_run))

    def follow_layers(self) -> None:
        """Read the findings and the settings of a result whose layers have appeared."""
        self.shortcut.setVisible(not any(self._form.views.layers) and self._runs.finished is None)
        new = [layer for layer in self._saved_layers() if layer.unique_id not in self._tried]
        if new and not (self.worker.busy or self._status.worker.busy):  # which may be adding more of its layers
            folder = _saved_as(new[0])[0]
            ids = {layer.unique_id for layer in new if _saved_as(layer)[0] == folder}
            self._tried |= ids
            self.worker.start(partial(jobs.reopen, folder), partial(self._take_up, ids))

    def _saved_layers(self) -> list[Any]:
        return [layer for layer in self._viewer.layers if _saved_as(layer) and not self._runs.layers.is_known(layer)]

    def _take_up(self, ids: set[Any], finished: Finished) -> None:
        layers = {layer: layer.metadata[ORIGIN] for layer in self._saved_layers() if layer.unique_id in ids}
        if not layers:
            return
        first = next(iter(layers))
        if finished.grid is not None and finished.grid.lengths == tuple(first.level_shapes[0]):
            finished = replace(finished, grid=replace(finished.grid, placement=Placement.of(first)))
        else:
            finished = replace(finished, task=None, grid=None)
        roles = {layer: (own["part"].get("c", 0), own["channel"], own["result"][1]) for layer, own in layers.items()}
        self._runs.layers.adopt(finished, roles)
        self._runs.describe(finished)
        if self._form.is_pristine:  # only to be read: what was found for that specimen does not hold for the next
            self._form.expect(finished.letters)
            self._form.propose(
                **{name: value for name, value in finished.asked if name not in (*FROM_LAYERS, "preset")}
            )
            self._form.show_chosen(finished.first_settings)
        self._status.say(f"Opened {finished.folder}.")
        self._status.offer("Use its settings for other views", partial(self._take_settings, finished.asked))

    def _take_settings(self, settings: Settings) -> None:
        own = {name: value for name, value in settings if describe(name, "section") in _OF_NO_SPECIMEN}
        self._form.set(**{name: value for name, value in own.items() if name not in ("angles", "angle_axis")})
        self._status.say("The form has its optics, smoothing and solver. The rest is found for each specimen.")

    def _add(self, then_run: bool, opened: list[LayerData] | dict[str, list[Path]]) -> Iterator[None]:
        if isinstance(opened, dict):
            self.found_specimens.emit(self._last[0][0].expanduser().absolute(), opened)
            return
        layers = []
        for layer_data in opened:
            layers.append(Layer.create(*layer_data))
            yield
            self._viewer.add_layer(layers[-1])
            yield
        bring_into_view(self._viewer, layers[-1])
        yield
        self.opened.emit(layers, then_run)
        if passed_over := _SELECTABLE.search(" ".join(finding.message for finding in file_findings(layers))):
            self._status.offer(f"Open another {passed_over[1]}…", partial(self._ask_for_part, passed_over[1]))

    def _ask_for_part(self, axis: str) -> None:
        paths, select = self._last
        index, accepted = QInputDialog.getInt(self, f"Open another {axis}", "Its number, counted from 0:", 0, 0)
        if accepted:
            self.open(paths, select=select | {axis: index})

    def _ask_and_run(self) -> None:
        self._choose_files(then_run=True)

    def _ask_files(self) -> None:
        self._choose_files(then_run=False)

    def _choose_files(self, then_run: bool) -> None:
        if paths := QFileDialog.getOpenFileNames(self, "Open the views", get_open_history()[0])[0]:
            update_open_history(paths[0])
            self.open(paths, then_run)

    def ask_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a folder", get_open_history()[0]):
            update_open_history(folder)
            self.open([folder])


def _saved_as(layer: Any) -> Any:
    """The folder and the image's name, for a layer of a saved result."""
    return layer.metadata.get(ORIGIN, {}).get("result")


def _read(paths: list[Path], select: Any, monitor: Monitor) -> list[LayerData] | dict[str, list[Path]]:
    """The layers; or, of a folder with several specimens, the files of each."""
    monitor.part(0, 1, "Opening").report(0)
    load("napari_maec.io.experiment.turned")
    if len(paths) == 1 and not select and (folder := paths[0].expanduser()).is_dir():
        if len(specimens := specimens_in(folder)) > 1:
            return specimens
        paths = next(iter(specimens.values()), paths)
    return read_layers(paths, select)
