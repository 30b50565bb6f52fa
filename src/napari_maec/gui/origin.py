"""What a layer remembers of the file that it was opened from."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from .. import io
from ..errors import InputError
from ..findings import Finding

ORIGIN = "napari_maec_file"
"""The key in a layer's metadata for its ``path``, the ``files`` that it is read from, the ``part`` that it is, the
file's ``warnings``, the ``placements`` of its levels in the specimen's space, and its experiment's ``sides``."""
SIDE = "side"
"""The part that numbers the views of an experiment."""


class FoundSides(NamedTuple):
    """What opening an experiment found."""

    paths: tuple[str, ...]
    select: tuple[tuple[str, Any], ...]
    views: int
    axes: tuple[tuple[str, int], ...]
    """The settings that name the directions of the light."""
    description: str


def path_of(layer: Any) -> str | None:
    return layer.metadata.get(ORIGIN, {}).get("path", layer.source.path)


def part_of(layer: Any) -> dict[str, int]:
    """Which channel, view or illumination of its file a layer is."""
    return layer.metadata.get(ORIGIN, {}).get("part", {})


def sides_of(layers: Sequence[Any]) -> FoundSides | None:
    """If ``layers`` are all the views of one experiment, in any order."""
    found = {None if layer is None else layer.metadata.get(ORIGIN, {}).get("sides") for layer in layers}
    sides = found.pop() if len(found) == 1 else None
    return sides if sides and len({part_of(layer)[SIDE] for layer in layers}) == sides.views else None


def file_findings(layers: Sequence[Any]) -> tuple[Finding, ...]:
    """What the files of ``layers`` said when they were opened."""
    warnings = dict.fromkeys(text for layer in layers for text in layer.metadata.get(ORIGIN, {}).get("warnings", ()))
    found = [Finding("sides", "note", sides.description)] if (sides := sides_of(layers)) else []
    return (*(Finding("file", "doubt", text) for text in warnings), *found)


def file_placement(layer: Any, level: int) -> Any:
    """From the voxels of one level to the specimen's space, if the file says."""
    placements = layer.metadata.get(ORIGIN, {}).get("placements", ())
    return placements[level] if level < len(placements) else None


def files_of(layer: Any) -> tuple[Path, ...]:
    path = path_of(layer)
    return tuple(layer.metadata.get(ORIGIN, {}).get("files", [Path(path)] if path else []))


def recording_of(layer: Any) -> Hashable:
    """Equal for layers that are channels of one recording."""
    place = tuple((axis, index) for axis, index in part_of(layer).items() if axis != "c")
    return (path_of(layer), place, layer.ndim) if path_of(layer) else layer.unique_id


def channels_of(layer: Any, layers: Sequence[Any]) -> list[Any]:
    """Those of ``layers`` that were recorded with ``layer``, itself included. A file opened twice counts once."""
    siblings = [each for each in layers if recording_of(each) == recording_of(layer)]
    if ORIGIN not in layer.metadata:  # split by napari, which does not number them
        return siblings
    numbered = {part_of(each).get("c", 0): each for each in (*siblings, layer)}
    return [numbered[channel] for channel in sorted(numbered)]


def axis_labels_of(layer: Any) -> tuple[str, ...]:
    """napari's own reader drops the axes' names, and channels would then be solved as planes of a stack."""
    labels, path = tuple(layer.axis_labels), path_of(layer)
    if path is None or not Path(path).is_file() or any(label.isalpha() for label in labels):
        return labels
    sizes = _sizes_in_file(path, Path(path).stat().st_mtime_ns)
    return tuple(sizes) if sizes.keys() & {"t", "c"} and tuple(sizes.values()) == tuple(layer.data.shape) else labels


@lru_cache(maxsize=32)
def _sizes_in_file(path: str, modified: int) -> dict[str, int]:
    try:
        return io.read(path).sizes
    except InputError:
        return {}
