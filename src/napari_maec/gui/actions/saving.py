"""Saving the work: the result as files, the settings as the command line's file, and the run as code."""

from functools import partial
from os import PathLike
from pathlib import Path

from qtpy.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox, QPushButton, QWidget

from ... import io
from ...errors import InputError
from ...io.results import holds_result
from ...io.settings_file import fixed_for_one_recording
from ..controls import button, column, row
from ..form.form import Form
from ..report.status import Status
from ..wording import title
from ..worker import jobs
from . import snippets
from .running import Runs

_SETTINGS_FILES = "Settings (*.toml)"


class Saving(QWidget):
    def __init__(self, form: Form, status: Status, runs: Runs) -> None:
        super().__init__()
        self._form, self._status, self._runs = form, status, runs
        self.save_button = button(
            "Save result…", "Write the images, the settings and a summary picture into a folder.", self._ask_for_folder
        )
        self.menu = QMenu(self)
        self.menu.addAction("Save settings…", self._ask_to_save_settings)
        self.menu.addAction("Load settings…", self._ask_to_load_settings)
        self.menu.addSeparator()
        self.menu.addAction("Copy Python call", self.copy_python_call)
        self.menu.addAction("Copy command", self.copy_command)
        more = QPushButton("Settings and code")
        more.setMenu(self.menu)
        column(row(self.save_button, more), into=self)
        runs.changed.connect(self._enable)
        status.worker.busy_changed.connect(self._enable)
        self._enable()

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        with self._status.reporting():
            if self._runs.finished is None or self._status.worker.busy:
                raise InputError("There is no result to save yet. Press Run, and wait for it.")
            work = partial(jobs.save, self._runs.finished, Path(folder), self._runs.diagnostics, overwrite)
            self._status.start(work, partial(self._saved, folder))

    def save_settings(self, path: str | PathLike[str]) -> None:
        with self._status.reporting():
            io.save_settings(self._form.settings(), path)
            self._status.say(f"Saved the settings as {path}.")

    def load_settings(self, path: str | PathLike[str]) -> None:
        with self._status.reporting():
            self._form.load(settings := io.load_settings(path))
            fixed = ", ".join(f"“{title(name)}”" for name in fixed_for_one_recording(settings))
            advice = f" They fix {fixed}. For another recording, type auto there." if fixed else ""
            self._status.say(f"Loaded the settings from {path}.{advice}")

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
        self.save_button.setEnabled(self._runs.finished is not None and not self._status.worker.busy)

    def _saved(self, folder: str | PathLike[str], _: None) -> None:
        self._status.say(f"Saved the result in {folder}.")

    def _ask_for_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Save the result into"):
            question, earlier = "This folder holds an earlier result. Replace it?", holds_result(Path(folder))
            if not earlier or QMessageBox.question(self, "Save result", question) == QMessageBox.StandardButton.Yes:
                self.save(folder, overwrite=earlier)

    def _ask_to_save_settings(self) -> None:
        if path := QFileDialog.getSaveFileName(self, "Save the settings", "settings.toml", _SETTINGS_FILES)[0]:
            self.save_settings(path)

    def _ask_to_load_settings(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Load settings", "", _SETTINGS_FILES)[0]:
            self.load_settings(path)


def _copy(text: str) -> None:
    if (clipboard := QApplication.clipboard()) is not None:
        clipboard.setText(text)
