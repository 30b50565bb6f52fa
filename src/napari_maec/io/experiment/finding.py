"""From the paths that a user gives to the stacks of one experiment."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats.folder import read_scenes
from napari_maec.io.formats.mesospim import shutter_in_name
from napari_maec.io.formats.names import is_zarr, side_named, visible_entries
from napari_maec.io.formats.stacks import Stack, grouped, stacks_of
from napari_maec.io.reading import format_of, has_known_ending
from napari_maec.io.stored import refusing_damage

_HEAD_BYTES = 4096
_MOST_PREVIEWS = 8


def no_sides(path: Path, reason: str = "does not say that it holds opposite views") -> InputError:
    return InputError(f"{path.name} {reason}.", code="no-sides")


def find_stacks(paths: Sequence[Path]) -> list[Stack]:
    """Of several files, each has to be another side by its own metadata, unless they are all one set."""
    files = [_stacks(path) for path in paths]
    held = {file for each in files[0] for file in (*each.scene.levels[0].files, *each.scene.sidecars)}
    if len(paths) == 1 or (held >= set(paths) and len(grouped(files[0], _side)) > 1):
        return files[0]
    sides = [{_side(each) for each in stacks} for stacks in files]
    if not all(len(own) == 1 for own in sides) or len(set.union(*sides)) < len(paths):
        raise no_sides(paths[0], "and the other files do not each name a side of their own")
    return [each for stacks in files for each in stacks]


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
    shutter = shutter_in_name(path)
    unnamed = {each.illumination for each in stacks} == {"0"}
    return [replace(each, illumination=shutter) for each in stacks] if shutter and unnamed else stacks


def _in_folder(folder: Path) -> list[Stack]:
    """Of the folder's one project; or of two files or folders that are named for the sides; or none."""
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
    named = grouped(images, lambda entry: side_named(entry.stem) or shutter_in_name(entry) or "")
    named.pop("", None)
    if len(named) != 2 or any(len(entries) > 1 for entries in named.values()):
        return []
    return [replace(each, illumination=side) for side, (entry,) in named.items() for each in _stacks(entry)]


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
