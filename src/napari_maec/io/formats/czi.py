"""Zeiss CZI, put together from its subblocks, since czifile's 2019 release reads only whole files."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import numpy as np

from napari_maec.blocks.regions import Region, extent
from napari_maec.errors import InputError
from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.formats.units import micrometres
from napari_maec.io.stored import StoredArray, damaged, paste, require_length

_AXES = {letter: letter.lower() for letter in "TCZYX"} | {
    "B": "block",
    "H": "phase",
    "I": "illumination",
    "R": "rotation",
    "0": "colour",
}
# Python 3.11 gets the release of 2019, whose interface is another.
_IS_2019 = not hasattr(czifile, "CziSegment")
_BEST_COMPRESSION_RATIO = 100_000


class _Subblock(NamedTuple):
    position: int
    start: dict[str, int]
    sizes: dict[str, int]
    dtype: np.dtype


class _Subblocks(StoredArray):
    """Subblocks at their places. In a mosaic, later tiles cover earlier ones, and there are zeros between them."""

    def __init__(self, path: Path, blocks: list[_Subblock], letters: list[str]) -> None:
        if len({block.dtype for block in blocks}) > 1:
            raise InputError(f"The channels of {path} differ in their pixel type. Export them one by one.")
        self.positions = np.array([block.position for block in blocks])
        self.sizes = np.array([[block.sizes.get(letter, 1) for letter in letters] for block in blocks])
        self.starts = np.array([[block.start.get(letter, 0) for letter in letters] for block in blocks])
        self.starts -= self.starts.min(axis=0)
        super().__init__(path, (self.starts + self.sizes).max(axis=0), blocks[0].dtype, self.sizes[0].tolist())
        if math.prod(self.shape) > _BEST_COMPRESSION_RATIO * path.stat().st_size:
            raise damaged(path, f"its header claims the shape {self.shape}")
        across = [axis for axis, letter in enumerate(letters) if letter not in "YX0"]
        _, distinct = np.unique(self.starts[:, across], axis=0, return_index=True)
        planes, claimed = self.sizes[distinct][:, across].prod(axis=1).sum(), math.prod(self.shape[i] for i in across)
        if planes < claimed:
            raise InputError(f"{path} holds only {planes} of its {claimed} planes. Export the part that is complete.")

    def read(self, box: Region) -> np.ndarray:
        starts, stops = [part.start for part in box], [part.stop for part in box]
        touched = ((self.starts < stops) & (self.starts + self.sizes > starts)).all(axis=1)
        values = np.zeros(extent(box), self.dtype)
        with czifile.CziFile(str(self.path)) as file:
            for index in np.flatnonzero(touched):
                piece = _segment(file, int(self.positions[index])).data().data()
                paste(values, box, piece.reshape(self.sizes[index]), self.starts[index])
        return values


def read_scenes(path: Path) -> list[Scene]:
    groups: dict[int, dict[int, list[_Subblock]]] = defaultdict(lambda: defaultdict(list))
    with czifile.CziFile(str(path)) as file:
        _require_segments(path, file, [file.header.directory_position, file.header.metadata_position])
        entries = [entry for entry in file.filtered_subblock_directory if entry.stored_shape == entry.shape]
        _require_segments(path, file, [max((entry.file_position for entry in entries), default=0)])
        for block in map(_subblock, entries):
            groups[block.start.get("S", 0)][block.start.get("V", 0)].append(block)
        xml = ElementTree.fromstring(file.metadata() or "<none/>")
    spacing = {
        axis.lower(): micrometres(xml.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), "m") for axis in "ZYX"
    }
    channels = tuple(each.get("Name", "") for each in xml.iterfind(".//Information/Image/Dimensions/Channels/Channel"))
    names = {int(each.get("Index", 0)): each.get("Name", "") for each in xml.iterfind(".//Dimensions/S/Scenes/Scene")}
    scenes = []
    for number, by_view in sorted(groups.items()):
        name, views = names.get(number, ""), []
        for _, blocks in sorted(by_view.items()):
            letters = [letter for letter in blocks[0].sizes if letter in _AXES]
            axes = tuple(_AXES[letter] for letter in letters)
            views.append(Scene([_Subblocks(path, blocks, letters)], axes, spacing, name, channels))
        if alike(views):
            scenes.append(stack(views, {"view": len(views)}))
        else:  # each view of a light sheet has a depth of its own
            scenes += [replace(view, name=f"{name} view {index}".strip()) for index, view in enumerate(views)]
    return scenes


def _subblock(entry: Any) -> _Subblock:
    """In the letters of the format itself: S is the scene, and 0 the samples of a pixel."""
    letters = entry.axes if _IS_2019 else [*entry.dims[:-1], "0"]
    start = dict(zip(letters, map(int, entry.start), strict=True))
    if not _IS_2019:
        start["S"] = max(entry.scene_index, 0)
    sizes = dict(zip(letters, map(int, entry.shape), strict=True))
    return _Subblock(entry.file_position, start, sizes, np.dtype(entry.dtype).base)


def _segment(file: Any, position: int) -> Any:
    return czifile.czifile.Segment(file._fh, position) if _IS_2019 else czifile.CziSegment(file, position)


def _require_segments(path: Path, file: Any, positions: list[int]) -> None:
    header_bytes = 32
    for position in filter(None, positions):
        require_length(path, position + header_bytes)
        require_length(path, position + header_bytes + _segment(file, position).used_size)
