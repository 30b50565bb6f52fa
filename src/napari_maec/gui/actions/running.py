"""A run from its start to its layers, and its result for as long as one of those layers is left."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ..canvas.results import ResultLayers
from ..controls import Parent, check_box
from ..form.form import Form
from ..report.status import Status
from ..report.trust import Trust
from ..worker import jobs
from ..worker.task import Task


class Runs(QObject):
    changed = Signal()
    """There is a new result, or none any more."""

    def __init__(self, parent: Parent, viewer: Any, form: Form, status: Status, group: str) -> None:
        super().__init__(parent)
        self._form, self._status = form, status
        self.layers, self.trust = ResultLayers(viewer, group), Trust(viewer, form.spim)
        self.keep_earlier = check_box("Keep earlier results", "Add new layers at each run, instead of updating them.")
        self.finished: jobs.Finished | None = None
        self._running: Task | None = None
        status.worker.estimated.connect(self._fill_in)
        status.worker.busy_changed.connect(self._busy_changed)
        for box in self.trust.diagnostics.values():
            box.toggled.connect(self._show_diagnostics)

    @property
    def diagnostics(self) -> bool:
        return any(box.isChecked() for box in self.trust.diagnostics.values())

    def start(self) -> None:
        self._running = task = self._form.task()
        folder = Path(str(self._form.stream_folder.value))
        self._status.start(partial(jobs.run_task, task, folder, self.diagnostics), self._show, task)

    def forget(self) -> None:
        self._running = None
        self.layers.unfinished.remove()
        self._keep(None)

    def follow_layers(self) -> None:
        """A result whose layers were all deleted gives its memory back."""
        if self.finished is not None and not list(self.layers.final):
            self._keep(None)

    def _keep(self, finished: jobs.Finished | None) -> None:
        self.finished = finished
        self.trust.describe(finished)
        self.changed.emit()

    def _fill_in(self, estimate: np.ndarray) -> None:
        if self._running is not None:
            self.layers.fill_in(self._running, estimate)

    def _busy_changed(self, busy: bool) -> None:
        if not busy:
            self._running = None
            self.layers.unfinished.remove()

    def _show(self, finished: jobs.Finished) -> Iterator[None]:
        yield from self.layers.show(finished, self.keep_earlier.isChecked())
        self._keep(finished)
        self._show_diagnostics()
        if self._form.holds(finished.task):
            self._form.show_chosen(finished.result.settings)
        count = len(finished.result.warnings)
        notes = [f"Done, with {count} warning{'s' * (count > 1)}." if count else "Done."]
        if finished.folder is not None:
            notes.append(f"The result is too large for memory, and lies in {finished.folder}.")
        if overruled := finished.task.overruled_voxel_size:
            notes.append(
                f"The voxel size under Layers is used, and the layer's own is {overruled}. Empty that field to use it."
            )
        self._status.say(" ".join(notes))

    def _show_diagnostics(self) -> None:
        if self.finished is not None:
            for name, box in self.trust.diagnostics.items():
                self.layers.show_diagnostic(self.finished, name, box.isChecked())
                if box.isChecked() and name not in self.finished.images:
                    self._status.say("This result went to disk without that layer. Run again to have it.")
