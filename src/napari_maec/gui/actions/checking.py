"""The check before solving: it proposes the axis, the order, the mirror and the shift, and overlays the views."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...findings import warnings_of
from ...progress import Monitor
from ..canvas.layers import OwnLayers, contrast
from ..form.form import Form
from ..report.status import Status
from ..wording import bullets, direction
from ..worker.task import Task

if TYPE_CHECKING:
    from ...pipeline.proposal import Proposal


class Check:
    def __init__(self, viewer: Any, form: Form, status: Status, group: str) -> None:
        self._viewer, self._form, self._status = viewer, form, status
        self.layers = OwnLayers(viewer, f"{group} overlay")
        self._overlaid: list[Any] = []

    def start(self, reordered: bool = False) -> None:
        task = self._form.task()
        if len(task.views) < 2:
            raise InputError("The check compares two views. Choose the second one.")
        index, _ = task.locate(self._viewer, self._viewer.dims.point)
        self._status.start(partial(_propose, task, index), partial(self._apply, task, index, reordered), task)

    def follow_form(self) -> None:
        """An overlay of other views would mislead."""
        if [layer and layer.unique_id for layer in self._form.views.layers] != self._overlaid:
            self.layers.remove()

    def _apply(
        self, task: Task, index: tuple[int, ...], reordered: bool, proposal: "Proposal"
    ) -> Iterator[None] | None:
        form, layers = self._form, self._form.views.layers
        if not form.holds(task):
            self._status.say("Other layers were chosen meanwhile. Check the views again.")
            return None
        if proposal.order != tuple(sorted(proposal.order)) and not reordered:
            # Another view 1 means another grid, on which the shift is measured anew.
            typed = form.sections.given()
            form.set(**{name: value for name, value in proposal.reordered.items() if name in typed})
            form.views.layers = [layers[view] for view in proposal.order]
            with self._status.reporting():
                self.start(reordered=True)
            return None
        names = [*form.views.axes, "flip", "register", *["angles"] * (not task.spim)]
        form.set(shift="auto", **{name: getattr(proposal.settings, name) for name in names})
        form.sections.show_chosen(proposal.settings, "shift")
        return self._overlay(task, index, reordered, proposal)

    def _overlay(self, task: Task, index: tuple[int, ...], reordered: bool, proposal: "Proposal") -> Iterator[None]:
        self.layers.remove()
        self._overlaid = [view.layer_id for view in task.views]
        for number, image in enumerate(proposal.overlay):
            self.layers.show(
                str(number),
                f"{'camera' if task.spim else 'view'} {number + 1}, aligned",
                *task.placed(image, index, 0, proposal.cell_widths),
                colormap=("green", "magenta")[number],
                blending=("translucent", "additive")[number],
                contrast_limits=contrast(image),
            )
            yield
        self._status.say(
            "\n".join([" ".join(_findings(task, proposal, reordered)), *bullets(warnings_of(proposal.findings))])
        )


def _propose(task: Task, index: tuple[int, ...], monitor: Monitor) -> "Proposal":
    from ...pipeline.proposal import propose

    return propose(task.request(index), monitor)


def _findings(task: Task, proposal: "Proposal", reordered: bool) -> Iterator[str]:
    settings, letters = proposal.settings, task.letters
    if task.spim:
        sheets, cameras = direction(settings.sheet_axis, letters), direction(settings.camera_axis, letters)
        yield f"The sheets run {sheets}, and the cameras look {cameras}."
    else:
        yield f"The light runs {direction(int(settings.axis), letters)}."
    if reordered:
        yield "The layers were in the wrong order, and are now swapped."
    mirrored = " and ".join(letters[axis] for axis in settings.flip if isinstance(axis, int))
    shift = ", ".join(f"{round(step, 1) + 0:g}" for step in proposal.shift)
    changes = [f"mirrored in {mirrored}"] * bool(mirrored) + [f"shifted by ({shift}) voxels"] * any(proposal.shift)
    yield f"{'The second camera' if task.spim else 'View 2'} is {' and '.join(changes) or 'in place'}."
    yield "In the overlay, no detail should show twice."
