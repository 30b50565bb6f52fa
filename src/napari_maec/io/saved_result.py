"""From a result's folder back to the result."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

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
        unless they were saved, and ``convergence`` is empty.
    """
    from napari_maec.io.report import reported_fields
    from napari_maec.pipeline.loading import fits_in_memory, loaded
    from napari_maec.pipeline.result import DIAGNOSTICS, MAPS, Result, SpimResult

    folder = Path(folder).expanduser()
    files = saved_images(folder)
    if "density" not in files or not (folder / SETTINGS_FILE).is_file():
        raise InputError(f"{folder} holds no result. Give the folder with {SETTINGS_FILE} and the density.")
    settings, report = load_settings(folder / SETTINGS_FILE), read_report(folder / SETTINGS_FILE)
    try:
        images = {name: _as_in_the_run(read(path), report, settings) for name, path in files.items()}
        if fits_in_memory([images["density"]], None):
            images = {name: loaded(image, Monitor()) for name, image in images.items()}
        kind = Result if "attenuation" in images else SpimResult
        unsaved: dict[str, Any] = dict.fromkeys(DIAGNOSTICS)
        for name in images.keys() & MAPS:  # version 1 measured none
            unsaved[name.replace("attenuation", "scattering")] = np.zeros_like(images[name])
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


def _as_in_the_run(image: Image, report: Mapping[str, Any], settings: Settings) -> Any:
    """A file has its own order of axes, and none of length 1. Version 1 records only where the series axes were."""
    axes = report.get("axes")
    if axes is None:
        axes, looped = list(image.spatial_axes), [axis for axis in image.axes if axis not in SPATIAL]
        if len(looped) != len(settings.series_axes):
            return image.data
        for place, axis in zip(sorted(at % len(image.axes) for at in settings.series_axes), looped, strict=True):
            axes.insert(place, axis)
    data = image.data.transpose([image.axes.index(axis) for axis in axes if axis in image.axes])
    return data[tuple(slice(None) if axis in image.axes else None for axis in axes)]
