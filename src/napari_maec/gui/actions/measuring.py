"""The table of objects: from a Labels layer, to that layer's features, a plot against depth, and files."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from napari.layers import Labels
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

import napari_maec as maec

from ... import io
from ...errors import InputError
from ...progress import Monitor
from ..canvas.layers import is_result
from ..controls import button, column, row, sentence
from ..form.choosers import LayerChooser
from ..report.status import Status
from ..report.table import TableView
from ..worker.finished import Finished
from ..worker.painted import Painted
from ..worker.sources import files_read
from ..worker.startup import load
from ..worker.writing import hooks
from .comparing import Comparing
from .running import Runs
from .save_dialog import OBJECTS, ask_for_folder

if TYPE_CHECKING:
    from ...measuring.objects import ObjectTable

_INVITATION = "Choose a Labels layer with a number for each object. Segment the density, or paint on it."
_KEYS = ("label", "t", "channel")
_SHOWN_FIRST = (*_KEYS, "corrected", "error", "raw", "depth")
_SCROLL_BAR = 16  # pixels, which the plot makes necessary
_PLOT_INCHES, _ROW_INCHES = 5.4, 2.2


class Measured(NamedTuple):
    finished: Finished
    table: "ObjectTable"
    plot: np.ndarray


class Measuring(QWidget):
    def __init__(self, viewer: Any, status: Status, runs: Runs, comparing: Comparing) -> None:
        super().__init__()
        self._viewer, self._status, self._runs = viewer, status, runs
        self.measured: Measured | None = None
        self.labels = LayerChooser("0 for the background, and a whole number for each object.", "(a Labels layer)")
        self.button = button("Measure", "Each object's brightness, on the density without a denoiser.", self.start)
        self.button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.save_button = button("Save table…", "As CSV, with the plot and the columns' meaning.", self._ask_to_save)
        self.error_button = button(
            "Error map", "How well the brightness is known, at each voxel.", comparing.show_error
        )
        self.remark, self.plot, self.table = sentence(), QLabel(), TableView()
        self.plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        buttons = row(self.save_button, self.error_button)
        column(row(self.labels, self.button), buttons, self.remark, self.plot, self.table, into=self)
        runs.changed.connect(self._new_result)
        self._show(None)

    def follow_layers(self, painted: list[Any]) -> None:
        """The newest Labels layer is preselected, unless it is ``painted`` as a region."""
        layers = [layer for layer in self._viewer.layers if isinstance(layer, Labels)]
        self.labels.offer(layers)
        if self.labels.layer is None or self.labels.layer in painted:
            self.labels.layer = next((e for e in reversed(layers) if e not in painted and not is_result(e)), None)

    def start(self) -> None:
        with self._status.reporting():
            finished, layer = self._runs.finished, self.labels.layer
            if finished is None or finished.task is None:
                raise InputError("Measuring needs a result and its views. Open the views, and press Run.")
            if layer is None:
                raise InputError(_INVITATION)
            work = partial(
                _measure, finished, Painted.of(layer), (self.width() - _SCROLL_BAR) * self.devicePixelRatioF()
            )
            self._status.start(work, partial(self._take, layer.unique_id))

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        if self.measured is None:
            return self._status.fail("There is no table to save yet. Press Measure, and wait for it.")
        return self._status.start(partial(_save, self.measured, Path(folder), overwrite), self._status.say)

    def _ask_to_save(self) -> None:
        if self.measured and (answer := ask_for_folder(self, OBJECTS, self.measured.finished)):
            self.save(*answer)

    def _new_result(self) -> None:
        if self.measured is not None and self.measured.finished is not self._runs.finished:
            self._show(None)

    def _take(self, layer_id: Any, measured: Measured) -> None:
        self._show(measured)
        self._status.say(f"Measured {len(set(measured.table['label'].tolist()))} objects.")
        for layer in self._viewer.layers:
            if layer.unique_id == layer_id:
                layer.features = _features(measured.table, layer.features)

    def _show(self, measured: Measured | None) -> None:
        self.measured = measured
        self.save_button.setEnabled(measured is not None)
        for each in (self.plot, self.table):
            each.setVisible(measured is not None)
        if measured is None:
            return self.remark.setText(_INVITATION)
        table, (height, width, _) = measured.table, measured.plot.shape
        self.remark.setText(" ".join(["The table is also in the layer's features.", *table.warnings]))
        picture = QImage(measured.plot.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        self.plot.setPixmap(QPixmap.fromImage(picture))
        return self.table.fill({name: table[name] for name in (*_SHOWN_FIRST, *table) if name in table})


def _measure(finished: Finished, labels: Painted, pixels: float, monitor: Monitor) -> Measured:
    load("napari_maec.io.record")  # and with it matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from ...io.objects import draw_against_depth

    task, grid = finished.task, finished.grid
    assert task is not None
    assert grid is not None
    request, names = task.with_all_channels().request(), [views[0].channel_name for views in task.channels]
    table = maec.measure(
        finished.to_save,
        request.views,
        labels.labels_on(grid),
        channel_names=names,
        mask=request.mask,
        **hooks(monitor),
    )
    size = _PLOT_INCHES, 0.7 + _ROW_INCHES * max(len(names), 1)
    canvas = FigureCanvasAgg(Figure(size, dpi=pixels / _PLOT_INCHES, layout="constrained"))
    draw_against_depth(canvas.figure, table, task.unit)
    canvas.draw()
    return Measured(finished, table, np.array(canvas.buffer_rgba()))


def _save(measured: Measured, folder: Path, overwrite: bool, _: Monitor) -> str:
    task = measured.finished.task
    assert task is not None
    io.save_objects(measured.table, folder, unit=task.unit, inputs=files_read(task), overwrite=overwrite)
    return f"Saved the table in {folder}."


def _features(table: "ObjectTable", earlier: Any) -> Any:
    """napari takes one row for each label, so channels and time points go side by side. Other columns stay."""
    import pandas as pd

    frame = pd.DataFrame(table).set_index([key for key in _KEYS if key in table])
    if frame.index.nlevels > 1:
        frame = frame.unstack(frame.index.names[1:])
        frame.columns = [f"{name} ({', '.join(map(str, place))})" for name, *place in frame.columns]
    kept = earlier.set_index("index") if "index" in earlier else earlier
    frame = kept.drop(columns=frame.columns, errors="ignore").join(frame, how="outer" if len(kept.columns) else "right")
    return frame.rename_axis("index").reset_index()
