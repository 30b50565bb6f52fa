"""Zeiss CZI, put together from its subblocks, since czifile's 2019 release reads only whole files.

A set is ``name.czi``, ``name(1).czi`` and so on. Its first file stands for the whole set, and any other for itself.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from napari_maec.acquisition.view import Optics
from napari_maec.blocks.regions import Region, extent
from napari_maec.errors import InputError
from napari_maec.findings import Finding
from napari_maec.io.formats.czi_files import CziContents, Subblock, decoded, first_of_set, open_czi, read_set
from napari_maec.io.formats.scene import Scene, affine, alike, axis_of, stack, stated_optics
from napari_maec.io.formats.stacks import Stack, grouped, stacks_of
from napari_maec.io.formats.units import micrometres, number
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
    names = _scene_names(contents)
    scenes = []
    for index, blocks in _split(contents.blocks, "S"):
        name = names.get(index, "")
        views = [replace(_scene(path, contents, own), name=name) for _, own in _split(blocks, "V")]
        if alike(views):
            scenes.append(stack(views, {"view": len(views)}))
        else:  # each view of a light sheet has a depth of its own
            scenes += [replace(view, name=f"{name} view {n}".strip()) for n, view in enumerate(views)]
    return scenes


def read_stacks(path: Path) -> list[Stack]:
    """Of the whole set, with the tiles apart. V counts tiles as well as angles. Scenes share no space."""
    contents = read_set(first_of_set(path))
    one_space, stacks = len(_split(contents.blocks, "S")) == 1, list[Stack]()
    parts = grouped(contents.blocks, lambda block: tuple(block.start.get(each, 0) for each in "SVM"[: 2 + one_space]))
    placed = one_space and len(parts) > 1
    by_stage = one_space and len(_split(contents.blocks, "M")) == 1  # a mosaic's subblocks have places of their own
    for place in sorted(parts):
        angle, position = _stage_at(contents.xml, place[1])
        view = str(place[1]) if angle is None else f"{round(angle, 1):g}"
        tile, stage = str(len({each.tile for each in stacks if each.view == view})), position if by_stage else None
        scene = _tile(path, contents, parts[place])
        scene = replace(scene, name=scene.name or tile, angle=angle)
        scene = replace(scene, placement=_placement(scene, parts[place], stage)) if placed else scene
        for each in stacks_of(path, [scene]):
            own = replace(each.scene, optics=_optics(contents.xml, int(each.c)))
            stacks.append(replace(each, scene=own, tile=tile, view=view, stage=stage))
    return stacks


def _stage_at(xml: Element, view: int) -> tuple[float | None, tuple[float, float, float] | None]:
    """The angle, and the position along z, y and x. A stage that only moved has the angle zero."""
    views = {int(each.get("V", n)): each for n, each in enumerate(xml.iterfind(".//Dimensions/V/Views/View"))}
    stated = {each.tag: number(each.text) for each in views.get(view, ())}
    z, y, x = (stated.get(f"Position{axis}") for axis in "ZYX")
    return (stated.get("Offset"), None) if y is None or x is None else (stated.get("Offset") or 0.0, (z or 0.0, y, x))


def _tile(path: Path, contents: CziContents, blocks: list[Subblock]) -> Scene:
    """Its sheets keep their numbers, also where it lacks the first."""
    scene, first = _scene(path, contents, blocks), min(block.start.get("I", 0) for block in blocks)
    return replace(
        scene,
        name=_scene_names(contents).get(blocks[0].start.get("S", 0), ""),
        labels={"illumination": tuple(str(first + side) for side in range(scene.sizes.get("illumination", 1)))},
        rotation_axis=axis_of(contents.xml.findtext(".//Dimensions/V/AxisOfRotation")),
    )


def _placement(scene: Scene, blocks: list[Subblock], stage: Sequence[float] | None) -> np.ndarray:
    axes = [axis for axis in scene.axes if axis in SPATIAL]
    steps = np.array([scene.spacing.get(axis) or 1.0 for axis in axes])
    if stage is not None:
        return affine(steps, [stage[SPATIAL.index(axis)] for axis in axes])
    return affine(steps, steps * [min(block.start.get(axis.upper(), 0) for block in blocks) for axis in axes])


def _optics(xml: Element, channel: int) -> Optics | None:
    """Of the objectives, the one that detects has the largest aperture."""
    apertures = [number(each.text) or 0 for each in xml.iterfind(".//Information//Objective/LensNA")]
    colour = f".//Information/Image/Dimensions/Channels/Channel[{channel + 1}]"
    wavelength = xml.findtext(f"{colour}/EmissionWavelength") or xml.findtext(f"{colour}/ExcitationWavelength")
    sheet = xml.findtext(".//LsmTag[@Name='LightSheetThickness']")
    return stated_optics(
        max(apertures, default=0), wavelength, sheet, xml.findtext(".//ObjectiveSettings/RefractiveIndex")
    )


def _scene_names(contents: CziContents) -> dict[int, str]:
    scenes = contents.xml.iterfind(".//Dimensions/S/Scenes/Scene")
    return {int(each.get("Index", 0)): each.get("Name", "") for each in scenes}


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
