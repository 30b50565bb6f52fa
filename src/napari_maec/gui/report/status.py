"""The foot of a panel, which never scrolls away: the main button, Cancel, the progress, and one message."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QProgressBar, QWidget

from ...errors import InputError
from ...progress import Progress
from ..controls import button, column, deferred, row, sentence
from ..wording import in_panel_words
from ..worker.task import Task
from ..worker.worker import Done, Work, Worker

_PATIENCE_MS = 4000
_ERROR_STYLE = "border-left: 4px solid #e5484d; border-radius: 0; padding-left: 4px;"


class Status(QWidget):
    """Owns the worker for the jobs that the user waits for."""

    cancelled = Signal()

    def __init__(self, text: str, tooltip: str, action: Callable[[], None]) -> None:
        super().__init__()
        self.worker = Worker(self)
        self.error: str | None = None
        self.letters = ""
        """Of the views' spatial axes, which messages name as the form does."""
        self._flagged: str | None = None
        self._needed: list[Any] = []
        self.label, self.bar = sentence(), QProgressBar()
        self.offer_button = button("", "", self._accept_offer)
        self._offered: Callable[[], None] | None = None
        self.main_button = button(text, tooltip, action)
        self.main_button.setStyleSheet("font-weight: bold; padding: 6px;")
        self.cancel_button = button("Cancel", "Stop, and leave the layers as they were.", self.cancel)
        self.cancel_button.setStyleSheet("padding: 6px;")
        column(self.label, self.offer_button, self.bar, row(self.main_button, self.cancel_button), into=self)
        self._silence = deferred(self, self._explain_silence)
        self.worker.progressed.connect(self._progressed)
        self.worker.failed.connect(self.fail)
        self.worker.busy_changed.connect(self._set_busy)
        self._set_busy(False)
        self.say("")

    def start(self, work: Work, done: Done, task: Task | None = None) -> None:
        """``task`` names the layers whose deletion cancels the job."""
        self._needed = [] if task is None else [each.layer_id for each in chain(task.inputs, *task.channels)]
        self.say("Starting…")
        self._silence.stop()
        self.bar.setValue(0)
        self.worker.start(work, done)

    def cancel(self) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.say("Cancelled.")
        self.cancelled.emit()

    def cancel_if_using(self, removed: Any) -> None:
        if self.worker.busy and removed.unique_id in self._needed:
            self.cancel()
            self.say(f"Cancelled, because “{removed.name}” was deleted.")

    def say(self, text: str) -> None:
        self._show(text, "")
        self.error = None

    def offer(self, text: str, action: Callable[[], None]) -> None:
        """A button under the present message."""
        self._offered = action
        self.offer_button.setText(text)
        self.offer_button.show()

    def take_back(self, *texts: str) -> None:
        if self.label.text() in texts:
            self.say("")

    def fail(self, text: str) -> None:
        self.error = in_panel_words(text, self.letters)
        self._show(self.error, _ERROR_STYLE)

    def flag(self, problem: str | None) -> None:
        """Show what is wrong with the form, for as long as it is."""
        if problem is not None and not self.worker.busy:
            self.fail(problem)
            self._flagged = self.error
        elif self.error is not None and self.error == self._flagged:
            self.say("")

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """What the user can mend becomes the message."""
        try:
            yield
        except (InputError, OSError) as error:
            self.fail(str(error))

    def _accept_offer(self) -> None:
        if self._offered is not None:
            self._offered()

    def _show(self, text: str, style: str) -> None:
        self._offered = None
        self.offer_button.hide()
        self.label.setText(text)
        self.label.setVisible(bool(text))
        if style != self.label.styleSheet():
            self.label.setStyleSheet(style)

    def _progressed(self, progress: Progress) -> None:
        self.bar.setValue(round(100 * progress.fraction))
        if progress.stage and self.error is None:
            self.say(f"{progress.stage}…")
            self._silence.start(_PATIENCE_MS)

    def _explain_silence(self) -> None:
        if self.worker.busy and self.label.text().endswith("…"):
            self.say(f"{self.label.text()} After installing, the first job also compiles the solver.")

    def _set_busy(self, busy: bool) -> None:
        self.bar.setVisible(busy)
        self.main_button.setEnabled(not busy)
        self.cancel_button.setEnabled(busy)
