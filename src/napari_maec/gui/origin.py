"""What a layer remembers of the file that it was opened from."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from .. import io
from ..errors import InputError
from ..findings import Finding
from .geometry import Setup

ORIGIN = "napari_maec_file"
"""The key in a layer's metadata for its ``path``, the ``files`` that it is read from, the ``part`` that it is, the
file's ``findings``, the ``placements`` of its levels in the specimen's space, its experiment's ``sides``, and the
``image``, the ``matrix`` and the ``psf`` that the experiment gives it."""
SIDE = "side"
"""The part that numbers the views of an experiment."""


class FoundSides(NamedTuple):
    """What opening an experiment found."""

    paths: tuple[str, ...]
    select: tuple[tuple[str, Any], ...]
    views: int
    setup: Setup
    geometry: tuple[tuple[str, Any], ...]
    """The settings that name the angles and the directions of the light."""


def path_of(layer: Any) -> str | None:
    return layer.metadata.get(ORIGIN, {}).get("path", layer.source.path)


def part_of(layer: Any) -> dict[str, int]:
    """Which channel, view or illumination of its file a layer is."""
    return layer.metadata.get(ORIGIN, {}).get("part", {})


def sides_of(layers: Sequence[Any], whole: bool = True) -> FoundSides | None:
    """If ``layers`` are views of one experiment, in any order; and all of them, if it must be ``whole``."""
    found = {None if layer is None else layer.metadata.get(ORIGIN, {}).get("sides") for layer in layers}
    sides = found.pop() if len(found) == 1 else None
    return sides if not whole or (sides and len({part_of(each)[SIDE] for each in layers}) == sides.views) else None


def file_findings(layers: Sequence[Any]) -> tuple[Finding, ...]:
    """What the files of ``layers`` said when they were opened."""
    said = dict.fromkeys(each for layer in layers for each in layer.metadata.get(ORIGIN, {}).get("findings", ()))
    return tuple(finding for finding in said if finding.code != "sides" or sides_of(layers))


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


def same_channel(layer: Any, model: Any, layers: Sequence[Any]) -> Any:
    """That channel of ``layer``'s recording which is named as ``model``'s, or else numbered so."""
    if layer is None or recording_of(layer) == recording_of(model):
        return layer
    own, models = channels_of(layer, layers), channels_of(model, layers)
    name = model.metadata.get(ORIGIN, {}).get("channel")
    by_name = [each for each in own if name and each.metadata.get(ORIGIN, {}).get("channel") == name]
    return by_name[0] if by_name else own[models.index(model)] if len(own) == len(models) else layer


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
