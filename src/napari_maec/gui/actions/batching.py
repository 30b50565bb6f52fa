"""A folder of specimens. Each is opened, checked, run and saved by the panel itself, just as by hand."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit
from qtpy.QtCore import QTimer, Signal
from qtpy.QtWidgets import QProgressBar, QWidget

from ...errors import InputError
from ...io.results import holds_result
from ...progress import Monitor
from ..canvas.layers import is_result, remove_layers
from ..controls import button, check_box, column, labelled, sentence
from ..form.form import Form
from ..report.status import Status
from ..report.table import TableView
from .opening import Opening
from .running import Runs
from .saving import Saving

_INVITATION = "Each specimen in a folder is run with this form's settings, and saved. One that fails stops no other."
_POLL_MS = 20
_LEFT_TO_THE_FILE = ("napari_maec",)


class Batch(QWidget):
    run_wanted = Signal()

    def __init__(self, viewer: Any, form: Form, status: Status, opening: Opening, runs: Runs, saving: Saving) -> None:
        super().__init__()
        self._viewer, self._form, self._status = viewer, form, status
        self._opening, self._runs, self._saving = opening, runs, saving
        self.queue: Mapping[str, Sequence[Path]] = {}
        self._states: dict[str, str] = {}
        self._steps: Iterator[None] = iter(())
        self.output = FileEdit(FileDialogMode.EXISTING_DIRECTORY, tooltip="Each specimen gets a folder in this one.")
        self.output.choose_btn.text = "…"
        self.same_smoothing = check_box(
            "Same smoothing for all", "Hold what the first specimen chose, so that their numbers can be compared."
        )
        self.same_smoothing.setChecked(True)
        self.remark, self.bar, self.table = sentence(_INVITATION), QProgressBar(), TableView()
        self.bar.setFormat("%v of %m")
        self._options = column(labelled(("Save in", self.output.native))[0], self.same_smoothing, self.bar, self.table)
        self.choose_button = button("Choose a folder…", "It holds several specimens.", opening.ask_folder)
        column(self.remark, self.choose_button, self._options, into=self)
        self._options.hide()
        self.timer = QTimer(self)
        self.timer.timeout.connect(self._step)
        self.table.doubleClicked.connect(self._open_result)
        status.cancelled.connect(self.stop)

    @property
    def running(self) -> bool:
        return self.timer.isActive()

    def line_up(self, folder: Path, specimens: Mapping[str, Sequence[Path]]) -> None:
        self.queue, self.output.value = specimens, folder / "corrected"
        self._states = dict.fromkeys(specimens, "waiting")
        self.remark.setText(f"“{folder.name}” holds {len(specimens)} specimens. {_INVITATION}")
        self._options.show()
        self._list()
        self._status.say("")

    def start(self) -> None:
        if not self.queue:
            return self._status.fail("Open a folder with several specimens first.")
        self._steps = self._all(Path(str(self.output.value)).expanduser())
        return self.timer.start(_POLL_MS)

    def stop(self) -> None:
        if self.running:
            self.timer.stop()
            self._steps = iter(())
            self._states |= {name: "waiting" for name, state in self._states.items() if state == "running"}
            self._list()
            self._status.say("Cancelled. Running the folder again skips the specimens that are saved.")

    def _step(self) -> None:
        if not self._status.worker.busy:
            self.timer.stop()  # so that a step that raises is the last
            if next(self._steps, True) is None:
                self.timer.start()

    def _all(self, output: Path) -> Iterator[None]:
        failures: dict[str, str] = {}
        layers: list[Any] = []
        self._states = {name: "done before" if holds_result(output / name) else "waiting" for name in self.queue}
        for name in [name for name, state in self._states.items() if state == "waiting"]:
            self._states[name] = "running"
            self._list()
            remove_layers(self._viewer, layers)  # the last specimen's
            try:
                yield from self._one(self.queue[name], output, name, layers := [])
            except (InputError, OSError) as error:
                failures[name] = str(error)
            self._states[name] = "failed" if name in failures else "done"
        self._list()
        saved = {name: output / name for name in self.queue if name not in failures}
        self._status.start(partial(_summed_up, saved, failures, output), self._show_summary)

    def _one(self, paths: Sequence[Path], output: Path, name: str, layers: list[Any]) -> Iterator[None]:
        """``layers`` gains those that it adds."""
        before = {layer.unique_id for layer in self._viewer.layers}
        self._opening.open(paths)
        yield from self._outcome()
        layers += [layer for layer in self._viewer.layers if layer.unique_id not in before]
        if not all(view in layers for view in self._form.views.layers):
            raise InputError(f"Its files give too few views: {', '.join(path.name for path in paths)}.")
        self._hold_smoothing(output)
        self.run_wanted.emit()
        yield from self._outcome()
        layers += [layer for layer in self._viewer.layers if layer.unique_id not in before and is_result(layer)]
        self._saving.save(output / name)
        yield from self._outcome()

    def _outcome(self) -> Iterator[None]:
        yield
        if self._status.error is not None:
            raise InputError(self._status.error)

    def _hold_smoothing(self, output: Path) -> None:
        from ...io.overview import saved_runs
        from ...measuring.comparing import held_smoothing

        done = [name for name, state in self._states.items() if state.startswith("done")]
        if done and self.same_smoothing.isChecked():
            held = held_smoothing(saved_runs(output / done[0]))
            self._form.propose(**{name: value for name, value in held.items() if not self._form.is_users(name)})

    def _list(self) -> None:
        files = [", ".join(path.name for path in paths) for paths in self.queue.values()]
        self.table.fill({"specimen": [*self._states], "state": [*self._states.values()], "files": files})
        self.bar.setMaximum(len(self._states))
        self.bar.setValue(sum(state not in ("waiting", "running") for state in self._states.values()))

    def _show_summary(self, summary: tuple[list[dict[str, Any]], Path]) -> None:
        rows, path = summary
        columns = {name: [row[name] for row in rows] for name in rows[0] if name not in _LEFT_TO_THE_FILE}
        self.table.fill({name: values for name, values in columns.items() if any(v is not None for v in values)})
        self.remark.setText(f"This table is saved as {path}. Double-click a row to open its result.")
        states = [*self._states.values()]
        self._status.say(", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states)) + ".")

    def _open_result(self, index: Any) -> None:
        folder = Path(str(self.output.value)).expanduser() / self.table.columns["specimen"][index.row()]
        if holds_result(folder) and not self.running:
            self._opening.open([folder])


def _summed_up(
    saved: Mapping[str, Path], failures: Mapping[str, str], output: Path, _: Monitor
) -> tuple[list[dict[str, Any]], Path]:
    from ...io.overview import overview_rows, save_overview

    rows = overview_rows(saved, failures)
    output.mkdir(parents=True, exist_ok=True)
    return rows, save_overview(rows, output)
