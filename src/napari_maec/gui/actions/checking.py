"""The check before solving. What it is sure of goes into fields that the user has not set, and the rest it asks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...findings import Finding, gravest_first
from ...io import Experiment, Image
from ...progress import Monitor
from ..canvas.layers import OwnLayers
from ..canvas.styles import COLOURS, contrast, overlay_style
from ..controls import Parent
from ..form.form import Form
from ..geometry import Setup
from ..report.status import Status
from ..worker.startup import load_solver
from ..worker.task import Task
from ..worker.writing import lazy
from .advice import follow_proposal, follow_ways, mixed_channels

if TYPE_CHECKING:
    from ...pipeline.proposal import Proposal

    Found = Proposal | Experiment | None
    """Of opposite views, of a turned specimen, or of views that cannot be checked."""

_PROPOSED = (
    "axis",
    "sheet_axis",
    "camera_axis",
    "angles",
    "flip",
    "offset",
    "stage_angles",
    "illumination",
    "detection",
)
_HINT = "In the overlay, no detail should show twice."


class Check(QObject):
    changed = Signal()

    def __init__(self, parent: Parent, viewer: Any, form: Form, status: Status, group: str) -> None:
        super().__init__(parent)
        self._viewer, self._form, self._status = viewer, form, status
        self.layers = OwnLayers(viewer, f"{group} overlay")
        self.findings: tuple[Finding, ...] = ()
        """What the last check changed or asks, for as long as the form holds its views."""
        self.on_show = False
        """Whether those are newer than the result."""
        self._checked: Any = None
        self._overlaid = False
        form.inputs_changed.connect(self._forget)

    def start(self) -> None:
        """At the user's wish, and so it overrules the form, and shows the aligned views."""
        task = self._form.task()
        if len(task.views) < 2:
            raise InputError("The check compares two views. Choose the second one.")
        index, _ = task.grid.locate(self._viewer, self._viewer.dims.point)
        work = partial(_propose, self._unproposed(task), index, overlay=True)
        self._status.start(work, partial(self._show, task, index), task)

    def before(self, action: Callable[[], None], ask: bool = False) -> None:
        """Call ``action`` once the form has been checked. With ``ask``, a set-up that is surely wrong stops it once."""
        task = self._form.task()
        if task.known or self._state(task) == self._checked:
            return action()
        index, _ = task.grid.locate(self._viewer, self._viewer.dims.point)
        work = partial(_propose_quietly, self._unproposed(task), index)
        return self._status.start(work, partial(self._go_on, task, action, ask), task)

    def follow_layers(self) -> None:
        """An overlay of other views would mislead, and so would words on an overlay that is gone."""
        if self._overlaid and (self._checked is None or not list(self.layers)):
            self.hide()

    def hide(self) -> None:
        self.drop_overlay()
        self.on_show = False
        self.changed.emit()

    def drop_overlay(self) -> None:
        self._overlaid = False
        self.layers.remove()
        self._status.take_back(_HINT)

    def _forget(self) -> None:
        self._checked, self.findings, self.on_show = None, (), False
        self.changed.emit()

    def _state(self, task: Task) -> Any:
        return [(getattr(task.settings, name), self._form.is_users(name)) for name in _PROPOSED]

    def _unproposed(self, task: Task) -> Task:
        """As if no check had been before, and with an offset left to this one, unless the user gave it."""
        form = self._form
        values = {name: form.stated_by_files(name) for name in _PROPOSED if not form.is_users(name)}
        if "offset" in values:
            values["offset"] = "auto"
        return replace(task, settings=task.settings.replace(**values))

    def _apply(self, task: Task, proposal: "Found", overrule: bool) -> bool:
        if not self._form.holds(task):
            self._status.say("Other layers were chosen meanwhile. Start again.")
            return False
        findings = [*mixed_channels(self._form)]
        if proposal is None or isinstance(proposal, Experiment):
            findings += follow_ways(self._form, proposal, overrule) if task.setup is Setup.TURNED else []
        elif not findings:
            findings += [*follow_proposal(self._form, task, proposal, overrule), *proposal.findings * overrule]
        findings += self._form.file_findings()
        self.findings, self._checked = gravest_first(findings), self._state(self._form.task())
        self.on_show = overrule or bool(findings)
        self.changed.emit()
        return True

    def _go_on(self, task: Task, action: Callable[[], None], ask: bool, proposal: "Found") -> None:
        with self._status.reporting():
            if not self._apply(task, proposal, overrule=False):
                return
            if ask and any(finding.level == "wrong" for finding in self.findings):
                self._status.say("Not run. Press Fix, or press Run again to go on with the form as it is.")
            else:
                self._status.say("")
                action()

    def _show(self, task: Task, index: tuple[int, ...], proposal: "Found") -> Iterator[None]:
        with self._status.reporting():
            if not self._apply(task, proposal, overrule=True):
                return
            self._status.say("")
            if (overlay := getattr(proposal, "overlay", None)) is None:
                return
            task = self._form.task()
            self.drop_overlay()
            for number, image in enumerate(overlay.images):
                style: dict[str, Any] = overlay_style(number) | {"contrast_limits": contrast(image)}
                if task.spim:
                    style["colormap"] = COLOURS[1][number]
                name = f"{'camera' if task.spim else 'view'} {number + 1}, aligned"
                data, placement = task.grid.placed(image, index, 0, overlay.bin_widths)
                self.layers.show(str(number), name, data, placement, **style)
                self._overlaid = True
                yield
            self._status.say(_HINT)


def _propose(task: Task, index: tuple[int, ...], monitor: Monitor, overlay: bool = False) -> "Found":
    """From the chosen channel, or else from the first other one that leaves no doubt."""
    load_solver()
    from ...pipeline.proposal import propose

    if task.setup is Setup.TURNED:
        return _ways_of_turned(task, index, monitor)
    unsure, refusals = [], []
    for views in [task.views, *(views for views in task.channels if views[0].layer_id != task.views[0].layer_id)]:
        try:
            proposal = propose(replace(task, views=views).request(index), monitor, overlay=overlay)
        except InputError as error:
            refusals.append(str(error))
            continue
        if proposal.sure:
            return proposal
        unsure.append(proposal)
    if not unsure:
        raise InputError(refusals[0])
    return unsure[0]


def _ways_of_turned(task: Task, index: tuple[int, ...], monitor: Monitor) -> Experiment | None:
    """None where opening their experiment has already looked."""
    import dask.array

    from ...io.experiment.turned import turned_experiment

    if task.settings.stage_angles is None or len(task.shape) < 3 or all(view.sides for view in task.views):
        return None
    monitor.part(0, 1, "Checking the views").report(0)
    stacks, spacing = task.request(index).recordings, task.settings.spacing or (None,) * 3
    images = [
        Image(dask.array.asarray(lazy(stack)), ("z", "y", "x"), spacing, view.name)
        for stack, view in zip(stacks, task.views, strict=True)
    ]
    return turned_experiment(images, task.settings.stage_angles)


def _propose_quietly(task: Task, index: tuple[int, ...], monitor: Monitor) -> "Found":
    """Views that cannot be checked may still be solved. If not, the run says why."""
    try:
        return _propose(task, index, monitor)
    except InputError:
        return None
