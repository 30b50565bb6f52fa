"""What becomes of the check's proposal: changes to the form, each with a note, and questions, each with its fix."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ...findings import Finding
from ...settings.model import given_values
from ..form.form import Form
from ..geometry import FROM_FAR_END
from ..origin import same_channel
from ..wording import direction, moving_view
from ..worker.task import Task

if TYPE_CHECKING:
    from ...io import Experiment
    from ...pipeline.proposal import Proposal

_LIGHTS = {"axis": "light runs", "sheet_axis": "sheets run", "camera_axis": "cameras look"}
_OF_THE_WAYS = ("illumination", "detection", "rotation_axis", "emission_ratio")


def follow_proposal(form: Form, task: Task, proposal: "Proposal", overrule: bool) -> list[Finding]:
    """With ``overrule``, the user's own geometry gives way too."""
    findings = [*_mirror(form, task, proposal, overrule), *_light(form, task, proposal, overrule)]
    if not form.is_users("offset"):
        findings += _offset(form, proposal)
    return findings


def follow_ways(form: Form, found: "Experiment | None", overrule: bool) -> list[Finding]:
    """Of a turned specimen: the sides of the sheet and of the camera, as the way that its stacks fade shows them."""
    if not form.is_users("offset"):
        form.propose(offset="auto")
    if found is None:
        return []
    told = {name: value for name, value in given_values(found.settings).items() if name in _OF_THE_WAYS}
    kept = [name for name in told if form.is_users(name) and not overrule]
    form.propose(**{name: value for name, value in told.items() if name not in kept})
    return [finding for finding in found.findings if finding.code in told and finding.code not in kept]


def mixed_channels(form: Form) -> Iterator[Finding]:
    """Two dyes differ as two specimens do, but may be too alike for a run to be sure."""
    first, *others = form.views.layers
    alike = [same_channel(layer, first, form.images) for layer in others]
    for layer in [layer for layer, wanted in zip(others, alike, strict=True) if layer is not wanted][:1]:
        text = f"The views are of different channels: “{first.name}” and “{layer.name}”. Choose the same in each."
        yield Finding("different-specimens", "wrong", text, {"views": [each.unique_id for each in (first, *alike)]})


def _mirror(form: Form, task: Task, proposal: "Proposal", overrule: bool) -> Iterator[Finding]:
    if proposal.flip is None:
        return
    view, axes = moving_view(task.spim).capitalize(), [direction(axis, task.letters) for axis in proposal.flip]
    text = f"{view} is mirrored: {' and '.join(axes)}." if axes else f"{view} is not mirrored."
    given, flip = task.settings.flip, "auto" if proposal.warped else proposal.flip
    if form.is_users("flip") and (given == "auto" or {int(a) % len(task.shape) for a in given} == set(proposal.flip)):
        return
    if form.is_users("flip") and not overrule:
        # A mirror on one axis is that on another after half a turn, so the run's own search may yet succeed.
        if not proposal.warped:
            yield Finding("mirrored", "wrong", f"{text} The form says otherwise.", {"flip": flip})
        return
    form.propose(flip=flip)
    if axes and not proposal.warped:
        yield Finding("mirrored", "note", f"{text} The result lies as view 1 does. Choose another under Views.")


def _light(form: Form, task: Task, proposal: "Proposal", overrule: bool) -> Iterator[Finding]:
    if not proposal.light:
        text = "The views hardly fade: the direction of the light cannot be checked."
        yield from [Finding("nothing-to-correct", "doubt", text)] * overrule
        return
    light = dict(proposal.light)
    if not task.spim and not form.is_users("angles"):
        light.setdefault("angles", None)
    swap = proposal.order != tuple(sorted(proposal.order))
    if swap and not task.spim and form.keeps_frame and not form.is_users("angles"):
        light["angles"], swap = None if light["angles"] else FROM_FAR_END, False
    changes = {name: value for name, value in light.items() if not _agrees(task, name, value)}
    reordering = _reordering(form, proposal) if swap else {}
    turned = [f"{_LIGHTS[name]} {direction(axis, task.letters)}" for name, axis in changes.items() if name in _LIGHTS]
    if not overrule and changes and (not proposal.sure or any(map(form.is_users, changes))):
        text = "The light's direction seems wrong: " + (
            f"the views fade as if the {' and the '.join(turned)}." if turned else "each view is lit from its far end."
        )
        yield Finding("wrong-axis", "wrong" if proposal.sure else "doubt", text, changes | reordering)
        return
    form.propose(**changes)
    yield from (Finding("wrong-axis", "note", f"The {words}. The check found that, and set it.") for words in turned)
    if changes.get("angles") and not form.keeps_frame:
        yield Finding("swapped", "note", "Each view is lit from its far end. “View angles” is set for that.")
    if swap and not overrule and (form.chosen_by_user or not proposal.sure):
        text = "The views seem swapped: each grows brighter where its light should fade."
        yield Finding("swapped", "wrong" if proposal.sure else "doubt", text, reordering)
    elif swap:
        form.mend(reordering, by_user=False)
        text = "The views were put in order: the way that each one fades shows that they were swapped."
        yield Finding("swapped", "note", text)


def _agrees(task: Task, name: str, value: Any) -> bool:
    given = getattr(task.settings, name)
    return given == "auto" or value == (given % len(task.shape) if isinstance(given, int) else given)


def _reordering(form: Form, proposal: "Proposal") -> dict[str, Any]:
    """Typed values move with their layers. With a fixed shift they come from a run, whose order was right."""
    typed = form.sections.given()
    moved = {name: value for name, value in proposal.reordered.items() if name in typed and "shift" not in typed}
    return {"views": [form.views.layers[number].unique_id for number in proposal.order], **moved}


def _offset(form: Form, proposal: "Proposal") -> Iterator[Finding]:
    """It stays automatic, since each channel and time point may have its own."""
    form.propose(offset=0.0 if proposal.offset is None else "auto")
    if proposal.offset is not None:
        form.sections.show_value("offset", proposal.offset)
        levels = ", ".join(f"{float(f'{level:.4g}'):g}" for level in np.atleast_1d(proposal.offset))
        text = f"The camera offset is {levels}. It was measured on the dark background."
        yield Finding("offset", "note", f"{text} If you have a dark frame, type its mean instead.")
