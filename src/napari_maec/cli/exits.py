"""How a command ends: with one line that says why, and an exit code that a script can trust."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from napari_maec.cli.display import report
from napari_maec.errors import InputError

# Set by a signal, besides the exception that it raises: the compiler's callbacks can swallow an exception.
cancel = threading.Event()


class Interrupted(BaseException):
    """Not an Exception, so that a batch does not take it for a bad sample."""


def exit_code_of(command: Callable[[], int | None]) -> int:
    """0 for success, 1 for a failure and 2 for a wrong command line. After a signal, 128 + its number."""
    with _catching_signals() as received:
        try:
            return command() or 0
        except (Exception, Interrupted) as error:
            if received:
                with suppress(OSError):  # after a hang-up there is no terminal
                    kept = getattr(error, "__notes__", ["No unfinished result was kept."])
                    report(f"Stopped by {received[0].name}. {kept[-1]}")
                    sys.stdout.flush()
                # The staging is dealt with by now. An ordinary exit would wait for the blocks still being computed.
                os._exit(128 + received[0])
            if sys.flags.dev_mode:
                raise
            report(f"Error: {explain(error)}", "red")
            return int(getattr(error, "exit_code", 1))


def explain(error: BaseException) -> str:
    """With the notes on what was kept, also if the error only rewords another."""
    notes = getattr(error, "__notes__", None) or getattr(error.__context__, "__notes__", ())
    return " ".join([_cause(error), *notes[-1:]])


def _cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        from napari_maec.io.destination import OutputExists

        return f"{str(error).rstrip('.')} with --overwrite." if isinstance(error, OutputExists) else str(error)
    if hasattr(error, "format_message"):  # the parser's errors, whose class has moved between Typer's releases
        return f"{error.format_message().rstrip('.')}. See --help."
    if isinstance(error, MemoryError):
        return "The memory ran out. Give a smaller --memory."
    if isinstance(error, OSError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. For the traceback, run `python -X dev -m napari_maec.cli ...`."


@contextmanager
def _catching_signals() -> Iterator[list[signal.Signals]]:
    """Let a job scheduler's SIGTERM unwind the stack as Ctrl-C does. What is ignored, as under nohup, stays so."""
    received: list[signal.Signals] = []

    def stop(number: int, frame: Any) -> None:
        received.append(signal.Signals(number))
        cancel.set()
        raise Interrupted

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {number: signal.signal(number, stop) for number in numbers if signal.getsignal(number) != signal.SIG_IGN}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
