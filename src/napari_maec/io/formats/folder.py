"""A folder with one TIFF or PNG file per plane."""

from collections.abc import Sequence
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats import png, tiff
from napari_maec.io.formats.names import require_one_series, visible_entries
from napari_maec.io.formats.scene import Scene, stack
from napari_maec.io.stored import refusing_damage

_READERS = {".tif": tiff.read_scenes, ".tiff": tiff.read_scenes, ".png": png.read_scenes}
_PLANE_AXES = {"c", "y", "x", "colour"}


def read_scenes(path: Path) -> list[Scene]:
    files = [file for file in visible_entries(path) if file.suffix.lower() in _READERS]
    if not files:
        raise InputError(f"{path} is neither an OME-Zarr nor a folder of TIFF or PNG planes.")
    scenes = _read_file(files[0])
    if len(scenes[0].levels[0].files) > 1:  # an OME-TIFF that says itself where the other files belong
        return scenes
    if not set(scenes[0].axes) <= _PLANE_AXES:
        raise InputError(f"{files[0]} is a stack, not a plane. Give that file instead of its folder.")
    require_one_series(path, files)
    return [stacked_planes(files, [scenes[0], *(_read_file(file)[0] for file in files[1:])])]


def stacked_planes(files: Sequence[Path], planes: Sequence[Scene]) -> Scene:
    first = planes[0]
    for file, plane in zip(files, planes, strict=True):
        if _describe(plane) != _describe(first):
            raise InputError(
                f"The planes in {file.parent} differ: {files[0].name} is {_describe(first)}, "
                f"and {file.name} is {_describe(plane)}."
            )
    bare = [Scene(plane.levels[:1], first.axes, first.spacing, findings=first.findings) for plane in planes]
    return stack(bare, {"z": len(planes)})


def _read_file(file: Path) -> list[Scene]:
    with refusing_damage(file):
        return _READERS[file.suffix.lower()](file)


def _describe(plane: Scene) -> str:
    return f"{' × '.join(map(str, plane.levels[0].shape))} {plane.levels[0].dtype}"
