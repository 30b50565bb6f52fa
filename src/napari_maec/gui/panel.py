"""The dock widget. This file lays the parts out, and passes the viewer's events on to them."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from qtpy.QtGui import QDragEnterEvent, QDropEvent
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QWidget

from ..findings import Finding
from .actions.batching import Batch
from .actions.checking import Check
from .actions.comparing import Comparing
from .actions.measuring import Measuring
from .actions.opening import Opening
from .actions.overlaying import PlacedViews
from .actions.previewing import LivePreview
from .actions.reporting import Report
from .actions.running import Runs
from .actions.saving import Saving
from .canvas.arrows import Arrows
from .controls import Fold, button, deferred, row, scrolling
from .docked import Docked
from .form.editing import Editing
from .form.form import Form
from .geometry import Setup
from .origin import file_findings
from .report.help import show_help
from .report.status import Status
from .report.trust import Trust
from .wording import in_panel_words

if TYPE_CHECKING:
    from ..measuring.objects import ObjectTable
    from ..pipeline.result import Outcome

__all__ = ["FourViews", "Panel", "TwoViews"]

# The settings' sections, the ones most often needed first.
_FOLDS = {
    "camera": "Camera",
    "smoothing": "Smoothing and preview",
    "turned specimen": "Turned specimen",
    "alignment": "Alignment",
    "optics": "Optics",
    "light": "Layers",
    "solver": "Solver",
}
_CHECK = "Find the light's direction, the order, a mirror and a shift, overrule the form, and overlay the views."


class Panel(Docked):
    """The "Correct and fuse views" widget. Every method returns at once, and :meth:`wait` sees the job through."""

    preset: Setup | None = None
    """How the views are taken to be recorded, unless their files say. None goes by the layers."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.status = Status("Run", "Check the views, measure the attenuation, and correct for it.", self._run_or_ask)
        viewer, status, group = self._viewer, self.status, type(self).__name__
        self.form = form = Form(self, viewer, self.preset)
        self.editing, self.overlay = Editing(self, form, status), PlacedViews(viewer, form, status, group)
        self.arrows, self._check = Arrows(self, viewer, form, group), Check(self, viewer, form, status, group)
        self.runs = runs = Runs(self, viewer, form, status, group)
        self.preview = LivePreview(self, viewer, form, status, runs, group)
        self.report, self.trust = Report(self, form, self._check, runs), Trust(viewer)
        self.comparing = Comparing(viewer, status, runs)
        self.measuring = Measuring(viewer, status, runs, self.comparing)
        self.saving, self.opening = Saving(form, status, runs, self.comparing), Opening(viewer, form, status, runs)
        self.batch = Batch(viewer, form, status, self.opening, runs, self.saving)
        self._tidying = deferred(self, self._tidy)
        self._activities += [
            self._tidying,
            self.arrows.timer,
            self.overlay.timer,
            self.overlay.moving,
            self.batch.timer,
        ]
        self._activities += [self.preview.timer, self.preview.worker]
        self._activities += [self.trust.worker, self.comparing.worker, self.opening.worker, self.overlay.worker]
        self._build()
        self._connect()
        self._attach()

    @property
    def table(self) -> "ObjectTable | None":
        """Of the last measurement on :attr:`result`."""
        return None if self.measuring.measured is None else self.measuring.measured.table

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
            self.overlay.stop()
            self._check.start()

    def run(self) -> None:
        """Check the views, fill in what has not been set, and solve."""
        self._run(ask=False)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the result as the command line does."""
        self.saving.save(folder, overwrite)

    def measure(self, labels: Any = None) -> None:
        """Make the :attr:`table` of the objects in a Labels layer: this one, or the one that is chosen."""
        self._tidy()
        self.measuring.labels.layer = labels or self.measuring.labels.layer
        self.measuring.start()

    def run_all(self) -> None:
        """Run and save each specimen of the folder that was opened."""
        self.batch.start()

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and _dropped_paths(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (paths := _dropped_paths(event)):
            self.open(*paths)

    def _build(self) -> None:
        form, runs = self.form, self.runs
        self.check_button = button("Check views", _CHECK, self.check)
        self.help_button = button("Help", "The steps, and what the layers mean.", self._help)
        self.reset_button = button("Reset", "Put every setting back to its default.", self.reset)
        self.folds = {name: Fold(title, *self._section(name)) for name, title in _FOLDS.items()}
        self.regions_fold = Fold("Leave out a region, or give the mask", form.regions)
        settings = scrolling(*self.folds.values(), row(runs.keep_earlier, self.reset_button))
        self.pages = {
            "Views": scrolling(form.views, row(self.check_button, self.arrows.box), self.overlay, self.regions_fold),
            "Settings": settings,
            "Result": scrolling(runs.chooser, runs.differences, self.report.findings, self.comparing, self.trust),
            "Measure": scrolling(self.measuring),
            "Batch": scrolling(self.batch),
        }
        self.tabs = QTabWidget()
        for name, page in self.pages.items():
            self.tabs.addTab(page, name)
        self.help_button.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        top = row(self.opening, self.help_button)
        self._lay_out(top, self.report.verdict, self.tabs, self.opening.shortcut, self.saving)
        self.setMinimumWidth(400)
        self.setAcceptDrops(True)

    def _connect(self) -> None:
        self.runs.changed.connect(self._show_result)
        self._check.changed.connect(self._show_check)
        self.report.findings.fix_wanted.connect(self._fix)
        self.opening.opened.connect(self._take_opened)
        self.opening.found_specimens.connect(self._line_up)
        self.batch.run_wanted.connect(self.run)
        self.tabs.currentChanged.connect(self._name_main_button)
        self.preview.box.toggled.connect(self._prepare_preview)
        for each in (self.check_button, self.opening, self.opening.shortcut, self.measuring, self.batch.choose_button):
            self.status.worker.busy_changed.connect(each.setDisabled)
        self.form.changed.connect(self._tidy_soon)

    def _turn_to(self, page: str) -> None:
        if not self.batch.running:
            self.tabs.setCurrentWidget(self.pages[page])

    @property
    def _runs_all(self) -> bool:
        return self.tabs.currentWidget() is self.pages["Batch"] and bool(self.batch.queue)

    def _name_main_button(self) -> None:
        self.status.main_button.setText(f"Run all {len(self.batch.queue)}" if self._runs_all else "Run")

    def _line_up(self, folder: Any, specimens: Any) -> None:
        self.batch.line_up(folder, specimens)
        self._turn_to("Batch")
        self._name_main_button()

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
        self.overlay.stop()
        self.measuring.labels.offer([])
        self.arrows.clear()
        self._check.hide()
        self._tidying.stop()

    def _came_forward(self, in_front: bool) -> None:
        self.arrows.set_in_front(in_front)

    def _take_opened(self, layers: list[Any], then_run: bool) -> None:
        self.form.take(layers)
        if any(layer in layers for layer in self.form.views.layers):
            self._turn_to("Views")
        self.status.say(in_panel_words(" ".join(each.message for each in file_findings(layers)), self.form.letters))
        if then_run:
            self._run(ask=True)

    def _run_or_ask(self) -> None:
        if self._runs_all:
            self.run_all()
        else:
            self._run(ask=True)

    def _run(self, ask: bool) -> None:
        with self.status.reporting():
            self.overlay.stop()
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
        self.measuring.follow_layers(self.form.regions.layers)
        self.folds["turned specimen"].setVisible(self.form.setup is Setup.TURNED)
        self.status.letters = self.form.letters
        self.status.flag(self.form.sections.problem)
        self._refresh_report()

    def _show_check(self) -> None:
        self._refresh_report()
        if self._check.on_show and not self.preview.box.isChecked():
            self._turn_to("Result")

    def _show_result(self) -> None:
        self.trust.describe(self.runs.finished)
        for widget in (self.comparing, self.trust):
            widget.setVisible(self.result is not None)
        self._check.on_show &= self.result is None
        self._refresh_report()
        if self.result is not None or not self._runs_all:
            self._turn_to("Views" if self.result is None else "Result")

    def _refresh_report(self) -> None:
        self.report.refresh()
        for name, enabled in (("Result", self.report.verdict.level), ("Measure", self.result)):
            self.tabs.setTabEnabled(self.tabs.indexOf(self.pages[name]), enabled is not None)


class TwoViews(Panel):
    """The "Two opposite views" widget."""

    preset = Setup.OPPOSITE


class FourViews(Panel):
    """The "Four-view light sheet" widget."""

    preset = Setup.FOUR


def _dropped_paths(event: QDropEvent) -> list[str]:
    dropped = event.mimeData()
    return [url.toLocalFile() for url in dropped.urls() if url.isLocalFile()] if dropped is not None else []
