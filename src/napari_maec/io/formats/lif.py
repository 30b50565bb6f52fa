"""Leica LIF. Each of its images is a scene, stored uncompressed."""

from pathlib import Path

import liffile
import numpy as np

from napari_maec.blocks.regions import Region
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres
from napari_maec.io.stored import Raw, StoredArray, damaged, require_length

_AXES = {letter: letter.lower() for letter in "TCZYX"} | {
    "A": "view",
    "L": "loop",
    "M": "tile",
    "S": "colour",
    "λ": "wavelength",
    "Λ": "excitation",
}


class _WholeImage(StoredArray):
    """An image with padded rows or in BGR order, which liffile sorts out."""

    def __init__(self, path: Path, index: int, image: liffile.LifImageABC) -> None:
        super().__init__(path, image.shape, image.dtype)
        self.index = index

    def read(self, box: Region) -> np.ndarray:
        with liffile.LifFile(self.path) as file:
            return file.images[self.index].asarray()[box]


def read_scenes(path: Path) -> list[Scene]:
    with liffile.LifFile(path) as file:
        return [_scene(path, index, image) for index, image in enumerate(file.images) if not image.is_flim]


def _scene(path: Path, index: int, image: liffile.LifImageABC) -> Scene:
    block = image.memory_block
    require_length(path, block.offset + block.size)
    if block.size < image.nbytes:
        raise damaged(path, f"it holds too little for the shape {image.shape} that it claims for {image.name}")
    packed = block.size == image.nbytes and "S" not in image.dims
    source = Raw(path, block.offset, image.shape, image.dtype) if packed else _WholeImage(path, index, image)
    spacing = {
        axis.lower(): micrometres(abs(places[1] - places[0]), "m")
        for axis, places in image.coords.items()
        if axis in ("Z", "Y", "X") and len(places) > 1
    }
    # A channel has no name but that of its colour table.
    channels = image.xml_element.iterfind("./Data/Image/ImageDescription/Channels/ChannelDescription")
    names = tuple(channel.get("LUTName", "") for channel in channels)
    # The format names its z, so an axis that is unknown here is something else.
    axes = tuple(_AXES.get(axis, f"axis{position}") for position, axis in enumerate(image.dims))
    return Scene([source], axes, spacing, image.path, names)
