"""The one hook through which a job reports, and through which it is stopped."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import Any

from .errors import Cancelled


@dataclass(frozen=True)
class Progress:
    """What a ``progress`` callback receives, possibly on another thread than the caller's."""

    stage: str
    """What is being done, in a few words."""
    fraction: float
    """The share of the whole job that is done. It never falls."""
    distance: float | None = None
    """While an attenuation is solved for: the estimated distance to the minimiser."""
    attenuation: Callable[[], Any] | None = None
    """Likewise: call it inside the callback for a copy of the estimate, on a binned grid over the whole field."""


@dataclass(frozen=True)
class Monitor:
    """Reports one stage of a job, which takes the job from ``start`` to ``stop``."""

    callback: Callable[[Progress], None] | None = None
    cancel: Event | None = None
    stage: str = ""
    start: float = 0.0
    stop: float = 1.0

    def part(self, start: float, stop: float, stage: str | None = None) -> "Monitor":
        span = self.stop - self.start
        return Monitor(
            self.callback, self.cancel, stage or self.stage, self.start + span * start, self.start + span * stop
        )

    def parts(self, count: int) -> list["Monitor"]:
        return [self.part(index / count, (index + 1) / count) for index in range(count)]

    def check(self, *_: object) -> None:
        """Raise if the job is cancelled. Ignores arguments, so that it can observe a solver."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The job was cancelled.")

    def report(self, done: float, distance: float | None = None, attenuation: Callable[[], Any] | None = None) -> None:
        self.check()
        if self.callback is not None:
            fraction = round(self.start + (self.stop - self.start) * done, 9)
            self.callback(Progress(self.stage, fraction, distance, attenuation))
