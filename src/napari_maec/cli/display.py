"""What the terminal shows. Outcomes go to standard output; progress, warnings and errors to standard error."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from napari_maec.progress import Progress

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def say(text: str) -> None:
    print(_one_line(text), flush=True)


def report(text: str, style: str | None = None) -> None:
    _console().print(_one_line(text), style=style)


def warn(text: str) -> None:
    report(f"Warning: {text}", "yellow")


def voxel_text(axes: Sequence[str], steps: Sequence[float | None]) -> str:
    """Such as ``z unknown, y 0.242 µm, x 0.242 µm``."""
    if not any(steps):
        return "unknown"
    return ", ".join(
        f"{axis} {step:.4g} µm" if step else f"{axis} unknown" for axis, step in zip(axes, steps, strict=True)
    )


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal. A log file gets a line for each new stage, and for each further tenth."""
    from rich import progress as bars

    if not _console().is_terminal:
        logged: set[tuple[str, int]] = set()

        def log(progress: Progress) -> None:
            if (
                progress.stage not in ("", "Done")
                and (mark := (progress.stage, int(10 * progress.fraction))) not in logged
            ):
                logged.add(mark)
                report(f"{progress.fraction:4.0%} {progress.stage}")

        yield log
        return
    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), "{task.description}"
    with bars.Progress(*columns, console=_console(), transient=True) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda progress: bar.update(task, completed=progress.fraction, description=progress.stage)


@contextmanager
def showing_warnings() -> Iterator[set[str]]:
    """Show each warning that the package logs, once. Yields those shown so far."""
    logger, handler = logging.getLogger("napari_maec"), _EachOnce()
    logger.addHandler(handler)
    try:
        yield handler.shown
    finally:
        logger.removeHandler(handler)


class _EachOnce(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.shown:
            self.shown.add(text)
            warn(text)


@cache
def _console() -> Console:
    """It interprets nothing, since a file may be named ``[red]`` or ``:smile:``."""
    from rich.console import Console

    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def _one_line(text: str) -> str:
    """Names from files may hold line breaks, and codes that a terminal would obey."""
    return _CONTROL.sub(" ", text)
