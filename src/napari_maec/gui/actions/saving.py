"""Saving the work: the result as files, the settings as the command line's file, and the run as code."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QPushButton, QWidget

from ... import io
from ...errors import InputError
from ...settings import Settings
from ...settings.model import ONE_IMAGE, chosen_names, with_resolved
from ..controls import button, column, row
from ..form.form import Form
from ..report.status import Status
from ..wording import title
from ..worker import writing
from . import snippets
from .comparing import Comparing
from .running import Runs
from .save_dialog import ALIGNED_VIEWS, RESULT, Content, ask_for_folder

_SETTINGS_FILES = "Settings (*.toml)"


class Saving(QWidget):
    def __init__(self, form: Form, status: Status, runs: Runs, comparing: Comparing) -> None:
        super().__init__()
        self._form, self._status, self._runs, self._comparing = form, status, runs, comparing
        self._fixed: list[str] = []
        self.save_button = button(
            "Save result…",
            "Write the images, the settings and a summary picture into a folder.",
            self._ask_to_save_result,
        )
        self.menu = QMenu(self)
        self.aligned_action: Any = self.menu.addAction("Save aligned views…", self._ask_to_save_aligned)
        self.menu.addAction("Save settings…", self._ask_to_save_settings)
        self.menu.addAction("Load settings…", self._ask_to_load_settings)
        self.menu.addSeparator()
        self.menu.addAction("Copy Python call", self.copy_python_call)
        self.menu.addAction("Copy command", self.copy_command)
        more = QPushButton("More")
        more.setMenu(self.menu)
        column(row(self.save_button, more), into=self)
        runs.changed.connect(self._enable)
        status.worker.busy_changed.connect(self._enable)
        self._enable()

    def save(self, folder: str | PathLike[str], overwrite: bool = False, content: Content = RESULT) -> None:
        with self._status.reporting():
            finished = self._runs.finished
            if finished is None or self._status.worker.busy:
                raise InputError("There is no result to save yet. Press Run, and wait for it.")
            if finished.ran is None:
                raise InputError(f"This result is saved already, in {finished.folder}.")
            job = partial(writing.save, finished.ran, finished, self._comparing.diagnostics)
            if content is ALIGNED_VIEWS:
                job = partial(writing.save_aligned, finished.ran, finished)
            self._status.start(partial(job, Path(folder), overwrite), partial(self._saved, content, folder))

    def save_settings(self, path: str | PathLike[str]) -> None:
        with self._status.reporting():
            io.save_settings(self._form.settings(), path)
            self._status.say(f"Saved the settings as {path}.")

    def load_settings(self, path: str | PathLike[str]) -> None:
        with self._status.reporting():
            self.load(io.load_settings(path), f"Loaded the settings from {path}.")

    def load(self, settings: Settings, message: str) -> None:
        """Into the form, saying which values a run would otherwise choose from the data."""
        if self._form.has_channels_apart:  # which the run that saved these had stacked
            settings = with_resolved(settings, ONE_IMAGE)
        self._form.load(settings)
        automatic = Settings(preset=settings.preset)
        numbers = [name for name, value in settings if value != "auto" == getattr(automatic, name)]
        measured = [name for name in numbers if not isinstance(getattr(settings, name), str)]
        self._fixed = list(dict.fromkeys([*measured, *sorted(chosen_names(settings))]))
        titles = ", ".join(f"“{title(name)}”" for name in self._fixed)
        self._status.say(f"{message} The settings fix {titles}, which may not suit other views." if titles else message)
        if titles:
            self._status.offer("Make those automatic", self._make_automatic)

    def copy_python_call(self) -> None:
        with self._status.reporting():
            _copy(snippets.python_call(self._form.task()))
            self._status.say("Copied. Paste it into napari's console.")

    def copy_command(self) -> None:
        with self._status.reporting():
            text, unsaved = snippets.command(self._form.task())
            _copy(text)
            files = ", ".join(f"“{layer}” as {file}" for file, layer in unsaved.items())
            self._status.say(f"Copied. It reads files, so first save {files}." if files else "Copied.")

    def _enable(self) -> None:
        finished = self._runs.finished
        views = len(finished.ran.views) if finished and finished.ran and not self._status.worker.busy else 0
        self.save_button.setEnabled(views > 0)
        self.aligned_action.setEnabled(views > 1)

    def _make_automatic(self) -> None:
        self._form.set(**dict.fromkeys(self._fixed, "auto"))
        self._status.say("The next run chooses them from the data.")

    def _saved(self, content: Content, folder: str | PathLike[str], _: None) -> None:
        self._status.say(f"Saved {content.title} in {folder}.")

    def _ask_to_save_result(self) -> None:
        self._ask_for_folder(RESULT)

    def _ask_to_save_aligned(self) -> None:
        self._ask_for_folder(ALIGNED_VIEWS)

    def _ask_for_folder(self, content: Content) -> None:
        if self._runs.finished is not None and (answer := ask_for_folder(self, content, self._runs.finished)):
            self.save(*answer, content)

    def _ask_to_save_settings(self) -> None:
        if path := QFileDialog.getSaveFileName(self, "Save the settings", "settings.toml", _SETTINGS_FILES)[0]:
            self.save_settings(path)

    def _ask_to_load_settings(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", _SETTINGS_FILES)[0]:
            self.load_settings(path)


def _copy(text: str) -> None:
    if (clipboard := QApplication.clipboard()) is not None:
        clipboard.setText(text)
