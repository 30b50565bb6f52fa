"""OME-Zarr 0.4 and 0.5, alone or in bioformats2raw's layout, and bare Zarr arrays.

The metadata is not validated: many files in use bend a rule of the specification that does not matter here.
"""

import itertools
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import zarr
from numpy.typing import ArrayLike

from napari_maec.blocks.regions import Region
from napari_maec.errors import InputError
from napari_maec.io.formats.npy import plain_scene
from napari_maec.io.formats.ome_stage import with_stage
from napari_maec.io.formats.scene import Scene, affine
from napari_maec.io.formats.units import micrometres
from napari_maec.io.image import SPATIAL, parse_axes
from napari_maec.io.stored import StoredArray, damaged, is_planar

_METADATA_FILES = {"zarr.json", ".zarray", ".zattrs"}


class _Array(StoredArray):
    def __init__(self, path: Path) -> None:
        array = zarr.open_array(path, mode="r")
        super().__init__(path, array.shape, array.dtype, array.chunks)
        self.compressed_by_plane = bool(array.compressors) and is_planar(array.chunks)
        # Writers leave out chunks of zeros, so a missing chunk is no sign of damage unless all are missing.
        if all(entry.name in _METADATA_FILES for entry in path.iterdir()):
            raise damaged(path, "it holds no pixels")

    def read(self, box: Region) -> np.ndarray:
        return np.asarray(zarr.open_array(self.path, mode="r")[box])


def read_scenes(path: Path) -> list[Scene]:
    if isinstance(zarr.open(store=path, mode="r"), zarr.Array):
        return [plain_scene(_Array(path))]
    metadata = _metadata(path)
    if "multiscales" in metadata:
        return [_scene(path)]
    if "bioformats2raw.layout" in metadata and "plate" not in metadata:
        listed = _metadata(path / "OME").get("series") if (path / "OME").is_dir() else None
        numbered = itertools.takewhile(lambda name: (path / name).is_dir(), map(str, itertools.count()))
        return _with_stages([_scene(path / name) for name in listed or numbered], path)
    raise InputError(f"{path} is a Zarr group without an image: unfinished, or a plate. Give the folder of one image.")


def _with_stages(scenes: list[Scene], path: Path) -> list[Scene]:
    """bioformats2raw keeps the OME-XML of its source, with an image for each series."""
    file = path / "OME" / "METADATA.ome.xml"
    root = ElementTree.parse(file).getroot() if file.is_file() else ElementTree.Element("OME")
    if len(pixels := root.findall("{*}Image/{*}Pixels")) != len(scenes):
        return scenes
    return [with_stage(scene, own, root, path) for scene, own in zip(scenes, pixels, strict=True)]


def _metadata(path: Path) -> dict[str, Any]:
    try:
        attributes: dict[str, Any] = zarr.open_group(path, mode="r").attrs.asdict()
    except FileNotFoundError:  # a plain folder
        return {}
    return attributes | attributes.get("ome", {})


def _scene(path: Path) -> Scene:
    metadata = _metadata(path)
    multiscale = metadata["multiscales"][0]
    if not all(isinstance(axis, dict) for axis in multiscale.get("axes", [None])):
        raise InputError(f"{path} is not an OME-Zarr of version 0.4 or 0.5. Convert it to one of these.")
    axes = _axis_names(multiscale["axes"])
    scales = [_scale(dataset, len(axes)) * _scale(multiscale, len(axes)) for dataset in multiscale["datasets"]]
    units = [axis.get("unit") for axis in multiscale["axes"]]
    finest = np.where(scales[0] != 0, np.abs(scales[0]), np.nan)
    spacing = dict(zip(axes, map(micrometres, finest, units), strict=True))
    levels, matrix = (
        [_Array(path / dataset["path"]) for dataset in multiscale["datasets"]],
        _matrix(multiscale, len(axes)),
    )
    labels = {}
    if "view" in axes and str(units[turned := axes.index("view")]).startswith("deg"):
        angles = matrix[turned, -1] + matrix[turned, turned] * np.arange(levels[0].shape[turned])
        labels["view"] = tuple(f"{angle:g}" for angle in angles)
    return Scene(
        levels=levels,
        axes=axes,
        spacing=spacing,
        name=multiscale.get("name") or "",
        channel_names=tuple(channel.get("label") or "" for channel in metadata.get("omero", {}).get("channels", ())),
        factors=[dict(zip(axes, np.abs(scale / finest).tolist(), strict=True)) for scale in scales],
        value_unit=metadata.get("napari-maec", {}).get("value_unit"),
        labels=labels,
        placement=_placement(matrix, axes, units),
    )


def _matrix(multiscale: dict[str, Any], ndim: int) -> np.ndarray:
    """Of the finest level, over all axes. Rotations and affine maps are those of the specification's next version."""
    matrix = np.eye(ndim + 1)
    for owner in (multiscale["datasets"][0], multiscale):
        for step in owner.get("coordinateTransformations") or ():
            linear, translation = step.get("scale", step.get("rotation", np.ones(ndim))), step.get("translation", 0)
            if "affine" in step:
                linear, translation = np.hsplit(_numbers(step["affine"]).reshape(-1, ndim + 1)[:ndim], [ndim])
            matrix = affine(_numbers(linear), _numbers(translation).ravel()) @ matrix
    return matrix


def _placement(matrix: np.ndarray, axes: tuple[str, ...], units: list[str | None]) -> np.ndarray | None:
    """Without a translation an image lies at the origin. Without units, only a mirror is worth keeping."""
    spatial = [number for number, axis in enumerate(axes) if axis in SPATIAL]
    lengths = [micrometres(1, units[number]) for number in spatial]
    matrix = affine([length or 1 for length in lengths]) @ matrix[np.ix_([*spatial, -1], [*spatial, -1])]
    return matrix if np.linalg.det(matrix) and (all(lengths) or (matrix.diagonal() < 0).any()) else None


def _axis_names(axes: list[dict[str, str]]) -> tuple[str, ...]:
    """The type of an axis is binding, and its name is free."""
    by_type = {"time": "t", "channel": "c"}
    names = list(parse_axes([by_type.get(axis.get("type", ""), axis["name"]) for axis in axes]))
    spatial = [index for index, axis in enumerate(axes) if axis.get("type") == "space"]
    if any(names[index] not in ("z", "y", "x") for index in spatial):
        for index, name in zip(reversed(spatial), "xyz", strict=False):
            names[index] = name
    return tuple(names)


def _scale(owner: dict[str, Any], ndim: int) -> np.ndarray:
    scales = [step["scale"] for step in owner.get("coordinateTransformations") or () if step["type"] == "scale"]
    return _numbers(scales[0]) if scales else np.ones(ndim)


def _numbers(listed: ArrayLike) -> np.ndarray:
    """With 0 for a null or a NaN, which some writers give for a size or a place that they do not know."""
    return np.nan_to_num(np.array(listed, float), posinf=0, neginf=0)
