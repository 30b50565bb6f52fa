"""What a layer remembers of the file that it was opened from."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import io
from ..errors import InputError

ORIGIN = "napari_maec_file"
"""The key in a layer's metadata for its ``path``, the ``files`` that it is read from, and the ``part`` that it is."""


def path_of(layer: Any) -> str | None:
    return layer.metadata.get(ORIGIN, {}).get("path", layer.source.path)


def part_of(layer: Any) -> dict[str, int]:
    """Which channel, view or illumination of its file a layer is."""
    return layer.metadata.get(ORIGIN, {}).get("part", {})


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
