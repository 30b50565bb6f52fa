"""Runs one job at a time in the background.

The thread is Python's, since Qt's have stacks too small to compile on. It never touches Qt: it leaves its news in a
mailbox that a timer reads, so a widget can be destroyed at any moment.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ...errors import Cancelled, InputError
from ...progress import Monitor, Progress
from ..controls import Parent

THREAD_NAME = "napari-maec job"
_POLL_MS = 10
_SECONDS_BETWEEN_ESTIMATES = 0.25

Work = Callable[[Monitor], Any]
Done = Callable[[Any], Iterator[None] | None]


class _Cancel(threading.Event):
    def is_set(self) -> bool:
        """Also once Python is exiting, which would otherwise wait for the job."""
        return super().is_set() or not threading.main_thread().is_alive()


@dataclass
class _Mailbox:
    cancel: threading.Event
    progress: Progress | None = None
    estimate: Any = None
    value: Any = None
    error: str | None = None
    next_estimate: float = 0.0

    def report(self, progress: Progress) -> None:
        if progress.attenuation is not None and time.monotonic() >= self.next_estimate:
            self.estimate = progress.attenuation()
            self.next_estimate = time.monotonic() + _SECONDS_BETWEEN_ESTIMATES
        self.progress = replace(progress, attenuation=None)  # the callable holds the solver's arrays

    def fill(self, work: Work) -> None:
        """An exception is kept as text, because its traceback would keep the job's arrays alive."""
        try:
            value = work(Monitor(self.report, self.cancel))
            self.value = None if self.cancel.is_set() else value
        except Cancelled:
            self.cancel.set()
        except (InputError, OSError) as error:
            self.error = str(error)
        except MemoryError:
            self.error = "The computer ran out of memory. Set a lower “Memory” budget, or close other layers."
        except Exception as error:
            logging.getLogger("napari_maec").exception("A job failed.")
            self.error = f"The job failed unexpectedly, with {type(error).__name__}: {error}"


class Worker(QObject):
    """A new job cancels the one before it, and starts when that has stopped. A cancelled job reports nothing."""

    progressed = Signal(object)
    estimated = Signal(object)
    """The binned attenuation so far."""
    failed = Signal(str)
    busy_changed = Signal(bool)

    def __init__(self, parent: Parent) -> None:
        super().__init__(parent)
        self._thread: threading.Thread | None = None
        self._cancel = _Cancel()
        self._mailbox = _Mailbox(self._cancel)
        self._done: Done | None = None
        self._steps: Iterator[None] | None = None
        self._waiting: tuple[Work, Done] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_POLL_MS)
        self._timer.timeout.connect(self._poll)
        # Not a lambda: if another thread collects a closed panel, Qt destroys it later and would call a cleared one.
        self.destroyed.connect(self._cancel.set)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def start(self, work: Work, done: Done) -> None:
        """Call ``work(monitor)`` in the background, and then ``done(value)`` on this thread.

        If ``done`` is a generator, the window gets a turn at each of its yields.
        """
        self.cancel()
        self._waiting = work, done
        if not self.busy:
            self._start_waiting()
            self._timer.start()
            self.busy_changed.emit(True)

    def cancel(self) -> None:
        self._cancel.set()
        self._waiting = self._done = self._steps = None

    def _start_waiting(self) -> None:
        if self._waiting is not None:
            (work, self._done), self._waiting = self._waiting, None
            self._cancel.clear()
            self._thread = threading.Thread(target=self._mailbox.fill, args=(work,), name=THREAD_NAME)
            self._thread.start()

    def _poll(self) -> None:
        try:
            if self._thread is None:
                self._step()
            elif self._thread.is_alive():
                self._relay()
            else:
                self._deliver()
        finally:
            if self._thread is None and self._steps is None:
                self._start_waiting()
                if self._thread is None:
                    self._timer.stop()
                    self.busy_changed.emit(False)

    def _relay(self) -> None:
        mailbox = self._mailbox
        progress, mailbox.progress = mailbox.progress, None
        estimate, mailbox.estimate = mailbox.estimate, None
        if progress is not None and not self._cancel.is_set():
            self.progressed.emit(progress)
        if estimate is not None and not self._cancel.is_set():
            self.estimated.emit(estimate)

    def _deliver(self) -> None:
        mailbox, done = self._mailbox, self._done
        self._mailbox, self._done, self._thread = _Mailbox(self._cancel), None, None
        if done is None or self._cancel.is_set():
            return
        if mailbox.error is None:
            self._steps = done(mailbox.value)
        else:
            self.failed.emit(mailbox.error)

    def _step(self) -> None:
        steps, self._steps = self._steps, None  # so that a step that raises is the last
        if steps is not None and next(steps, True) is None and not self._cancel.is_set():
            self._steps = steps
