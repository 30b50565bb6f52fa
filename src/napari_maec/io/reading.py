"""From a path to an image: find the format, choose the scene and the level."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from napari_maec.errors import InputError
from napari_maec.findings import warnings_of
from napari_maec.io.formats.names import is_zarr, luxendo_files
from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.formats.voxel_size import header_doubts
from napari_maec.io.image import Image
from napari_maec.io.stored import refusing_damage, require_library

# The module of `formats` for each file ending.
_FORMATS = {
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".ome"], "tiff"),
    ".png": "png",
    ".npy": "npy",
    ".czi": "czi",
    ".lif": "lif",
    ".nd2": "nd2",
    ".ims": "imaris",
    ".klb": "klb",
    ".raw": "mesospim",
    ".lux.h5": "luxendo",
    ".xml": "bdv",
    ".h5": "bdv",
}
# The library that a format needs, and the extra that brings it.
_EXTRAS = {
    "czi": ("czifile", "czi"),
    "lif": ("liffile", "lif"),
    "nd2": ("nd2", "nd2"),
    "imaris": ("h5py", "hdf5"),
    "luxendo": ("h5py", "hdf5"),
}


def read(
    path: str | os.PathLike[str],
    *,
    scene: int | str | None = None,
    level: int = 0,
    axes: str | Sequence[str] | None = None,
) -> Image:
    """Open an image file, an OME-Zarr or a folder of planes. Axes of length 1 are left out.

    Parameters
    ----------
    scene
        The index or name of one of the file's scenes. By default, scenes that agree in shape and voxel size lie
        along a ``scene`` axis; where they differ, the first is taken.
    level
        The level of a pyramid; 0 is the finest.
    axes
        Names that replace the file's own, such as ``"czyx"`` for a plain 4D stack.

    Returns
    -------
    Image
        Whose pixels are read when they are computed.
    """
    path = Path(path).expanduser().absolute()
    with refusing_damage(path):
        scenes = format_of(path).read_scenes(path)
    if not scenes:
        raise InputError(f"{path} holds no image.")
    names = tuple(each.name or str(number) for number, each in enumerate(scenes))
    if scene is None and len(scenes) > 1 and alike(scenes):
        index, chosen = None, stack(scenes, {"scene": len(scenes)})
    else:
        index = scene_index(path, names, scene or 0)
        chosen = scenes[index]
    image = image_of(path, chosen, level, scenes=names, scene=index)
    return image if axes is None else _renamed(image, axes, chosen.spacing.get("z"))


def _renamed(image: Image, axes: str | Sequence[str], step: float | None) -> Image:
    """Planes that were stored as time points or channels get the file's z ``step``."""
    findings = tuple(finding for finding in image.findings if finding.code != "file-axes")
    renamed = replace(image.with_axes(axes), findings=findings, warnings=warnings_of(findings))
    if "z" in image.axes:
        return renamed
    steps = zip(renamed.spatial_axes, renamed.spacing, strict=True)
    return replace(renamed, spacing=tuple(step if axis == "z" and not own else own for axis, own in steps))


def format_of(path: Path) -> ModuleType:
    name = _format_name(path)
    if name in _EXTRAS:
        require_library(path, *_EXTRAS[name])
    return import_module(f"napari_maec.io.formats.{name}")


def has_known_ending(path: Path) -> bool:
    return path.name.lower().endswith(tuple(_FORMATS))


def _format_name(path: Path) -> str:
    from napari_maec.io.formats import mesospim, ultramicroscope

    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if path.is_dir():
        if is_zarr(path):
            return "ome_zarr"
        if path.suffix.lower() == ".n5":
            return "bdv"
        if next(luxendo_files(path), None):
            return "luxendo"
        name = "folder"
    elif not (name := next((_FORMATS[end] for end in _FORMATS if path.name.lower().endswith(end)), "")):
        raise InputError(f"{path} is of no known format. Give an OME-Zarr, a folder of planes, or {' '.join(_FORMATS)}")
    if name in ("tiff", "folder"):
        return "ultramicroscope" if ultramicroscope.wrote(path) else "mesospim" if mesospim.wrote(path) else name
    return name


def scene_index(path: Path, names: Sequence[str], scene: int | str) -> int:
    if isinstance(scene, str) and scene in names:
        return names.index(scene)
    if str(scene).isdecimal() and int(scene) < len(names):
        return int(scene)
    choices = ", ".join(f"{index} ({name})" for index, name in enumerate(names))
    raise InputError(f"{path} has no scene {scene!r}. Its scenes are {choices}.")


def image_of(path: Path, stored: Scene, level: int = 0, **fields: Any) -> Image:
    """One level with those below it, and without axes of length 1. All get the ``fields``."""
    from napari_maec.io.lazy import file_array

    if not 0 <= level < len(stored.levels):
        raise InputError(f"{path} has no level {level}. Choose from 0 to {len(stored.levels) - 1}.")
    named = len(stored.channel_names) == stored.sizes.get("c", 1) and any(stored.channel_names)
    shared: dict[str, Any] = {
        "name": path.name,
        "channel_names": stored.channel_names if named else (),
        "files": tuple(dict.fromkeys([path, *stored.sidecars, *stored.levels[0].files])),
        "value_unit": stored.value_unit,
        "labels": stored.labels,
        "findings": (findings := (*stored.findings, *header_doubts(path, stored))),
        "warnings": warnings_of(findings),
    } | fields
    first, *coarser = (
        Image(file_array(source), stored.axes, stored.spacing_of(index), placement=stored.placement_of(index), **shared)
        for index, source in enumerate(stored.levels[level:], level)
    )
    return replace(first, coarser=tuple(coarser)).squeeze()
