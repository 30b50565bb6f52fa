"""Looking at a result: which of its images is on top, the switch to the plain mean, and the optional layers."""

from functools import partial
from typing import Any
from weakref import WeakSet

from qtpy.QtWidgets import QButtonGroup, QPushButton, QWidget

from ..canvas.layers import lift
from ..canvas.styles import ALIGNED, DIAGNOSTICS, PLAIN_MEAN
from ..controls import check_box, column, combo_box, paragraph, row
from ..form.choosers import PairChooser
from ..report.colour_bar import ColourBar
from ..report.status import Status
from ..worker import uncorrected
from ..worker.finished import Finished, LayerImage
from ..worker.worker import Worker
from .running import Runs

_SWITCH = {
    "Before": "The plain mean of the aligned views, with the same share of its voxels at full brightness.",
    "After": "The density, which is the corrected image.",
}
_MAPS = ("attenuation", "scattering")
_OPTIONAL = {
    "misfit": ("Misfit", "A layer of where the model fails, in standard deviations. Noise alone gives 1."),
    "standard_error": ("Noise", "A layer of the density's standard error from noise, in photons."),
    "correction_error": ("Error map", "A layer of the correction's standard error, as a share of the brightness."),
    "aligned": ("Aligned views", "The views as the run aligned them, in two colours. No detail should show twice."),
}


