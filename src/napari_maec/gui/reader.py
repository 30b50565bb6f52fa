"""Opens microscope files and saved results in napari, with their voxel size, axis names, pyramid and colours."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from napari import current_viewer
from napari.utils.notifications import show_error, show_warning

from .. import io
from ..errors import InputError
from ..findings import Finding, warnings_of
from ..io.results import SETTINGS_FILE
from ..io.saved_result import saved_images
from ..io.settings_file import read_report
from ..settings.model import given_values
from .canvas.layers import UNIT
from .canvas.styles import DIAGNOSTICS, channel_style, layer_name, limits_of, recorded_contrast, style_of
from .geometry import Setup
from .origin import ORIGIN, SIDE, FoundSides
from .writer import lead_for_own_layers

__all__ = ["ORIGIN", "LayerData", "get_reader"]

LayerData = tuple[Any, dict[str, Any], str]

# Any of these may tell the views apart, and the widgets take one layer per view.
_SPLIT_AXES = ("view", "illumination", "c")
_TOLD_BY_LAYERS = ("series_axes", "channel_axis", "spacing", "transform", "flip")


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
    findings = (*image.findings, *(Finding("file", "doubt", text) for text in remarks))
    return list(_recorded_layers(image, {"path": str(paths[0]), "findings": findings}))


def _read_or_say_why(path: str) -> list[LayerData]:
    """napari replaces a reader's error by a message of its own."""
    if (viewer := current_viewer()) is not None:
        lead_for_own_layers(viewer)
    try:
        layers = read_layers([Path(path)])
    except InputError as error:
        show_error(str(error))
        raise
    if warnings := warnings_of(layers[0][1]["metadata"][ORIGIN].get("findings", ())):
        show_warning(" ".join(warnings))
    return layers


def _result_folder(path: Path) -> Path | None:
    folder = path.parent if path.name == SETTINGS_FILE else path
    return folder if (folder / SETTINGS_FILE).is_file() and "density" in saved_images(folder) else None


def _experiment_layers(experiment: io.Experiment, paths: list[Path], select: Mapping[str, Any]) -> Iterator[LayerData]:
    settings, count = experiment.settings, len(experiment.views)
    geometry = tuple((name, value) for name, value in given_values(settings).items() if name not in _TOLD_BY_LAYERS)
    sides = FoundSides(tuple(map(str, paths)), tuple(select.items()), count, Setup.of(vars(settings), count), geometry)
    for number, (image, view) in enumerate(zip(experiment.views, experiment.described, strict=True)):
        origin = {"path": str(paths[0]), "findings": experiment.findings, "sides": sides}
        yield from _recorded_layers(
            image, origin | {"image": image, "matrix": view.matrix, "psf": view.psf}, {SIDE: number}
        )


def _recorded_layers(image: io.Image, origin: dict[str, Any], side: Mapping[str, int] = {}) -> Iterator[LayerData]:
    split = [axis for axis in _SPLIT_AXES if axis in image.axes]
    for indices in product(*(range(image.sizes[axis]) for axis in split)):
        part = dict(zip(split, indices, strict=True))
        data, keywords = _on_its_grid(one := image.select(**part))
        labels = [_label(image, axis, index) for axis, index in part.items()]
        keywords["name"] = ", ".join([image.name, *labels])
        placements = [level.placement for level in (one, *one.coarser)]
        own = {"files": image.files, "part": {**side, **part}, "placements": placements}
        keywords["metadata"] = {ORIGIN: origin | own | {"channel": "".join(one.channel_names) if "c" in part else ""}}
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
            origin: dict[str, Any] = {"path": str(files[role]), "files": image.files, "result": (folder, role)}
            origin["part"] = {"c": channel} if channels > 1 else {}
            origin["channel"] = channel_name = _label(image, "c", channel) if channel else ""
            keywords |= style_of(role, channel, channels) | {
                "name": layer_name(role, channel=channel_name),
                "contrast_limits": limits,
                "metadata": record | {UNIT: image.value_unit or "", "white": limits[1], ORIGIN: origin},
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
