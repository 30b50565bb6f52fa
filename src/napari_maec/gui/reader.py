"""Opens microscope files and saved results in napari, with their voxel size, axis names, pyramid and colours."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from napari import current_viewer
from napari.utils.notifications import show_error, show_warning

from .. import io
from ..errors import InputError
from ..io.results import SETTINGS_FILE
from ..io.saved_result import saved_images
from ..io.settings_file import read_report
from .canvas.layers import UNIT
from .canvas.styles import DIAGNOSTICS, channel_style, limits_of, recorded_contrast, style_of
from .origin import ORIGIN, SIDE, FoundSides
from .writer import lead_for_own_layers

__all__ = ["ORIGIN", "LayerData", "get_reader"]

LayerData = tuple[Any, dict[str, Any], str]

# Any of these may tell the views apart, and the widgets take one layer per view.
_SPLIT_AXES = ("view", "illumination", "c")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Stacks of files are left to other readers."""
    return _read_or_say_why if isinstance(path, str) and Path(path).exists() else None


def read_layers(paths: Sequence[Path], select: Mapping[str, int | str] | None = None) -> list[LayerData]:
    """The sides of one experiment, if the files name them. Else each file as it is."""
    paths, remarks = [path.expanduser().absolute() for path in paths], []
    if not any(map(_result_folder, paths)):
        try:
            return list(_experiment_layers(io.open_experiment(paths, select=select), paths, select or {}))
        except InputError as error:
            if error.code != "no-sides" and (select or paths[0].is_dir()):
                raise
            remarks += [str(error)] * (error.code != "no-sides")
    if len(paths) > 1:
        return [layer for path in paths for layer in read_layers([path], select)]
    if folder := _result_folder(paths[0]):
        return _result_layers(folder)
    image = io.read(paths[0])
    return list(_recorded_layers(image, {"path": str(paths[0]), "warnings": (*image.warnings, *remarks)}))


def _read_or_say_why(path: str) -> list[LayerData]:
    """napari replaces a reader's error by a message of its own."""
    if (viewer := current_viewer()) is not None:
        lead_for_own_layers(viewer)
    try:
        layers = read_layers([Path(path)])
    except InputError as error:
        show_error(str(error))
        raise
    if warnings := layers[0][1]["metadata"][ORIGIN].get("warnings"):
        show_warning(" ".join(warnings))
    return layers


def _result_folder(path: Path) -> Path | None:
    folder = path.parent if path.name == SETTINGS_FILE else path
    return folder if (folder / SETTINGS_FILE).is_file() and "density" in saved_images(folder) else None


def _experiment_layers(experiment: io.Experiment, paths: list[Path], select: Mapping[str, Any]) -> Iterator[LayerData]:
    names = ("axis",) if len(experiment.views) == 2 else ("sheet_axis", "camera_axis")
    sides = FoundSides(
        tuple(map(str, paths)),
        tuple(select.items()),
        len(experiment.views),
        tuple((name, getattr(experiment.settings, name)) for name in names),
        experiment.description,
    )
    for number, view in enumerate(experiment.views):
        origin = {"path": str(paths[0]), "warnings": experiment.warnings, "sides": sides}
        yield from _recorded_layers(view, origin, {SIDE: number})


def _recorded_layers(image: io.Image, origin: dict[str, Any], side: Mapping[str, int] = {}) -> Iterator[LayerData]:
    split = [axis for axis in _SPLIT_AXES if axis in image.axes]
    for indices in product(*(range(image.sizes[axis]) for axis in split)):
        part = dict(zip(split, indices, strict=True))
        data, keywords = _on_its_grid(one := image.select(**part))
        labels = [_label(image, axis, index) for axis, index in part.items()]
        keywords["name"] = ", ".join([image.name, *labels])
        placements = [level.placement for level in (one, *one.coarser)]
        keywords["metadata"] = {
            ORIGIN: origin | {"files": image.files, "part": {**side, **part}, "placements": placements}
        }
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
    names = image.channel_names if axis == "c" else image.labels.get(axis, ())
    return names[index] if names and names[index] and not names[index].isdecimal() else f"{axis} {index}"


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
