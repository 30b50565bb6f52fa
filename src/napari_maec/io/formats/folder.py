"""A folder with one TIFF or PNG file per plane."""

import math
import re
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats import png, tiff
from napari_maec.io.formats.scene import Scene, stack
from napari_maec.io.stored import refusing_damage

_READERS = {".tif": tiff.read_scenes, ".tiff": tiff.read_scenes, ".png": png.read_scenes}
_NOT_A_PLANE = re.compile(r"^\.|(?<![a-z])thumb(s|nails?)?(?![a-z])", re.IGNORECASE)


def read_scenes(path: Path) -> list[Scene]:
    files = [file for file in path.iterdir() if file.suffix.lower() in _READERS and not _NOT_A_PLANE.search(file.name)]
    files.sort(key=_natural_order)
    if not files:
        raise InputError(f"{path} is neither an OME-Zarr nor a folder of TIFF or PNG planes.")
    scenes = _read_file(files[0])
    if len(scenes[0].levels[0].files) > 1:  # an OME-TIFF that says itself where the other files belong
        return scenes
    _require_one_series(path, files)
    planes = [scenes[0], *(_read_file(file)[0] for file in files[1:])]
    for file, plane in zip(files, planes, strict=True):
        if not set(plane.axes) <= {"c", "y", "x", "colour"}:
            raise InputError(f"{file} is a stack, not a plane. Give that file instead of its folder.")
        if _describe(plane) != _describe(planes[0]):
            raise InputError(
                f"The planes in {path} differ: {files[0].name} is {_describe(planes[0])}, "
                f"and {file.name} is {_describe(plane)}."
            )
    return [stack([Scene(plane.levels[:1], plane.axes, plane.spacing) for plane in planes], {"z": len(planes)})]


def _read_file(file: Path) -> list[Scene]:
    with refusing_damage(file):
        return _READERS[file.suffix.lower()](file)


def _describe(plane: Scene) -> str:
    return f"{' × '.join(map(str, plane.levels[0].shape))} {plane.levels[0].dtype}"


def _natural_order(file: Path) -> list[str | int]:
    """Text and numbers in turn, so that plane 2 comes before plane 10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", file.stem.casefold()))]


def _require_one_series(path: Path, files: list[Path]) -> None:
    """Names like z3_ch0 and z3_ch1 count along two axes, which one stack would mix."""
    counts = [len(set(parts)) for parts in zip(*map(_natural_order, files), strict=False)]
    if math.prod(counts) == len(files) > max(counts):
        raise InputError(
            f"The names in {path} count along more than one axis ({files[0].name} to {files[-1].name}). "
            "Put each stack into a folder of its own."
        )
