"""From a path to an image: find the format, choose the scene and the level."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats.scene import Scene, alike, stack
from napari_maec.io.image import Image
from napari_maec.io.stored import refusing_damage

# The module of `formats` for each file ending.
_FORMATS = {
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm"], "tiff"),
    ".png": "png",
    ".npy": "npy",
    ".czi": "czi",
    ".lif": "lif",
    ".nd2": "nd2",
    ".ims": "imaris",
    ".xml": "bdv",
    ".h5": "bdv",
}
# The library that a format needs, and the extra that brings it.
_EXTRAS = {
    "czi": ("czifile", "czi"),
    "lif": ("liffile", "lif"),
    "nd2": ("nd2", "nd2"),
    "imaris": ("h5py", "hdf5"),
    "bdv": ("h5py", "hdf5"),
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
    """
    path = Path(path).expanduser().absolute()
    with refusing_damage(path):
        scenes = import_module(f"napari_maec.io.formats.{_format_of(path)}").read_scenes(path)
        if not scenes:
            raise InputError(f"{path} holds no image.")
        names = tuple(each.name or str(number) for number, each in enumerate(scenes))
        if scene is None and len(scenes) > 1 and alike(scenes):
            index, chosen = None, stack(scenes, {"scene": len(scenes)})
        else:
            index = _scene_index(path, names, scene or 0)
            chosen = scenes[index]
        levels = [replace(each, scenes=names, scene=index) for each in _levels(path, chosen)]
    if not 0 <= level < len(levels):
        raise InputError(f"{path} has no level {level}. Choose from 0 to {len(levels) - 1}.")
    image = replace(levels[level], coarser=tuple(levels[level + 1 :])).squeeze()
    return image if axes is None else image.with_axes(axes)


def _format_of(path: Path) -> str:
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if path.is_dir():
        return "ome_zarr" if any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")) else "folder"
    if (name := _FORMATS.get(path.suffix.lower())) is None:
        raise InputError(f"{path} is of no known format. Give an OME-Zarr, a folder of planes, or {' '.join(_FORMATS)}")
    if name in _EXTRAS and find_spec(_EXTRAS[name][0]) is None:
        library, extra = _EXTRAS[name]
        raise InputError(
            f"Reading {path.name} needs {library}: run `pip install {library}`, "
            f'or `pip install ".[{extra}]"` in a clone of napari-maec.'
        )
    return name


def _scene_index(path: Path, names: tuple[str, ...], scene: int | str) -> int:
    if isinstance(scene, str) and scene in names:
        return names.index(scene)
    if str(scene).isdecimal() and int(scene) < len(names):
        return int(scene)
    choices = ", ".join(f"{index} ({name})" for index, name in enumerate(names))
    raise InputError(f"{path} has no scene {scene!r}. Its scenes are {choices}.")


def _levels(path: Path, scene: Scene) -> list[Image]:
    from napari_maec.io.lazy import file_array

    named = len(scene.channel_names) == scene.sizes.get("c", 1) and any(scene.channel_names)
    files = tuple(dict.fromkeys([path, *scene.sidecars, *scene.levels[0].files]))
    return [
        Image(
            data=file_array(source),
            axes=scene.axes,
            spacing=scene.spacing_of(level),
            name=path.name,
            channel_names=scene.channel_names if named else (),
            files=files,
            value_unit=scene.value_unit,
        )
        for level, source in enumerate(scene.levels)
    ]
