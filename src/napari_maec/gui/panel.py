"""The dock widgets. This file lays the parts out, and passes the viewer's events on to them."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from ..findings import Finding
from .actions.checking import Check
from .actions.comparing import Comparing
from .actions.opening import Opening
from .actions.previewing import LivePreview
from .actions.reporting import Report
from .actions.running import Runs
from .actions.saving import Saving
from .canvas.arrows import Arrows
from .controls import Fold, button, deferred, row, scrolling
from .docked import Docked
from .form.form import Form
from .origin import file_findings, sides_of
from .report.help import show_help
from .report.status import Status
from .report.trust import Trust
from .wording import in_panel_words

if TYPE_CHECKING:
    from ..pipeline.result import Outcome

__all__ = ["FourViews", "TwoViews"]

# The settings' sections, the ones most often needed first.
_FOLDS = {
    "camera": "Camera",
    "smoothing": "Smoothing and preview",
    "alignment": "Alignment",
    "optics": "Optics",
    "turned specimen": "Turned specimen",
    "light": "Layers",
    "solver": "Solver",
}
_NAMES = {2: "Two opposite views", 4: "Four-view light sheet"}
_CHECK = "Find the light's direction, the order, a mirror and a shift, overrule the form, and overlay the views."


class Panel(Docked):
    """Every method returns at once, and :meth:`wait` lets a script see the job through."""

    def __init__(self, viewer: Any, spim: bool) -> None:
        super().__init__(viewer)
        self.status = Status("Run", "Check the views, measure the attenuation, and correct for it.", self._run_or_ask)
        viewer, status, group = self._viewer, self.status, "four views" if spim else "two views"
        self.form = form = Form(self, viewer, spim)
        self.arrows, self._check = Arrows(self, viewer, form, group), Check(self, viewer, form, status, group)
        self.preview, self.runs = (
            LivePreview(self, viewer, form, status, group),
            Runs(self, viewer, form, status, group),
        )
        self.report, self.trust = Report(self, form, self._check, self.runs), Trust(viewer, spim)
        self.comparing = Comparing(viewer, status, self.runs)
        self.saving = Saving(form, status, self.runs, self.comparing)
        self.opening = Opening(viewer, form, status, self.runs, self.saving)
        self._tidying = deferred(self, self._tidy)
        self._activities += [self._tidying, self.arrows.timer, self.preview.timer, self.preview.worker]
        self._activities += [self.trust.worker, self.comparing.worker, self.opening.worker]
        self._build()
        self._connect()
        self._attach()

    @property
    def result(self) -> "Outcome | None":
        """Of the last run, or the one chosen since, until its layers are deleted."""
        return None if self.runs.finished is None else self.runs.finished.result

    def open(self, *paths: str | PathLike[str], select: Mapping[str, int | str] | None = None) -> None:
        """Open files or folders, and choose the views. ``select`` is as for :func:`napari_maec.io.open_experiment`."""
        self.opening.open(paths, select=select)

    def set(self, **settings: Any) -> None:
        """Fill in the form, by the keywords of :func:`napari_maec.estimate`. A run never changes these."""
        self.form.set(**settings)

    def reset(self) -> None:
        """Put every setting back to its default."""
        self.form.reset()
        self._check.hide()
        self.status.say("")

    def check(self) -> None:
        """Find the axis, the order, the mirror and the shift, and show the aligned views."""
        with self.status.reporting():
            self._check.start()

    def run(self) -> None:
        """Check the views, fill in what has not been set, and solve."""
        self._run(ask=False)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the result as the command line does."""
        self.saving.save(folder, overwrite)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and _dropped_paths(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (paths := _dropped_paths(event)):
            self.open(*paths)

    def _build(self) -> None:
        form, comparing = self.form, self.comparing
        self.check_button = button("Check views", _CHECK, self.check)
        self.help_button = button("Help", "The steps, and what the layers mean.", self._help)
        self.reset_button = button("Reset", "Put every setting back to its default.", self.reset)
        self.folds = {name: Fold(title, *self._section(name)) for name, title in _FOLDS.items()}
        self.tabs = QTabWidget()
        self.tabs.addTab(scrolling(*self.folds.values(), row(self.runs.keep_earlier, self.reset_button)), "Settings")
        self.tabs.addTab(scrolling(self.runs.chooser, self.report.findings, comparing, self.trust), "Result")
        self.help_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        top, checking = row(self.opening, self.help_button), row(self.check_button, self.arrows.box)
        self._lay_out(top, form.views, checking, self.report.verdict, self.tabs, self.opening.shortcut, self.saving)
        self.setMinimumWidth(385 if form.spim else 335)
        self.setAcceptDrops(True)

    def _connect(self) -> None:
        self.runs.changed.connect(self._show_result)
        self._check.changed.connect(self._show_check)
        self.report.findings.fix_wanted.connect(self._fix)
        self.opening.opened.connect(self._take_opened)
        self.preview.box.toggled.connect(self._prepare_preview)
        for each in (self.check_button, self.opening, self.opening.shortcut):
            self.status.worker.busy_changed.connect(each.setDisabled)
        self.form.changed.connect(self._tidy_soon)

    def _section(self, name: str) -> list[QWidget]:
        extra = {"smoothing": [self.preview.controls], "light": [self.form.layer_options]}
        return [*extra.get(name, []), self.form.sections.widget(name)]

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
        self.runs.resume()
        self._show_result()

    def _detach(self) -> None:
        super()._detach()
        self.form.forget_layers()
        self.runs.forget()
        self.preview.stop()
        self.arrows.clear()
        self._check.hide()
        self._tidying.stop()

    def _came_forward(self, in_front: bool) -> None:
        self.arrows.set_in_front(in_front)

    def _take_opened(self, layers: list[Any], then_run: bool) -> None:
        """An experiment goes to the widget for its number of views."""
        panel, sides = self, sides_of(layers)
        if sides is not None and (sides.views == 4) != self.form.spim:
            dock, panel = self._viewer.window.add_plugin_dock_widget("napari-maec", _NAMES[sides.views])
            dock.show()
            dock.raise_()
            self.status.say(f"These are {sides.views} views, so they went to “{_NAMES[sides.views]}”.")
        panel.form.take(layers)
        panel.status.say(in_panel_words(" ".join(each.message for each in file_findings(layers)), panel.form.letters))
        if then_run:
            panel._run_or_ask()

    def _run_or_ask(self) -> None:
        self._run(ask=True)

    def _run(self, ask: bool) -> None:
        with self.status.reporting():
            self._check.before(self._solve, ask)
            self.preview.stop()

    def _solve(self) -> None:
        self._check.drop_overlay()
        self.runs.start((*self._check.findings, *self.form.file_findings()), self.comparing.diagnostics)

    def _prepare_preview(self, wanted: bool) -> None:
        if wanted and not self.status.worker.busy:
            self._check.drop_overlay()
            with self.status.reporting():
                self._check.before(self.preview.refresh)

    def _fix(self, finding: Finding) -> None:
        with self.status.reporting():
            if not self._check.on_show:
                self.runs.return_to_its_views()
            self.form.mend(finding.fix or {})
            self.run()

    def _help(self) -> None:
        show_help(self)

    def _layer_added(self, event: Any) -> None:
        self.form.offer_layers([event.value])

    def _layer_removed(self, event: Any) -> None:
        self.status.cancel_if_using(event.value)
        self._list_layers()
        if self.preview.layers.role_of(event.value) == "image":
            self.preview.box.setChecked(False)

    def _list_layers(self) -> None:
        self.form.offer_layers([])

    def _cursor_moved(self) -> None:
        shown = self.runs.layers.of(self.runs.finished).get(self._viewer.layers.selection.active)
        self.trust.point_at(self._viewer.cursor.position, shown.channel if shown else 0)

    def _plane_changed(self) -> None:
        self.arrows.refresh()
        self.preview.refresh()

    def _tidy_soon(self) -> None:
        self._tidying.start(0)  # napari's list of layers must not be changed from inside one of its events

    def _tidy(self) -> None:
        for part in (self.runs, self._check, self.opening, self.comparing):
            part.follow_layers()
        self.status.letters = self.form.letters
        self.status.flag(self.form.sections.problem)
        self._refresh_report()

    def _show_check(self) -> None:
        self._refresh_report()
        if self._check.on_show and not self.preview.box.isChecked():
            self.tabs.setCurrentIndex(1)

    def _show_result(self) -> None:
        self.trust.describe(self.runs.finished)
        for widget in (self.comparing, self.trust):
            widget.setVisible(self.result is not None)
        self._check.on_show &= self.result is None
        self._refresh_report()
        self.tabs.setCurrentIndex(int(self.result is not None))

    def _refresh_report(self) -> None:
        self.report.refresh()
        self.tabs.setTabEnabled(1, self.report.verdict.level is not None)


class TwoViews(Panel):
    """The "Two opposite views" widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, spim=False)


class FourViews(Panel):
    """The "Four-view light sheet" widget."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, spim=True)


def _dropped_paths(event: QDropEvent) -> list[str]:
    dropped = event.mimeData()
    return [url.toLocalFile() for url in dropped.urls() if url.isLocalFile()] if dropped is not None else []
