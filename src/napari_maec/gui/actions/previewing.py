"""The live preview: one layer that follows the smoothing, on the plane on screen or in a drawn rectangle."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QObject, Signal

from ...progress import Monitor
from ..canvas.layers import OwnLayers, lift, selection_restored
from ..canvas.styles import contrast, style_of
from ..controls import Parent, button, check_box, column, combo_box, deferred, row
from ..form.form import Form
from ..geometry import Setup
from ..report.status import Status
from ..worker.task import Task
from ..worker.worker import Worker
from .running import Runs

if TYPE_CHECKING:
    from ...pipeline.preview import Preview


_WEIGHTS = ("lambda_alpha", "lambda_beta", "nonlocal_strength")
_PREPARING, _SHOWING = "Preparing the preview…", "This is a preview. Press Run for the result."
_AUTOMATIC: dict[str, Any] = dict.fromkeys(_WEIGHTS, "auto")


class LivePreview(QObject):
    shown = Signal()

    def __init__(self, parent: Parent, viewer: Any, form: Form, status: Status, runs: Runs, group: str) -> None:
        super().__init__(parent)
        self._viewer, self._form, self._status, self._runs = viewer, form, status, runs
        self.layers, self.worker = OwnLayers(viewer, f"{group} preview"), Worker(self)
        self._preview: Preview | None = None
        self._prepared_for: Any = None
        self._asked: Any = None
        self._contrast_for: Any = None
        self.box = check_box("Live preview", "Follow the smoothing on the plane on screen, or in a drawn region.")
        self.image = combo_box("What the preview shows.")
        draw = button("Draw region", "Preview only a rectangle. Delete its layer to see the whole plane.", self.draw)
        self.controls = column(row(self.box, self.image), draw)
        self.timer = deferred(self, self._update)
        for signal in (self.box.toggled, self.image.currentIndexChanged, form.changed):
            signal.connect(self.refresh)
        form.inputs_changed.connect(self._forget)
        status.worker.busy_changed.connect(self.refresh)
        form.sections.sliders["lambda_alpha"].moved.connect(self._follow_attenuation)
        form.sections.sliders["lambda_beta"].moved.connect(self._follow_density)
        self.worker.failed.connect(status.fail)
        self._list_images()

    def refresh(self) -> None:
        self.timer.start(0)

    def stop(self) -> None:
        self.box.setChecked(False)
        self._forget()
        self.layers.remove()
        self._status.take_back(_PREPARING, _SHOWING)
        self.timer.stop()

    def draw(self) -> None:
        with self._status.reporting():
            placement = self._form.task().views[0].placement
            ndim = len(placement.keywords["scale"])
            self.layers.remove("region")
            style = {"ndim": ndim, "face_color": "transparent", "edge_color": "#18a5e0", "edge_width": 2}
            layer = self.layers.show("region", "preview region", None, placement, "shapes", **style)
            layer.mode = "add_rectangle"
            layer.events.data.connect(self._region_edited)
            self.box.setChecked(True)

    def _region_edited(self) -> None:
        self.refresh()

    def _follow_attenuation(self) -> None:
        if not self.image.currentText().endswith("attenuation"):
            self.image.setCurrentIndex(0)
        self.box.setChecked(True)

    def _follow_density(self) -> None:
        self.image.setCurrentText("density")
        self.box.setChecked(True)

    def _forget(self) -> None:
        self.worker.cancel()
        self._preview = self._prepared_for = self._asked = None

    def _list_images(self) -> None:
        lights = ("excitation ", "emission ") if self._form.setup is Setup.FOUR else ("",)
        names = [*(light + kind for kind in ("attenuation", "scattering") for light in lights), "density"]
        if self.image.count() != len(names):
            self.image.clear()
            self.image.addItems(names)
        self.controls.setVisible(self._form.value("stage_angles") is None)

    def _update(self) -> None:
        self._list_images()
        turned = self._form.value("stage_angles") is not None  # which must be registered and deconvolved whole
        if turned or not self.box.isChecked() or self._form.views.layers[0] is None:
            return self.stop()
        if self._status.worker.busy:  # such as with the check, which may yet change the form
            return None
        with self._status.reporting():
            asked, self._asked = self._asked, None  # so that a preview follows a mended mistake, and ends its message
            task = self._form.task()
            index, voxel = task.grid.locate(self._viewer, self._viewer.dims.point)
            if (basis := (task.settings.replace(**_AUTOMATIC), index)) != self._prepared_for:
                self._preview, self._prepared_for = None, basis
                self._status.say(_PREPARING)
                self.worker.start(partial(_prepare, task, index), self._prepared)
            elif self._preview is not None:  # else it is being prepared, which the weights do not make stale
                region, name = self._region(task, voxel), self.image.currentText().replace(" ", "_")
                weights = {weight: getattr(task.settings, weight) for weight in _WEIGHTS}
                self._asked = region, name, weights
                if self._asked != asked:
                    work = partial(self._preview.update, region, name, **weights)
                    self.worker.start(work, partial(self._show, task, index, region, name))
        return None

    def _prepared(self, preview: "Preview") -> None:
        self._preview, self._contrast_for = preview, None
        self._form.sections.show_chosen(preview.settings, *_WEIGHTS)
        self.refresh()

    def _region(self, task: Task, voxel: np.ndarray) -> tuple[slice, ...]:
        shown, last = task.grid.on_screen(self._viewer, 2), np.array(task.shape) - 1
        low, high = voxel.copy(), voxel.copy()
        low[shown], high[shown] = 0, last[shown]
        drawn = self.layers.get("region")
        if drawn is not None and len(drawn.data) and drawn.ndim == len(task.views[0].shape):
            view, corners = task.views[0].placement, [drawn.data_to_world(corner) for corner in drawn.data[-1]]
            box = np.rint([view.voxel_at(corner, drawn.units)[task.spatial] for corner in corners])
            spanned = [axis for axis in shown if np.ptp(box[:, axis]) > 0]
            low[spanned], high[spanned] = box.min(axis=0)[spanned], box.max(axis=0)[spanned]
        return tuple(slice(a, b + 1) for a, b in zip(*np.clip([low, high], 0, last).tolist(), strict=True))

    def _show(
        self, task: Task, index: tuple[int, ...], region: tuple[slice, ...], name: str, image: np.ndarray
    ) -> None:
        style, earlier = style_of(name), self.layers.get("image")
        # The contrast stays while a weight moves, so that only the smoothing is seen to change.
        if earlier is None or self._contrast_for != (name, region):
            style["contrast_limits"], self._contrast_for = self._contrast(task, name, image), (name, region)
            if earlier is not None:
                earlier.colormap = style["colormap"]
        with selection_restored(self._viewer):
            placed = task.grid.placed(image, index, [part.start for part in region])
            lift(self._viewer, [self.layers.show("image", "preview", *placed, **style)])
        if not self._status.worker.busy:
            self._status.say(_SHOWING)
        self.shown.emit()

    def _contrast(self, task: Task, name: str, image: np.ndarray) -> Any:
        """That of the result's layer, if these views have one, so that the two can be compared."""
        for layer, shown in self._runs.layers.of(self._runs.finished, name).items():
            if (ran := shown.finished.ran) and ran.of_channel(shown.channel).views[0].layer_id == task.views[
                0
            ].layer_id:
                return layer.contrast_limits
        return contrast(image)


def _prepare(task: Task, index: tuple[int, ...], monitor: Monitor) -> "Preview":
    from ...pipeline.preview import start_preview

    return start_preview(task.request(index), monitor)