class Comparing(QWidget):
    def __init__(self, viewer: Any, status: Status, runs: Runs) -> None:
        super().__init__()
        self._viewer, self._status, self._runs, self._layers = viewer, status, runs, runs.layers
        self.worker, self.bar = Worker(self), ColourBar()
        self._top, self._seen = "", WeakSet[Finished]()
        self.before, self.after = (QPushButton(text) for text in _SWITCH)
        self._switch = QButtonGroup(self)
        self._switch.setExclusive(False)  # with a map on show, neither is down
        for each, tooltip in zip((self.before, self.after), _SWITCH.values(), strict=True):
            each.setCheckable(True)
            each.setToolTip(paragraph(tooltip))
            each.setStyleSheet("QPushButton:checked { background-color: #4561c8; color: white; }")
            self._switch.addButton(each)
        self.image = combo_box("The image to show on top.")
        self.boxes = {name: check_box(*words) for name, words in _OPTIONAL.items()}
        self.pair = PairChooser()
        self.options = column(row(*(self.boxes[name] for name in DIAGNOSTICS)), row(self.boxes["aligned"], self.pair))
        column(row(self.before, self.after, self.image), self.bar, self.options, into=self)
        self.before.clicked.connect(self._show_before)
        self.after.clicked.connect(self._show_after)
        self.image.activated.connect(self._picked)
        self.boxes["aligned"].toggled.connect(self._show_aligned)
        self.pair.changed.connect(self._show_other_pair)
        self._ticked = QButtonGroup(self)
        self._ticked.setExclusive(False)
        for number, name in enumerate(DIAGNOSTICS):
            self._ticked.addButton(self.boxes[name], number)
        self._ticked.idToggled.connect(self._toggle_diagnostic)
        self.worker.failed.connect(status.fail)
        runs.changed.connect(self._new_result)

    @property
    def diagnostics(self) -> bool:
        """Whether to write the misfit and the noise, which a result otherwise leaves out."""
        return self.boxes["misfit"].isChecked() or self.boxes["standard_error"].isChecked()

    def show_error(self) -> None:
        self.boxes["correction_error"].setChecked(True)
        self._reveal(self._by_channel("correction_error")[:1])

    def follow_layers(self) -> None:
        """The controls say what is on top, also where the user has changed that in napari's list."""
        shown = self._layers.of(self._runs.finished)
        visible = [layer for layer in shown if layer.visible]
        top = shown[visible[-1]].role if visible else None
        self.image.clear()
        self.image.addItems([layer.name for layer in self._entries()])
        alike = [each for each in self._entries() if shown[each].role == top]
        entry = next((each for each in alike if each is visible[-1]), alike[0] if alike else None)
        self.image.setCurrentIndex(-1 if entry is None else self._entries().index(entry))
        self.before.setChecked(top == PLAIN_MEAN)
        self.after.setChecked(top == "density")
        self._top = top or ""
        self.bar.follow(entry, self._top)

    def _entries(self) -> list[Any]:
        """A layer for each choice. The channels of an image that adds up are one."""
        shown = self._layers.of(self._runs.finished)
        first = {s.role: layer for layer, s in reversed(shown.items()) if s.role in ("density", PLAIN_MEAN)}
        entries = [layer for layer, s in shown.items() if first.get(s.role, layer) is layer]
        entries = [layer for layer in entries if shown[layer].role not in ALIGNED or layer.blending != "additive"]
        return sorted(entries, key=lambda layer: (shown[layer].role != "density", layer.name))

    def _new_result(self) -> None:
        self.worker.cancel()
        finished = self._runs.finished
        has_views = finished is not None and finished.task is not None
        self.before.setEnabled(has_views)
        self.options.setVisible(has_views)
        if finished is not None and finished.task is not None:
            self.pair.offer(len(finished.task.views))
            self.boxes["aligned"].setEnabled(len(finished.task.views) > 1)
            for name in [name for name in DIAGNOSTICS if self.boxes[name].isChecked()]:
                self._add_diagnostic(finished, name)
            if self.boxes["aligned"].isChecked():
                self._show_aligned()
        if finished is not None:  # a run that is chosen for comparison opens on the same map
            alike = self._by_channel(self._top) if finished in self._seen and self._top.endswith(_MAPS) else []
            self._reveal(alike[:1] or self._by_channel("density") or self._entries()[:1])
            self._seen.add(finished)
        self.follow_layers()

    def _reveal(self, layers: list[Any]) -> None:
        """Maps are opaque, so only what would add to ``layers`` has to be hidden."""
        for layer, shown in self._layers.of(self._runs.finished).items():
            hidden = shown.role in (PLAIN_MEAN, *ALIGNED) and layer not in layers
            if layer.visible == hidden:
                layer.visible = not hidden
        if layers:
            lift(self._viewer, layers)
            self._viewer.layers.selection.active = layers[0]
        self.follow_layers()

    def _by_channel(self, *roles: str) -> list[Any]:
        shown = self._layers.of(self._runs.finished, *roles)
        return sorted(shown, key=lambda layer: (shown[layer].channel, shown[layer].role))

    def _picked(self, index: int) -> None:
        layer = self._entries()[index]
        shown = self._layers.of(self._runs.finished)
        if shown[layer].role == PLAIN_MEAN:
            self._show_before()
        elif shown[layer].role in ALIGNED:
            self._reveal([each for each in self._by_channel(*ALIGNED) if shown[each].channel == shown[layer].channel])
        else:
            self._reveal(self._by_channel("density") if shown[layer].role == "density" else [layer])

    def _show_after(self) -> None:
        self._reveal(self._by_channel("density") or self._entries()[:1])

    def _show_before(self) -> None:
        finished = self._runs.finished
        if finished is None:
            return
        if not (means := self._by_channel(PLAIN_MEAN)):
            self.worker.start(partial(uncorrected.plain_mean, finished), partial(self._add_mean, finished))
            return
        shown = self._layers.of(finished)
        densities = {shown[layer].channel: layer for layer in self._by_channel("density")}
        for mean in means:
            if (density := densities.get(shown[mean].channel)) is not None:
                _match(mean, density)
        self._reveal(means)

    def _add_mean(self, finished: Finished, channels: list[dict[str, LayerImage]]) -> None:
        self._add(finished, channels)
        if self._by_channel(PLAIN_MEAN):
            self._show_before()

    def _show_aligned(self) -> None:
        finished = self._runs.finished
        if finished is None or finished.task is None:
            return
        if not self.boxes["aligned"].isChecked():
            self._layers.remove(finished, *ALIGNED)
        elif not self._by_channel(*ALIGNED) and len(finished.task.views) > 1:
            work = partial(uncorrected.aligned_views, finished, self.pair.views)
            self.worker.start(work, partial(self._add, finished))

    def _show_other_pair(self) -> None:
        if self._runs.finished is not None:
            self._layers.remove(self._runs.finished, *ALIGNED)
            self.boxes["aligned"].setChecked(True)
            self._show_aligned()

    def _add(self, finished: Finished, channels: list[dict[str, LayerImage]]) -> None:
        for channel, pictures in enumerate(channels):
            for role, picture in pictures.items():
                self._layers.add(finished, channel, role, picture)

    def _toggle_diagnostic(self, number: int, wanted: bool) -> None:
        """Only a box that the user unticks removes a layer."""
        finished, name = self._runs.finished, DIAGNOSTICS[number]
        if finished is not None and wanted:
            self._add_diagnostic(finished, name)
            self._reveal(self._by_channel(name)[:1])
        elif finished is not None:
            self._layers.remove(finished, name)

    def _add_diagnostic(self, finished: Finished, name: str) -> None:
        if finished.channels and name in finished.channels[0]:
            self._add(finished, [{name: channel[name]} for channel in finished.channels])
        elif not self._by_channel(name):
            self._status.say("This result lacks that layer. Run again to have it.")


def _match(mean: Any, density: Any) -> None:
    """The mean is dimmer, so its contrast is the density's in proportion: ``white`` is the same percentile of each."""
    limits = [limit * mean.metadata["white"] / density.metadata["white"] for limit in density.contrast_limits]
    mean.contrast_limits, mean.colormap, mean.gamma = limits, density.colormap, density.gamma
