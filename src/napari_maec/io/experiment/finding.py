"""From the paths that a user gives to the stacks of one experiment."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_maec.errors import InputError
from napari_maec.io.formats.folder import read_scenes
from napari_maec.io.formats.mesospim import shutter_in_name
from napari_maec.io.formats.names import angles_in, is_zarr, named, side_named, visible_entries
from napari_maec.io.formats.stacks import Stack, grouped, labels_of, stacks_of
from napari_maec.io.reading import format_of, has_known_ending
from napari_maec.io.stored import refusing_damage

_HEAD_BYTES = 4096
_MOST_PREVIEWS = 8


def no_sides(path: Path, reason: str = "does not say that it holds opposite views") -> InputError:
    return InputError(f"{path.name} {reason}.", code="no-sides")


def find_stacks(paths: Sequence[Path]) -> list[Stack]:
    """Of several files, each has to be another side by its own metadata or its name, unless they are all one set."""
    first = _stacks(paths[0])
    held = {file for each in first for file in (*each.scene.levels[0].files, *each.scene.sidecars)}
    if len(paths) == 1 or (held >= set(paths) and len(grouped(first, _side)) > 1):
        return first
    files = [first, *map(_stacks, paths[1:])]
    if angles_in([path.name for path in paths]) and len({stacks[0].view for stacks in files}) == 1:
        files = [_as_named(stacks, path.name) for stacks, path in zip(files, paths, strict=True)]
    stacks = [each for own in files for each in own]
    places = {(*_side(each), each.tile, each.t, each.c) for each in stacks}
    sides = len(grouped(stacks, _side))
    whole = sides == len(paths) or len(labels_of(stacks, "view")) > 1
    if any(len(grouped(own, _side)) > 1 for own in files) or len(places) < len(stacks) or not whole:
        raise no_sides(paths[0], "and the other files do not each name a side of their own")
    return stacks


def _as_named(stacks: Sequence[Stack], name: str) -> list[Stack]:
    """A name says only what the file itself does not."""
    said: dict[str, Any] = {axis: label for axis, label in named(name)._asdict().items() if label and axis != "rest"}
    labels = {axis: label for axis, label in said.items() if axis == "view" or labels_of(stacks, axis) == ["0"]}
    return [replace(each, **labels) for each in stacks]


def _with_angles(stacks: list[Stack]) -> list[Stack]:
    """Scenes are angles if they state different ones, or if their names or those of their files do."""
    if len(labels_of(stacks, "view")) > 1:
        return stacks
    if len({each.scene.angle for each in stacks}) > 1:
        return [replace(each, view=f"{each.scene.angle or 0:g}") for each in stacks]
    for names in ([each.scene.name for each in stacks], [each.scene.levels[0].files[0].name for each in stacks]):
        if angles_in(names):
            pairs = zip(stacks, names, strict=True)
            return [replace(each, view=named(name).view or "0") for each, name in pairs]
    return stacks


def _side(stack: Stack) -> tuple[str, str]:
    return stack.view, stack.illumination


def _stacks(path: Path) -> list[Stack]:
    with refusing_damage(path):
        if path.is_dir() and not is_zarr(path) and (inside := _in_folder(path)):
            return inside
        reader = format_of(path)
        by_stack = hasattr(reader, "read_stacks")
        stacks = reader.read_stacks(path) if by_stack else stacks_of(path, reader.read_scenes(path))
    if not stacks:
        raise InputError(f"{path} holds no image.")
    shutter, stacks = shutter_in_name(path), _with_angles(stacks)
    unnamed = {each.illumination for each in stacks} == {"0"}
    return [replace(each, illumination=shutter) for each in stacks] if shutter and unnamed else stacks


def _in_folder(folder: Path) -> list[Stack]:
    """Of the folder's one project; or of files or folders that are named for the angles or the sides; or none."""
    entries = visible_entries(folder)
    projects = [entry for entry in entries if _is_project(entry)]
    own_layout = hasattr(format_of(folder), "read_stacks")  # an instrument's, which says more than names do
    if projects and not own_layout and _holds_planes(folder):  # that were exported from the project
        return []
    if len(projects) > 1:
        raise InputError(f"{folder} holds several projects: {', '.join(each.name for each in projects)}. Give one.")
    if projects:
        return _stacks(projects[0])
    if own_layout:
        return []
    images = [entry for entry in entries if entry.is_dir() or has_known_ending(entry)]
    recordings = grouped((each for each in images if named(each.name).view), lambda each: named(each.name).rest)
    turned = [own for own in recordings.values() if angles_in([each.name for each in own])]
    if len(turned) > 1:
        listed = f"{turned[0][0].name}, {turned[1][0].name}"
        raise InputError(f"{folder} holds the angles of several recordings ({listed}). Give the files of one.")
    if turned:
        strays = [each.name for own in recordings.values() if own is not turned[0] for each in own]
        text = f"Left out, since not named like {turned[0][0].name}: {', '.join(strays)}. Give the files one by one."
        return [replace(each, scene=each.scene.doubting(text)) if strays else each for each in find_stacks(turned[0])]
    sides = grouped(images, lambda entry: side_named(entry.stem) or shutter_in_name(entry) or "")
    sides.pop("", None)
    if len(sides) != 2 or any(len(entries) > 1 for entries in sides.values()):
        return []
    return [replace(each, illumination=side) for side, (entry,) in sides.items() for each in _stacks(entry)]


def _holds_planes(folder: Path) -> bool:
    """A few pictures beside a project are its previews."""
    with suppress(InputError):
        return read_scenes(folder)[0].sizes.get("z", 1) > _MOST_PREVIEWS
    return False


def _is_project(path: Path) -> bool:
    """A BigDataViewer XML, or the first file of a CZI set."""
    if path.suffix.lower() == ".czi":
        return not path.stem.endswith(")")
    if path.suffix.lower() != ".xml" or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"<SpimData" in file.read(_HEAD_BYTES).replace(b"\0", b"")
