"""mesoSPIM: one ``.raw`` or TIFF stack for each tile, laser and sheet, described by a ``_meta.txt`` beside it.

How the stage's x and y lie in the image is in the microscope's configuration, and not in these files.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

from napari_maec.errors import InputError
from napari_maec.io.formats import tiff
from napari_maec.io.formats.names import visible_entries
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.stacks import Stack, arranged, grouped
from napari_maec.io.formats.units import micrometres, number
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import Raw, damaged, refusing_damage
from napari_maec.io.text import decoded_text

_ENDINGS = (".raw", ".tif", ".tiff", ".btf", ".tf2", ".tf8")
_ENTRY = re.compile(r"^\s*\[(.+?)\](.*)$", re.MULTILINE)
_SHUTTER_IN_NAME = re.compile(r"(?<![A-Za-z])Sh\d(?![A-Za-z\d])")
_BINNINGS = (1, 2, 4, 8)


def wrote(path: Path) -> bool:
    return bool(_stack_files(path)) if path.is_dir() else _meta_file(path).exists()


def read_scenes(path: Path) -> list[Scene]:
    return arranged(read_stacks(path))


def read_stacks(path: Path) -> list[Stack]:
    stacks = []
    for file in _stack_files(path) if path.is_dir() else [path]:
        with refusing_damage(file):
            stacks.append(_stack(file))
    # Stacks that were recorded alike follow each other in time.
    repeats = grouped(stacks, lambda each: (each.tile, each.view, each.illumination, each.c))
    return [replace(each, t=str(time)) for series in repeats.values() for time, each in enumerate(series)]


def shutter_in_name(path: Path) -> str | None:
    """Such as Sh0: the first sheet in the list of acquisitions, be it the left or the right one."""
    return match[0] if (match := _SHUTTER_IN_NAME.search(path.name)) else None


def _stack_files(folder: Path) -> list[Path]:
    described = {file.name.removesuffix("_meta.txt") for file in folder.glob("*_meta.txt")}
    return [file for file in visible_entries(folder) if file.suffix.lower() in _ENDINGS and file.name in described]


def _meta_file(path: Path) -> Path:
    return path.with_name(f"{path.name}_meta.txt")


def _stack(path: Path) -> Stack:
    sidecar = _meta_file(path)
    if not sidecar.exists():
        raise InputError(f"{path} is read as a mesoSPIM stack, which needs {sidecar.name} beside it for its shape.")
    meta = {key.strip(): value.strip() for key, value in _ENTRY.findall(decoded_text(sidecar.read_bytes()))}
    pixel, step = (micrometres(meta.get(key, "").lstrip("-"), "um") for key in ("Pixelsize in um", "z_stepsize"))
    spacing = {"z": step, "y": pixel, "x": pixel}
    scene = _raw(path, meta, spacing) if path.suffix.lower() == ".raw" else _tiff(path, meta, spacing)
    channel = " ".join(filter(None, [meta.get("Laser"), meta.get("Filter")]))
    place = ", ".join(meta.get(key, "0") for key in ("x_pos", "y_pos", "z_start"))
    return Stack(
        replace(scene, sidecars=(sidecar,), channel_names=(channel,), angle=number(meta.get("rot"))),
        tile=f"at {place}, zoom {meta.get('Zoom', '1x')}",
        view=f"{round(number(meta.get('rot')) or 0, 1) % 360:g}",
        illumination=meta.get("Shutter", "0"),
        c=channel,
        stage=_stage(meta) if all(scene.spacing_of(0)) and scene.axes == SPATIAL else None,
    )


def _stage(meta: dict[str, str]) -> tuple[float, float, float]:
    """With z counting the way that the planes do."""
    z, y, x, step = (number(meta.get(key)) or 0.0 for key in ("z_start", "y_pos", "x_pos", "z_stepsize"))
    end = number(meta.get("z_end"))
    return math.copysign(1, step if end in (None, z) else (end or 0) - z) * z, y, x


def _raw(path: Path, meta: dict[str, str], spacing: dict[str, float | None]) -> Scene:
    """The frames are turned by 90°, so the camera's x counts the rows. Its sizes are those before binning."""
    keys = ("z_planes", "x_pixels", "y_pixels")
    if lacking := [key for key in keys if not re.fullmatch(r"\d+(\.0*)?", meta.get(key, ""))]:
        raise InputError(f"{_meta_file(path)} gives no whole number for [{lacking[0]}], which {path.name} needs.")
    planes, rows, columns = (int(float(meta[key])) for key in keys)
    shapes, length = {by: (planes, rows // by, columns // by) for by in _BINNINGS}, path.stat().st_size
    binning = next((by for by, shape in shapes.items() if 2 * math.prod(shape) == length), None)
    if binning is None:
        raise damaged(
            path, f"its {length:,} bytes are not the {planes} planes of {rows} × {columns} that it should hold"
        )
    scene = Scene([Raw(path, 0, shapes[binning], "<u2")], SPATIAL, spacing)
    if binning == 1:
        return scene
    text = (
        f"{path.name} has the length of frames that are binned {binning} × {binning}, and is read so, with {binning} "
        f"times the pixel size in {_meta_file(path).name}. Check that it was binned, and is not cut short."
    )
    binned = {axis: (step := spacing[axis]) and binning * step for axis in "yx"}
    return replace(scene, spacing=spacing | binned).doubting(text)


def _tiff(path: Path, meta: dict[str, str], spacing: dict[str, float | None]) -> Scene:
    scene = tiff.read_file(path)[0]
    if len(scene.axes) > len(SPATIAL):
        raise InputError(f"{path} is not the plain stack that {_meta_file(path).name} describes. Move one of them.")
    # Written plane by plane, an ImageJ file calls its planes channels.
    axes, planned = SPATIAL[-len(scene.axes) :], meta.get("z_planes", "")
    planes = math.prod(scene.levels[0].shape[:-2])
    text = f"{path.name} holds {planes} of the {planned} planes that were to be recorded."
    scene = Scene(scene.levels, axes, {axis: spacing[axis] or scene.spacing.get(axis) for axis in axes})
    return scene.doubting(text) if planned.isdecimal() and planes < int(planned) else scene
