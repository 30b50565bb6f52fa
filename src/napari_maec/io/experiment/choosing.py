"""Which of an experiment's stacks are used, and as which sheet of which view."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.experiment.finding import no_sides
from napari_maec.io.experiment.poses import Angles, poses_of, relabelled
from napari_maec.io.experiment.stage_positions import placed_by_stage
from napari_maec.io.experiment.tiles import one_specimen
from napari_maec.io.formats.names import side_named
from napari_maec.io.formats.stacks import Stack, grouped, labels_of

Camera = list[list[Stack]]  # the stacks of each of its sheets

_SELECTABLE = {"t": "t", "c": "c", "view": "view", "illumination": "illumination", "scene": "tile", "tile": "tile"}


class Choice(NamedTuple):
    """One camera, or two opposed ones; or, with ``angles``, a camera at each of them."""

    cameras: list[Camera]
    angles: Angles | None
    placed: bool
    findings: list[Finding]


def chosen_sides(
    path: Path, stacks: Sequence[Stack], select: Mapping[str, int | str], check: bool, as_spim: bool
) -> Choice:
    """Whatever is left out, and was not selected away, has a finding."""
    stacks, findings = relabelled(placed_by_stage(stacks, check), check)
    if len(labels_of(stacks, "illumination")) == len(labels_of(stacks, "view")) == 1:
        raise no_sides(path)
    stacks = _with_shared_labels(_with_shared_labels(stacks, "c"), "t")
    views, angles, placed = poses_of(_selected(path, stacks, select), check, as_spim)
    cameras, warnings = list[Camera](), list[str]()
    # Each angle has tiles of its own. Opposed cameras share theirs.
    for own in views if angles else [[each for view in views for each in view]]:
        recorded = [each for each in stacks if not angles or each.view == own[0].view]
        kept, said = one_specimen(path, recorded, own, select.get("specimen"))
        cameras += [_sheets(view) for view in grouped(kept, lambda each: each.view).values()]
        warnings += said
        if len(labels_of(kept, "illumination")) > 2:
            findings.append(Finding("sides", "note", "Stacks that both sheets lit at once are left out."))
    if not angles and len(cameras) == 2 and len(cameras[0]) != len(cameras[1]):
        alone, both = sorted(cameras, key=len)
        cameras = [both]
        warnings.append(f"View {alone[0][0].view} of {path.name} has only one of the two sheets, and is left out.")
    if len(cameras) == len(cameras[0]) == 1:
        raise no_sides(path, "holds no two sheets, cameras or angles")
    cameras, dropped = _in_shared_channels(path, cameras)
    warnings += [f"Channel {c} was not recorded from every side, and is left out." for c in dropped]
    return Choice(cameras, angles, placed, [*findings, *(Finding("file", "doubt", text) for text in warnings)])


def _in_shared_channels(path: Path, cameras: Sequence[Camera]) -> tuple[list[Camera], list[str]]:
    channels = [set(labels_of(side, "c")) for camera in cameras for side in camera]
    if not (shared := set.intersection(*channels)):
        raise InputError(f"The sides of {path.name} share no channel. Give one file for each view.")
    kept = [[[each for each in side if each.c in shared] for side in camera] for camera in cameras]
    return kept, sorted(set.union(*channels) - shared)


def _with_shared_labels(stacks: Sequence[Stack], axis: str) -> list[Stack]:
    """Where no two sides share a label, as when each sheet has channels of its own, they are paired in order."""
    sides = grouped(stacks, lambda each: (each.view, each.illumination))
    own = {side: labels_of(members, axis) for side, members in sides.items()}
    lists = list(dict.fromkeys(map(tuple, own.values())))
    if len({len(labels) for labels in lists}) > 1 or sum(map(len, lists)) > len(labels_of(stacks, axis)):
        return list(stacks)
    names = {old: new for labels in lists for old, new in zip(labels, lists[0], strict=True)}
    return [replace(each, c=names[each.c]) if axis == "c" else replace(each, t=names[each.t]) for each in stacks]


def _selected(path: Path, stacks: Sequence[Stack], select: Mapping[str, int | str]) -> list[Stack]:
    kept = list(stacks)
    for name, index in select.items():
        if name == "specimen":
            continue
        if name not in _SELECTABLE:
            raise InputError(f"{path.name} has no axis {name!r}. Choose from {', '.join(_SELECTABLE)} and specimen.")
        axis = _SELECTABLE[name]
        labels = labels_of(stacks, axis)
        known = {each.scene.name: each.tile for each in stacks if axis == "tile"}
        known |= {word + str(number): label for number, label in enumerate(labels) for word in ("", "tile ")}
        if (label := known.get(str(index))) is None:
            raise InputError(f"{path.name} has no index {index} on axis {name}. Choose from 0 to {len(labels) - 1}.")
        kept = [each for each in kept if getattr(each, axis) == label]
    if not kept:
        raise InputError(f"{path.name} holds no stack for that selection. Select another.")
    return kept


def _sheets(stacks: Sequence[Stack]) -> Camera:
    """Beside a left and a right sheet, a third is the two at once."""
    sheets = grouped(stacks, lambda each: each.illumination)
    if len(sheets) > 2:
        sheets = {label: own for label, own in sheets.items() if side_named(label) or own[0].light is not None}
        if len(sheets) != 2:
            raise no_sides(stacks[0].scene.levels[0].path, "has more than two illuminations, and no left and right one")
    return list(sheets.values())
