"""A run from its start to its layers, and which of the viewer's results the panel describes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...findings import Finding
from ...measuring.verdict import level_of
from ..canvas.results import ResultLayers
from ..controls import Parent, check_box, combo_box, sentence
from ..form.form import Form
from ..report.differences import differences
from ..report.status import Status
from ..worker import jobs
from ..worker.finished import Finished
from ..worker.task import Task

_OTHER_RUNS = 3  # that are listed below the chosen one


class Runs(QObject):
    changed = Signal()
    """The panel has another result, or none any more."""

    def __init__(self, parent: Parent, viewer: Any, form: Form, status: Status, group: str) -> None:
        super().__init__(parent)
        self._form, self._status = form, status
        self.layers = ResultLayers(viewer, group)
        self.keep_earlier = check_box("Keep earlier results", "Add new layers even for a run of the same views.")
        self.chooser = combo_box("The result that this tab describes, and that Save writes.")
        self.differences = sentence()
        self.finished: Finished | None = None
        self._running: Task | None = None
        status.worker.estimated.connect(self._fill_in)
        status.worker.busy_changed.connect(self._busy_changed)
        self.chooser.activated.connect(self._picked)

    @property
    def outdated(self) -> bool:
        """Whether a run of the form as it stands would give another result."""
        if self.finished is None or self.finished.ran is None:
            return False
        try:
            return not self._form.task().is_like(self.finished.ran)
        except InputError:  # a view was deleted, or a number is half typed
            return False

    def start(self, checked: tuple[Finding, ...], diagnostics: bool) -> None:
        self._running = task = self._form.task()
        self._form.settle()
        work = partial(jobs.run_task, task, Path(str(self._form.stream_folder.value)), diagnostics)
        self._status.start(work, partial(self._show, task, checked, self._form.state()), task)

    def resume(self) -> None:
        """In a dock that was opened again, go on from the latest result."""
        self.follow_layers()
        if self.finished is not None and self.finished.form_state is not None:
            self._form.restore(self.finished.form_state)
            self._show_chosen(self.finished)

    def return_to_its_views(self) -> None:
        """If others were chosen since the result on show was made."""
        finished = self.finished
        if finished is not None and finished.ran is not None and not self._form.holds(finished.ran):
            self._form.restore(finished.form_state)

    def forget(self) -> None:
        self._running = None
        self.layers.unfinished.remove()
        self.describe(None)

    def follow_layers(self) -> None:
        """A result whose layers were all deleted gives its memory back."""
        results = self.results()
        latest = results[-1] if results else None
        if self.finished not in results and self.finished is not latest:
            self.describe(latest)
        self._list_results()

    def describe(self, finished: Finished | None) -> None:
        if finished is not None:
            self.layers.match_contrast(finished, self.finished)
        self.finished = finished
        self._list_results()
        self.changed.emit()

    def results(self) -> list[Finished]:
        """Those in the viewer, the oldest first."""
        return list(self.layers.results())

    def _list_results(self) -> None:
        numbers = self.layers.results()
        told = differences(results := list(numbers))
        self.chooser.clear()
        self.chooser.addItems([f"Run {numbers[each]}: {own}" for each, own in zip(results, told, strict=True)])
        self.chooser.setCurrentIndex(results.index(self.finished) if self.finished in results else -1)
        others = [self.chooser.itemText(n) for n, each in enumerate(results) if each is not self.finished]
        self.differences.setText("\n".join(others[-_OTHER_RUNS:]))
        for each in (self.chooser, self.differences):
            each.setVisible(len(results) > 1)

    def _picked(self, index: int) -> None:
        self.describe(self.results()[index])

    def _fill_in(self, estimate: np.ndarray) -> None:
        if self._running is not None:
            self.layers.fill_in(self._running, estimate)

    def _busy_changed(self, busy: bool) -> None:
        if not busy:
            self._running = None
            self.layers.unfinished.remove()

    def _show(self, task: Task, checked: tuple[Finding, ...], state: Any, finished: Finished) -> Iterator[None]:
        finished = replace(finished, checked=checked, form_state=state)
        yield from self.layers.show(finished, self.keep_earlier.isChecked())
        yield from self.layers.show_artefacts(finished, self._form.regions.layers)
        self._show_chosen(finished)
        self.describe(finished)
        levels = [level for finding in finished.findings if (level := level_of(finding)) != "note"]
        notes = [f"Done, with {len(levels)} warning{'s' * (len(levels) > 1)}." if levels else "Done."]
        if "wrong" in levels:
            notes = ["The result is wrong. The first finding says why."]
        if finished.folder is not None:
            notes.append(f"The result is too large for memory, and lies in {finished.folder}.")
        if overruled := task.overruled_voxel_size:
            notes.append(
                f"The voxel size under Layers is used, and the layer's own is {overruled}. Empty that field to use it."
            )
        self._status.say(" ".join(notes))

    def _show_chosen(self, finished: Finished) -> None:
        if finished.ran is not None and self._form.holds(finished.ran):
            self._form.show_chosen(finished.first_settings)
