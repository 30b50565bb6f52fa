"""From a result's folder back to the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_maec.errors import InputError
from napari_maec.io.destination import PathLike
from napari_maec.io.image import SPATIAL, Image
from napari_maec.io.reading import read
from napari_maec.io.results import FORMATS, IMAGE_NAMES, SETTINGS_FILE
from napari_maec.io.settings_file import load_settings, read_report
from napari_maec.progress import Monitor
from napari_maec.settings import Settings

if TYPE_CHECKING:
    from napari_maec.pipeline.result import Result, SpimResult


def load_result(folder: PathLike) -> Result | SpimResult:
    """Open what :func:`save_result`, the command or a widget wrote, in any release.

    Parameters
    ----------
    folder
        The one that holds ``settings.toml`` and the images.

    Returns
    -------
    Result or SpimResult
        Its images are NumPy arrays, or Dask arrays if they are large. ``misfit`` and ``standard_error`` are None
        unless they were saved, and ``convergence`` is empty. The first releases saved no ``correction_error`` and no
        ``matrices``.
    """
    from napari_maec.io.report import reported_fields
    from napari_maec.pipeline.loading import fits_in_memory, loaded
    from napari_maec.pipeline.result import DIAGNOSTICS, MAPS, SCATTERINGS, Result, SpimResult

    folder = Path(folder).expanduser()
    files = saved_images(folder)
    if "density" not in files or not (folder / SETTINGS_FILE).is_file():
        raise InputError(f"{folder} holds no result. Give the folder with {SETTINGS_FILE} and the density.")
    settings, report = load_settings(folder / SETTINGS_FILE), read_report(folder / SETTINGS_FILE)
    if damaged := damaged_images(folder, report, (*MAPS, *SCATTERINGS, "density")):
        raise InputError(
            f"The result in {folder} is not whole: {', '.join(damaged)} is missing or cut short. Open its other "
            "images one by one, or run it again."
        )
    try:
        images = {name: _as_in_the_run(read(path), report, settings) for name, path in files.items()}
        if fits_in_memory([images["density"]], None):
            images = {name: loaded(image, Monitor()) for name, image in images.items()}
        kind = Result if "attenuation" in images else SpimResult
        unsaved: dict[str, Any] = dict.fromkeys(DIAGNOSTICS)
        for name in images.keys() & MAPS:  # a scattering of zeros is not written
            unsaved[name.replace("attenuation", "scattering")] = 0 * images[name]
        return kind(**(unsaved | images), **reported_fields(report, settings))
    except (KeyError, TypeError) as error:
        raise InputError(
            f"The result in {folder} is not whole: an attenuation, or part of the report in {SETTINGS_FILE}, is "
            f"missing ({error}). Open its images one by one, or run it again."
        ) from None


def saved_images(folder: Path) -> dict[str, Path]:
    """The file of each image that a result's folder holds, by the image's name."""
    candidates = ((name, folder / (name + ending)) for name in IMAGE_NAMES for ending, _ in FORMATS.values())
    return {name: path for name, path in candidates if path.exists()}


def damaged_images(folder: Path, report: Mapping[str, Any], names: Sequence[str]) -> list[str]:
    """The files of those of the images ``names`` that are gone or smaller than they were written."""
    sizes = report.get("sizes", ())
    return [file for file, size in sizes if file.partition(".")[0] in names and size_of(folder / file) < size]


def size_of(path: Path) -> int:
    """In bytes, of a file or of all in a folder."""
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def in_order_of(image: Image, axes: Sequence[str]) -> Any:
    """A file has its own order of axes, and none of length 1."""
    data = image.data.transpose([image.axes.index(axis) for axis in axes if axis in image.axes])
    return data[tuple(slice(None) if axis in image.axes else None for axis in axes)]


def _as_in_the_run(image: Image, report: Mapping[str, Any], settings: Settings) -> Any:
    """Version 1 records only where the series axes were."""
    axes = report.get("axes")
    if axes is None:
        axes, looped = list(image.spatial_axes), [axis for axis in image.axes if axis not in SPATIAL]
        if len(looped) != len(settings.series_axes):
            return image.data
        for place, axis in zip(sorted(at % len(image.axes) for at in settings.series_axes), looped, strict=True):
            axes.insert(place, axis)
    return in_order_of(image, axes)
