"""Opens microscope files and saved results in napari, with their voxel size, axis names, pyramid and colours."""

from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_error

from .. import io
from ..errors import InputError
from ..io.results import SETTINGS_FILE
from ..io.saved_result import saved_images
from ..io.settings_file import read_report
from .canvas.layers import UNIT
from .canvas.styles import DIAGNOSTICS, channel_style, limits_of, recorded_contrast, style_of
from .origin import ORIGIN

__all__ = ["ORIGIN", "LayerData", "get_reader"]

LayerData = tuple[Any, dict[str, Any], str]

# Any of these may tell the views apart, and the widgets take one layer per view.
_SPLIT_AXES = ("view", "illumination", "c")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Stacks of files are left to other readers."""
    return _read_or_say_why if isinstance(path, str) and Path(path).exists() else None


def read_layers(path: str | Path) -> list[LayerData]:
    path = Path(path).expanduser().absolute()
    folder = path.parent if path.name == SETTINGS_FILE else path
    if (folder / SETTINGS_FILE).is_file() and "density" in saved_images(folder):
        return _result_layers(folder)
    return list(_recorded_layers(io.read(path), path))


def _read_or_say_why(path: str) -> list[LayerData]:
    """napari replaces a reader's error by a message of its own."""
    try:
        return read_layers(path)
    except InputError as error:
        show_error(str(error))
        raise


def _recorded_layers(image: io.Image, path: Path) -> Iterator[LayerData]:
    split = [axis for axis in _SPLIT_AXES if axis in image.axes]
    for indices in product(*(range(image.sizes[axis]) for axis in split)):
        part = dict(zip(split, indices, strict=True))
        data, keywords = _on_its_grid(one := image.select(**part))
        labels = [_label(image, axis, index) for axis, index in part.items()]
        keywords["name"] = ", ".join([image.name, *labels])
        keywords["metadata"] = {ORIGIN: {"path": str(path), "files": image.files, "part": part}}
        if not keywords["rgb"]:
            keywords |= channel_style(part.get("c", 0), image.sizes.get("c", 1))
            keywords["contrast_limits"] = recorded_contrast((one, *one.coarser)[-1].data)
        if image.value_unit:
            keywords["metadata"][UNIT] = image.value_unit
            keywords |= style_of("attenuation") if image.value_unit.startswith("1/") else {}
        yield data, keywords, "image"


def _result_layers(folder: Path) -> list[LayerData]:
    """Named and coloured as after their run, with the densities on top."""
    settings, report = io.load_settings(folder / SETTINGS_FILE), read_report(folder / SETTINGS_FILE)
    record = {"settings": settings.model_dump(), **{key: report.get(key) for key in ("explained", "warnings")}}
    files, layers = saved_images(folder), []
    for role in sorted(files, key=lambda role: (role == "density", role not in DIAGNOSTICS)):
        image = io.read(files[role])
        for channel in range(channels := image.sizes.get("c", 1)):
            one = image.select(c=channel) if "c" in image.axes else image
            if (limits := limits_of(role, (one, *one.coarser)[-1].data)) is None:
                continue
            data, keywords = _on_its_grid(one)
            origin = {"path": str(files[role]), "files": image.files, "part": {"c": channel} if channels > 1 else {}}
            keywords |= style_of(role, channel, channels) | {
                "name": role.replace("_", " ") + (f" ({_label(image, 'c', channel)})" if channel else ""),
                "contrast_limits": limits,
                "metadata": record | {UNIT: image.value_unit or "", ORIGIN: origin | {"result": (folder, role)}},
            }
            layers.append((data, keywords, "image"))
    return layers


def _label(image: io.Image, axis: str, index: int) -> str:
    return (axis == "c" and image.channel_names and image.channel_names[index]) or f"{axis} {index}"


def _on_its_grid(image: io.Image) -> tuple[Any, dict[str, Any]]:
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
    return [image.data, *(level.data for level in image.coarser)] if image.coarser else image.data, keywords
