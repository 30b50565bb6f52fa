"""The specimens in a folder: files belong together if their names differ only in the word for a view."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats.names import is_zarr, natural_order, visible_entries
from napari_maec.io.reading import format_of, has_known_ending, read
from napari_maec.io.results import SETTINGS_FILE

_SIDES = (("left", "l", "front", "top", "a"), ("right", "r", "back", "bottom", "b"))
_VIEW_WORD = re.compile(
    r"""(?<![a-z])(left|right|front|back|top|bottom)(?![a-z])
    | (?:(?<=[ _.-])|^)[lrab]$
    | (?<![a-z])(angle|ang|rot|view|side|sheet|illumination|illum|ill|camera|cam)[ _-]?-?\d+(\.\d+)?
    | (?<![a-z\d])\d+(\.\d+)?[ _]?(degrees|deg|°)(?![a-z])
    | (?<![a-z])s\d[ _]?c\d(?!\d)""",
    re.IGNORECASE | re.VERBOSE,
)
_ENDING = re.compile(r"(\.ome|\.lux)?\.[a-z][a-z\d]*$", re.IGNORECASE)
_PROJECT_BYTES = 4096
_MOST_LEVELS = 3  # of folders, such as day/genotype/embryo


def specimens_in(folder: Path, levels: int = _MOST_LEVELS) -> dict[str, list[Path]]:
    """Each specimen's files in the order of its views, by its name. A folder that is one recording gives one.

    A specimen that lacks a view is listed too, so that it is seen to fail. Earlier results are passed over.
    """
    if (folder / SETTINGS_FILE).exists() and any(folder.glob("density.ome.*")):
        return {}
    if is_zarr(folder) or hasattr(format_of(folder), "read_stacks"):
        return {folder.name: [folder]}
    entries = [entry for entry in visible_entries(folder) if entry.is_dir() or _is_image(entry)]
    if projects := [entry for entry in entries if _is_project(entry)]:  # the other files are their pixels
        return {project.stem if len(projects) > 1 else folder.name: [project] for project in projects}
    groups: dict[str, list[Path]] = defaultdict(list)
    loose = []
    for entry in entries:
        if _VIEW_WORD.search(_stem(entry)):
            groups[_VIEW_WORD.sub("", _stem(entry)).strip(" _.-") or folder.name].append(entry)
        else:
            loose.append(entry)
    files = [entry for entry in loose if entry.is_file() and entry.suffix.lower() != ".xml"]
    if not groups and files and _is_plane(files[0]):
        return {folder.name: [folder]}
    found = [(name, sorted(views, key=_view_order)) for name, views in groups.items()]
    found += [(_stem(file), [file]) for file in files if file.suffix.lower() != ".png"]
    for inner in (entry for entry in loose if entry.is_dir() and levels > 1):
        own = specimens_in(inner, levels - 1)
        found += [(_stem(inner) if len(own) == 1 else f"{inner.name}_{name}", paths) for name, paths in own.items()]
    return named_apart(sorted(found, key=lambda item: natural_order(item[0])))


def named_apart(specimens: list[tuple[str, list[Path]]]) -> dict[str, list[Path]]:
    """Some file systems ignore case, and the second of two specimens with one name would pass for done."""
    taken: dict[str, Path] = {}
    for name, paths in specimens:
        if (other := taken.setdefault(name.casefold(), paths[0])) is not paths[0]:
            raise InputError(f"{other} and {paths[0]} would share the result {name}. Rename one.")
    return dict(specimens)


def continues_a_set(path: Path) -> bool:
    """Like name(1).czi, which is read with name.czi. What cannot be told is a specimen, and is seen to fail."""
    if not path.name.lower().endswith(").czi"):
        return False
    from napari_maec.io.stored import refusing_damage

    with suppress(InputError, ImportError), refusing_damage(path):
        from napari_maec.io.formats.czi_files import first_of_set

        return first_of_set(path) != path
    return False


def _stem(entry: Path) -> str:
    return _ENDING.sub("", entry.name) if entry.is_file() or is_zarr(entry) else entry.name


def _view_order(entry: Path) -> list[list[str | float]]:
    words = [match[0].casefold() for match in _VIEW_WORD.finditer(_stem(entry))]
    return [natural_order(next((str(n) for n, side in enumerate(_SIDES) if word in side), word)) for word in words]


def _is_image(file: Path) -> bool:
    return has_known_ending(file) and not continues_a_set(file)


def _is_project(entry: Path) -> bool:
    if entry.suffix.lower() != ".xml" or not entry.is_file():
        return False
    with entry.open("rb") as file:
        return b"<SpimData" in file.read(_PROJECT_BYTES).replace(b"\0", b"")


def _is_plane(file: Path) -> bool:
    """One that holds neither views nor depth is no specimen by itself."""
    with suppress(InputError):
        return set(read(file).axes) <= {"y", "x", "colour"}
    return False
