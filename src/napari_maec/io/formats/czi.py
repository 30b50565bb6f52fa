"""Zeiss CZI, put together from its subblocks, since czifile's 2019 release reads only whole files.

A set is ``name.czi``, ``name(1).czi`` and so on. Its first file stands for the whole set, and any other for itself.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_maec.blocks.regions import Region, extent
from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.formats.czi_files import CziContents, Subblock, decoded, first_of_set, open_czi, read_set
from napari_maec.io.formats.scene import Scene, affine, alike, stack
from napari_maec.io.formats.stacks import Stack, grouped, stacks_of
from napari_maec.io.formats.units import micrometres
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import StoredArray, damaged, paste

_AXES = {letter: letter.lower() for letter in "TCZYX"} | {
    "B": "block",
    "H": "phase",
    "I": "illumination",
    "R": "rotation",
    "0": "colour",
}
_BEST_COMPRESSION_RATIO = 100_000


class _Subblocks(StoredArray):
    """Subblocks at their places. In a mosaic, later tiles cover earlier ones, and there are zeros between them."""

    def __init__(self, path: Path, blocks: list[Subblock], letters: list[str]) -> None:
        if len({block.dtype for block in blocks}) > 1:
            raise InputError(f"The channels of {path} differ in their pixel type. Export them one by one.")
        self.blocks, self.compressed_by_plane = blocks, any(block.compression for block in blocks)
        self.sizes = np.array([[block.sizes.get(letter, 1) for letter in letters] for block in blocks])
        self.starts = np.array([[block.start.get(letter, 0) for letter in letters] for block in blocks])
        self.starts -= self.starts.min(axis=0)
        super().__init__(path, (self.starts + self.sizes).max(axis=0), blocks[0].dtype, self.sizes[0].tolist())
        if math.prod(self.shape) > _BEST_COMPRESSION_RATIO * sum(file.stat().st_size for file in self.files):
            raise damaged(path, f"its header claims the shape {self.shape}")
        across = [axis for axis, letter in enumerate(letters) if letter not in "YX0"]
        _, distinct = np.unique(self.starts[:, across], axis=0, return_index=True)
        planes, claimed = self.sizes[distinct][:, across].prod(axis=1).sum(), math.prod(self.shape[i] for i in across)
        if planes < claimed:
            raise InputError(f"{path} holds only {planes} of its {claimed} planes. Export the part that is complete.")

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(block.path for block in self.blocks))

    def read(self, box: Region) -> np.ndarray:
        starts, stops = [part.start for part in box], [part.stop for part in box]
        touched = ((self.starts < stops) & (self.starts + self.sizes > starts)).all(axis=1)
        values = np.zeros(extent(box), self.dtype)
        for path, indices in grouped(np.flatnonzero(touched), lambda index: self.blocks[index].path).items():
            with open_czi(path) as file:
                for index in indices:
                    piece = decoded(file, self.blocks[index])
                    paste(values, box, piece.reshape(self.sizes[index]), self.starts[index])
        return values


def read_scenes(path: Path) -> list[Scene]:
    contents = read_set(path)
    names = {
        int(each.get("Index", 0)): each.get("Name", "")
        for each in contents.xml.iterfind(".//Dimensions/S/Scenes/Scene")
    }
    scenes = []
    for number, blocks in _split(contents.blocks, "S"):
        name = names.get(number, "")
        views = [replace(_scene(path, contents, own), name=name) for _, own in _split(blocks, "V")]
        if alike(views):
            scenes.append(stack(views, {"view": len(views)}))
        else:  # each view of a light sheet has a depth of its own
            scenes += [replace(view, name=f"{name} view {index}".strip()) for index, view in enumerate(views)]
    return scenes


def read_stacks(path: Path) -> list[Stack]:
    """Of the whole set, with a mosaic's tiles apart. Only the tiles of one scene and view share a space."""
    contents = read_set(first_of_set(path))
    mosaic = len(_split(contents.blocks, "M")) > 1 and all(len(_split(contents.blocks, each)) == 1 for each in "SV")
    if not mosaic:
        return stacks_of(path, read_scenes(first_of_set(path)))
    stacks = []
    for number, blocks in _split(contents.blocks, "M"):
        scene = _scene(path, contents, blocks)
        axes = [axis for axis in scene.axes if axis in SPATIAL]
        steps = np.array([scene.spacing.get(axis) or 1.0 for axis in axes])
        corner = [min(block.start.get(axis.upper(), 0) for block in blocks) for axis in axes]
        first_side = min(block.start.get("I", 0) for block in blocks)
        sides = tuple(str(first_side + side) for side in range(scene.sizes.get("illumination", 1)))
        placed = replace(
            scene, name=str(number), placement=affine(steps, steps * corner), labels={"illumination": sides}
        )
        stacks += [replace(each, tile=str(number)) for each in stacks_of(path, [placed])]
    return stacks


def _split(blocks: list[Subblock], letter: str) -> list[tuple[int, list[Subblock]]]:
    return sorted(grouped(blocks, lambda block: block.start.get(letter, 0)).items(), key=lambda item: item[0])


def _scene(path: Path, contents: CziContents, blocks: list[Subblock]) -> Scene:
    xml, letters = contents.xml, [letter for letter in blocks[0].sizes if letter in _AXES]
    spacing = {
        axis.lower(): micrometres(xml.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), "m") for axis in "ZYX"
    }
    channels = tuple(each.get("Name", "") for each in xml.iterfind(".//Information/Image/Dimensions/Channels/Channel"))
    axes = tuple(_AXES[letter] for letter in letters)
    findings = tuple(Finding("file", "doubt", text) for text in contents.warnings)
    return Scene([_Subblocks(path, blocks, letters)], axes, spacing, "", channels, findings=findings)
