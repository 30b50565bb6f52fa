"""The dock widgets. This file lays the parts out, and passes the viewer's events on to them."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QTabWidget, QWidget

from .actions.checking import Check
from .actions.previewing import LivePreview
from .actions.running import Runs
from .actions.saving import Saving
from .canvas.arrows import Arrows
from .controls import Fold, button, deferred, row, scrolling
from .docked import Docked
from .form.form import Form
from .report.status import Status

if TYPE_CHECKING:
    from ..pipeline.result import Outcome

__all__ = ["FourViews", "TwoViews"]

# The settings' sections, the ones most often needed first.
_FOLDS = {
    "camera": "Camera",
    "smoothing": "Smoothing and preview",
    "alignment": "Alignment",
    "optics": "Optics",
    "light": "Layers",
    "solver": "Solver",
}


class Panel(Docked):
    """Every method returns at once, and :meth:`wait` lets a script see the job through."""

    def __init__(self, viewer: Any, spim: bool) -> None:
        super().__init__(viewer)
        self.status = Status("Run", "Measure the attenuation, and correct for it.", self.run)
        viewer, status, group = self._viewer, self.status, "four views" if spim else "two views"
        self.form = form = Form(self, viewer, spim)
        self.arrows, self._check = Arrows(self, viewer, form, group), Check(viewer, form, status, group)
        self.preview = LivePreview(self, viewer, form, status, group)
        self.runs = Runs(self, viewer, form, status, group)
        self.saving = Saving(form, status, self.runs)
        self.check_button = button(
            "Check views",
            "Find the light's direction, the order, a mirror and a shift, and overlay the views.",
            self.check,
        )
        self.folds = {name: Fold(title, *self._section(name)) for name, title in _FOLDS.items()}
        self.tabs = QTabWidget()
        self.tabs.addTab(scrolling(*self.folds.values(), self.runs.keep_earlier), "Settings")
        self.tabs.addTab(scrolling(self.runs.trust), "Result")
        self._lay_out(form.views, row(self.check_button, self.arrows.box), self.tabs, self.saving)
        self._tidying = deferred(self, self._tidy)
        self._activities += [self._tidying, self.arrows.timer, self.preview.timer]
        self._activities += [self.preview.worker, self.runs.trust.worker]
        self.runs.changed.connect(self._show_result)
        self.preview.box.toggled.connect(self._drop_overlay)
        status.worker.busy_changed.connect(self.check_button.setDisabled)
        form.inputs_changed.connect(self._tidy_soon)
        for fold in self.folds.values():
            fold.header.toggled.connect(form.sections.align_labels)
        self.setMinimumWidth(385 if spim else 335)
        self._show_result()
        self._attach()

    @property
    def result(self) -> "Outcome | None":
        """Of the last run, until its layers are deleted."""
        return None if self.runs.finished is None else self.runs.finished.result

    def set(self, **settings: Any) -> None:
        """Fill in the form, by the keywords of :func:`napari_maec.estimate`."""
        self.form.set(**settings)

    def check(self) -> None:
        """Propose the axis, the order, the mirror and the shift, and show the aligned views."""
        with self.status.reporting():
            self._check.start()

    def run(self) -> None:
        with self.status.reporting():
            self.runs.start()
            self.preview.stop()
            self._drop_overlay()

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the result as the command line does."""
        self.saving.save(folder, overwrite)

    def _section(self, name: str) -> list[QWidget]:
        extra = {"smoothing": [self.preview.controls], "light": [self.form.layer_options]}
        return [*extra.get(name, []), *self.form.sections.widgets(name)]

    def _subscriptions(self) -> list[tuple[Any, Any]]:
        layers, dims = self._viewer.layers.events, self._viewer.dims.events
        return [
            (layers.inserted, self._layer_added),
            (layers.removed, self._layer_removed),
            (layers.renamed, self._list_layers),
            (layers.reordered, self._list_layers),
            (self._viewer.cursor.events.position, self._cursor_moved),
            *((event, self._plane_changed) for event in (dims.point, dims.order, dims.ndisplay)),
        ]

    def _attach(self) -> None:
        super()._attach()
        self.form.offer_layers(list(self._viewer.layers))

    def _detach(self) -> None:
        super()._detach()
        self.form.forget_layers()
        self.runs.forget()
        self.preview.stop()
        self.arrows.clear()
        self._drop_overlay()

    def _layer_added(self, event: Any) -> None:
        self.form.offer_layers([event.value])
        self.arrows.refresh()

    def _layer_removed(self, event: Any) -> None:
        self.status.cancel_if_using(event.value)
        self._list_layers()
        if self.preview.layers.role_of(event.value) == "image":
            self.preview.box.setChecked(False)
        self._tidy_soon()

    def _list_layers(self) -> None:
        self.form.offer_layers([])

    def _cursor_moved(self) -> None:
        self.runs.trust.point_at(self._viewer.cursor.position)

    def _plane_changed(self) -> None:
        self.arrows.refresh()
        self.preview.refresh()

    def _tidy_soon(self) -> None:
        self._tidying.start(0)  # napari's list of layers must not be changed from inside one of its events

    def _tidy(self) -> None:
        self.runs.follow_layers()
        self._check.follow_form()
        self._plane_changed()

    def _drop_overlay(self) -> None:
        self._check.layers.remove()

    def _show_result(self) -> None:
        shown = self.result is not None
        self.tabs.setTabEnabled(1, shown)
        self.tabs.setCurrentIndex(int(shown))


class TwoViews(Panel):
    """The "Two opposite views" widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, spim=False)


class FourViews(Panel):
    """The "Four-view light sheet" widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, spim=True)
