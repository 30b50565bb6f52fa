"""BigDataViewer: an XML file that describes the setups, and an HDF5 file with their pixels.

The setups become view, illumination and channel axes, and tiles become scenes. Registrations are not applied.
"""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.formats.hdf5 import Dataset, open_hdf5, text_attribute
from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.formats.units import micrometres
from napari_maec.io.stored import Stacked

# The attributes of a setup, and the axes that they become.
_AXES = {"tile": "tile", "angle": "view", "illumination": "illumination", "channel": "c"}

_Setup = tuple[tuple[int, ...], Scene]  # its id for each of _AXES, and its pixels


def read_scenes(path: Path) -> list[Scene]:
    description = path if path.suffix.lower() == ".xml" else path.with_suffix(".xml")
    if not description.exists():
        raise InputError(f"{path} is read as BigDataViewer data, which needs {description.name} beside it.")
    xml = ElementTree.parse(description).getroot()
    location = xml.findtext("SequenceDescription/ImageLoader[@format='bdv.hdf5']/hdf5")
    if not location:
        raise InputError(f"{description} does not describe BigDataViewer data in HDF5. Resave the data as HDF5.")
    pixels = description.parent / (xml.findtext("BasePath") or ".").strip() / location.strip()
    if not pixels.exists():
        raise InputError(f"{pixels} does not exist, and it holds the pixels of {description.name}.")
    channels = {
        int(each.findtext("id", "0")): each.findtext("name", "") for each in xml.iterfind(".//Attributes/Channel")
    }
    with open_hdf5(pixels) as file:
        setups = [_setup(file, element, channels) for element in xml.iterfind(".//ViewSetups/ViewSetup")]
    return [replace(scene, sidecars=(description,)) for scene in _arrange(sorted(setups, key=lambda setup: setup[0]))]


def _setup(file: h5py.File, element: ElementTree.Element, channels: dict[int, str]) -> _Setup:
    number = int(element.findtext("id", "0"))
    group = f"s{number:02d}"
    times = sorted(name for name in file if re.fullmatch(r"t\d+", name))
    factors = [dict(zip("xyz", row, strict=True)) for row in file[group]["resolutions"][()].tolist()]
    # Unless the file names a type, its signed 16 bits stand for unsigned ones.
    stored = Dataset(file, f"{times[0]}/{group}/0/cells").dtype
    dtype = np.uint16 if stored == np.int16 and text_attribute(file[group], "dataType") != "int16" else stored
    levels = [
        Stacked([Dataset(file, f"{time}/{group}/{level}/cells", dtype=dtype) for time in times], [len(times)])
        for level in range(len(factors))
    ]
    steps, unit = element.findtext("voxelSize/size", "").split(), element.findtext("voxelSize/unit")
    spacing = {axis: micrometres(step, unit) for axis, step in zip("xyz", steps, strict=False)}
    ids = {name: int(element.findtext(f"attributes/{name}", "0")) for name in _AXES}
    if element.find("attributes/*") is None:
        ids["channel"] = number
    names = (channels.get(ids["channel"], ""),)
    return tuple(ids.values()), Scene(levels, ("t", "z", "y", "x"), spacing, f"setup {number}", names, factors)


def _arrange(setups: list[_Setup], fixed: int = 1) -> list[Scene]:
    """One scene for each value of the first ``fixed`` attributes. Where the others form no grid, fix one more."""
    if fixed == len(_AXES):
        return [scene for _, scene in setups]
    arranged = []
    for key, members in itertools.groupby(setups, lambda setup: setup[0][:fixed]):
        group = list(members)
        ids, scenes = [each[fixed:] for each, _ in group], [scene for _, scene in group]
        values = [sorted(set(column)) for column in zip(*ids, strict=True)]
        if ids != list(itertools.product(*values)) or not alike(scenes):
            arranged += _arrange(group, fixed + 1)
            continue
        sizes = dict(zip(list(_AXES.values())[fixed:], map(len, values), strict=True))
        name = ", ".join(f"{attribute} {value}" for attribute, value in zip(_AXES, key, strict=False))
        channels = tuple(scene.channel_names[0] for scene in scenes[: sizes["c"]])
        arranged.append(replace(stack(scenes, sizes), name=name, channel_names=channels))
    return arranged
