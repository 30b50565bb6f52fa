"""Opens microscope files in napari with their voxel size, axis names and pyramid."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

from .. import io
from ..errors import InputError
from .canvas.layers import UNIT

__all__ = ["ORIGIN", "LayerData", "get_reader"]

LayerData = tuple[Any, dict[str, Any], str]

ORIGIN = "napari_maec_file"
"""The key in a layer's metadata for its ``path``, the ``files`` that it is read from, and the ``part`` that it is."""

# Any of these may tell the views apart, and the widgets take one layer per view.
_SPLIT_AXES = ("view", "illumination", "c")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Stacks of files are left to other readers, and so are folders, XML and HDF5 files that hold something else."""
    if not isinstance(path, str) or not Path(path).exists():
        return None
    if Path(path).is_dir() or Path(path).suffix.lower() in (".xml", ".h5"):
        try:
            io.read(path)
        except InputError:
            return None
    return _read_layers


def _read_layers(path: str) -> list[LayerData]:
    image = io.read(path)
    split = [axis for axis in _SPLIT_AXES if axis in image.axes]
    layers = []
    for indices in product(*(range(image.sizes[axis]) for axis in split)):
        part = dict(zip(split, indices, strict=True))
        data, keywords, kind = _layer_data(image.select(**part))
        labels = [
            (axis == "c" and image.channel_names and image.channel_names[index]) or f"{axis} {index}"
            for axis, index in part.items()
        ]
        keywords["name"] = ", ".join([image.name, *labels])
        keywords["metadata"] = {ORIGIN: {"path": str(Path(path).absolute()), "files": image.files, "part": part}}
        if image.value_unit:
            keywords["metadata"][UNIT] = image.value_unit
        layers.append((data, keywords, kind))
    return layers


def _layer_data(image: io.Image) -> LayerData:
    rgb = image.axes[-1] == "colour" and image.sizes["colour"] in (3, 4)
    axes = image.axes[:-1] if rgb else image.axes
    steps = dict(zip(image.spatial_axes, image.spacing, strict=True))
    keywords = {
        "scale": tuple(steps.get(axis) or 1.0 for axis in axes),
        "units": tuple("µm" if steps.get(axis) else "pixel" for axis in axes),
        "axis_labels": axes,
        "rgb": rgb,
        "multiscale": bool(image.coarser),
    }
    return [image.data, *(level.data for level in image.coarser)] if image.coarser else image.data, keywords, "image"
