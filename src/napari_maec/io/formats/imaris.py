"""Imaris 5.5 and later: HDF5, with one dataset per level, time and channel, padded to whole chunks."""

from pathlib import Path

import h5py

from napari_maec.io.formats.hdf5 import Dataset, open_hdf5, text_attribute
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres
from napari_maec.io.stored import Stacked


def read_scenes(path: Path) -> list[Scene]:
    with open_hdf5(path) as file:
        levels = [_level(file, level) for level in _numbered(file["DataSet"], "ResolutionLevel")]
        _, channels, *shape = levels[0].shape
        info = file.get("DataSetInfo/Image")
        spacing = {}
        for number, (axis, size) in enumerate(zip("xyz", reversed(shape), strict=True)):
            low, high = (float(text_attribute(info, f"Ext{end}{number}") or "nan") for end in ("Min", "Max"))
            spacing[axis] = micrometres(abs(high - low) / size, text_attribute(info, "Unit") or "um")
        names = [text_attribute(file.get(f"DataSetInfo/Channel {index}"), "Name") for index in range(channels)]
    named = tuple("" if name == "(name not specified)" else name for name in names)
    return [Scene(levels, ("t", "c", "z", "y", "x"), spacing, channel_names=named)]


def _level(file: h5py.File, level: h5py.Group) -> Stacked:
    times = [_numbered(time, "Channel") for time in _numbered(level, "TimePoint")]
    shape = [int(text_attribute(times[0][0], f"ImageSize{axis}")) for axis in "ZYX"]
    parts = [Dataset(file, f"{channel.name}/Data", shape) for channels in times for channel in channels]
    return Stacked(parts, (len(times), len(times[0])))


def _numbered(group: h5py.Group, prefix: str) -> list[h5py.Group]:
    return [group[f"{prefix} {index}"] for index in range(sum(name.startswith(prefix) for name in group))]
