"""A result as a folder: its images, the settings that repeat it, a picture and a paragraph for a paper."""

from __future__ import annotations

import hashlib
import math
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Literal

from napari_maec import __version__
from napari_maec.arrays import is_loaded
from napari_maec.errors import InputError
from napari_maec.io.destination import PathLike, check_folder, staged_folder
from napari_maec.io.fingerprint import fingerprint
from napari_maec.io.formats.units import micrometres
from napari_maec.io.image import SPATIAL, Image, parse_axes
from napari_maec.io.settings_file import read_report
from napari_maec.io.write_tiff import write_ome_tiff
from napari_maec.io.write_zarr import write_ome_zarr
from napari_maec.progress import Monitor, Progress

if TYPE_CHECKING:
    from napari_maec.acquisition.view import View
    from napari_maec.arrays import ImageLike
    from napari_maec.pipeline.result import Outcome, Part

FORMATS = {"tiff": (".ome.tif", write_ome_tiff), "zarr": (".ome.zarr", write_ome_zarr)}
PER_VOXEL = "1/voxel"
SETTINGS_FILE, SUMMARY_FILE, METHODS_FILE = "settings.toml", "summary.png", "methods.txt"
PROJECT_FILE, COPY_FOLDER = "views.xml", "views.n5"

_ATTENUATIONS = ("attenuation", "excitation_attenuation", "emission_attenuation")
_SCATTERINGS = ("scattering", "excitation_scattering", "emission_scattering")
_VALUE_UNITS = {
    "density": "photons",
    "correction_error": "share of the density",
    "standard_error": "photons",
    "misfit": "standard deviations",
}
IMAGE_NAMES = (*_ATTENUATIONS, *_SCATTERINGS, *_VALUE_UNITS)
ALIGNED_NAMES = tuple(f"aligned_view_{number}" for number in range(1, 73))  # two sheets at every 10°
# Every entry that a result can have. The settings come last, so their presence says that the result is whole.
ENTRIES = (
    *(name + ending for name in (*IMAGE_NAMES, *ALIGNED_NAMES) for ending, _ in FORMATS.values()),
    SUMMARY_FILE,
    METHODS_FILE,
    COPY_FOLDER,
    PROJECT_FILE,
    SETTINGS_FILE,
)


def save_result(
    result: Outcome,
    folder: PathLike,
    views: Sequence[View | ImageLike],
    *,
    format: Literal["tiff", "zarr"] = "tiff",
    axes: str | Sequence[str] | None = None,
    unit: str | None = None,
    voxel_size: Sequence[float | None] | None = None,
    channel_names: Sequence[str] = (),
    diagnostics: bool = False,
    aligned: Sequence[ImageLike] = (),
    command: str = "",
    view_sources: Sequence[Mapping[str, Any]] = (),
    images: Sequence[Image] = (),
    inputs: Iterable[PathLike] = (),
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> None:
    """Write a result's images and ``settings.toml`` into ``folder``, whole or not at all.

    The images are the attenuation, the density, the correction's error, and the scattering if any was found.
    ``summary.png`` and ``methods.txt`` come with them; if either cannot be made, a warning is logged. A turned
    specimen also gets ``views.xml``, a BigDataViewer project with the transforms that were found.

    Parameters
    ----------
    result
        Of any of the solving functions.
    folder
        It is made if need be.
    views
        Those that gave ``result``, as a flat list.
    format
        OME-TIFF, or multiscale OME-Zarr.
    axes
        One of t, c, z, y and x for each axis. By default the series axes are t and c, and the others end in x.
    unit
        The length that ``result.settings.spacing`` counts in, such as "µm". Without it the voxel size is unknown.
    voxel_size
        View 1's µm along each of the axes z, y and x, or None, where the settings do not tell it.
    channel_names
        One for each index of the axis c.
    diagnostics
        Also write the misfit and the standard error.
    aligned
        The views of :func:`napari_maec.align`, to be written too.
    command, view_sources
        What was run, and a table of plain values on where each view came from, for the record in ``settings.toml``.
    images
        The ``views`` of an :class:`Experiment`, so that ``views.xml`` can point at their pixels.
    inputs, overwrite
        The files that were read, which are never replaced; and whether an earlier result is. With ``inputs``, a lazy
        result goes on from the blocks that a killed call has written.
    progress, cancel
        As for :func:`napari_maec.estimate`.
    """
    from napari_maec.blocks.executor import Executor, chunk_shape
    from napari_maec.io.record import Record
    from napari_maec.measuring.solved_image import request_of
    from napari_maec.pipeline.result import DIAGNOSTICS, images_of
    from napari_maec.pipeline.series import image_at

    if format not in FORMATS:
        raise InputError(f'format cannot be {format!r}. Give "tiff" or "zarr".')
    (ending, write), inputs, monitor = FORMATS[format], tuple(inputs), Monitor(progress, cancel)
    if len(aligned) > len(ALIGNED_NAMES) or any(view.shape != result.density.shape for view in aligned):
        raise InputError(f"aligned takes up to {len(ALIGNED_NAMES)} images on the result's grid, from align().views.")
    request, (names, solved) = request_of(result, views), _axis_names(result, axes)
    voxel_size = _voxel_size(result, names, solved, unit, voxel_size)
    per_length = f"1/{unit or 'unit of spacing'}" if result.spacing or result.settings.spacing else PER_VOXEL
    units = _VALUE_UNITS | dict.fromkeys(ALIGNED_NAMES, "photons")
    first = {number: 0 for number, axis in enumerate(names) if axis not in solved}
    executor = Executor.of([image_at(view, first) for view in request.recordings], result.settings.memory)
    batch = executor.batch(math.prod(chunk_shape(result.density)))
    outputs = {
        name: image
        for name, image in images_of(result).items()
        if (diagnostics or name not in DIAGNOSTICS) and (name not in _SCATTERINGS or _any_above_zero(image, monitor))
    } | dict(zip(ALIGNED_NAMES, aligned, strict=False))
    check_result_folder(folder, result.density.shape, len(outputs), format, inputs, overwrite)
    read_from = fingerprint(inputs)
    layout = (format, list(outputs), names, result.density.shape, voxel_size, channel_names, per_length)
    key = _resume_key(result, read_from, layout) if read_from and not is_loaded(result.density) else ""
    with staged_folder(folder, ENTRIES, inputs=inputs, overwrite=overwrite, key=key) as staging:
        for name, part in _shares(list(outputs), monitor.part(0, 0.97)):
            part.report(0)
            path, journal = staging / (name + ending), staging.with_name("blocks") / name if key else None
            if journal and not journal.exists():
                _remove_begun(path)
            write(
                path, outputs[name], names, voxel_size, name=name, channel_names=channel_names, journal=journal,
                value_unit=units.get(name, per_length), batch=batch, progress=part.report, cancel=cancel,
            )  # fmt: skip
        monitor.part(0.97, 1, "Drawing the summary").report(0)
        run: dict[str, Any] = {"command": command, "inputs": read_from, "input_files": _named(inputs)}
        run |= {"view_sources": view_sources, "channel_names": channel_names}
        written = {name: staging / (name + ending) for name in outputs}
        Record(result, request, written, names, solved, unit, per_length, images).write(staging, run)
        monitor.check()
    if progress:
        progress(Progress("Done", 1.0))


def check_result_folder(
    folder: PathLike, shape: Sequence[int], images: int, format: str, inputs: Iterable[PathLike], overwrite: bool
) -> None:
    """Refuse a folder that cannot take so many images, even if OME-Zarr compresses them a hundredfold."""
    needed = 4 * images * math.prod(shape) // (1 if format == "tiff" else 100)
    check_folder(folder, ENTRIES, inputs=inputs, overwrite=overwrite, needed_bytes=needed)


def holds_result(folder: Path) -> bool:
    """Whether a result was saved there. A settings file alone may be the user's own, or a copy of a run's."""
    pictured = (folder / SUMMARY_FILE).exists() or any(folder.glob("density.ome.*"))
    return pictured and (folder / SETTINGS_FILE).is_file() and "explained" in read_report(folder / SETTINGS_FILE)


def _voxel_size(
    result: Outcome, names: Sequence[str], solved: Sequence[str], unit: str | None, first: Sequence[float | None] | None
) -> list[float | None]:
    """The result's µm along each axis of space, from view 1's if those are given. Turned views have another grid."""
    spatial, settings = [axis for axis in names if axis in SPATIAL], result.settings
    own = dict(zip(solved, result.spacing or settings.spacing or (), strict=False))
    if first is None:
        return [micrometres(own.get(axis), unit) for axis in spatial]
    if len(first) != len(spatial):
        raise InputError(f"voxel_size needs a number or None for each of {', '.join(spatial)}, not {first}.")
    factors = {axis: own[axis] / step for axis, step in zip(solved, settings.spacing or (), strict=False)}
    return [step and step * factors.get(axis, 1) for axis, step in zip(spatial, first, strict=True)]


def _any_above_zero(image: Any, monitor: Monitor) -> bool:
    from napari_maec.blocks.resources import computed

    if is_loaded(image):
        return bool((image > 0).any())
    for block in image.blocks.ravel():
        monitor.check()
        if computed([(block > 0).any()])[0]:
            return True
    return False


def _named(inputs: Sequence[PathLike]) -> list[str]:
    """Without the planes of a folder that is named itself."""
    paths = dict.fromkeys(Path(each).expanduser().absolute() for each in inputs)
    return [str(path) for path in paths if paths.keys().isdisjoint(path.parents)]


def _resume_key(result: Outcome, read_from: str, layout: object) -> str:
    """The budget counts only through what it changes in the result."""
    parts: list[Outcome | Part] = [result, *result.parts]
    solved = [([each for each in part.settings if each[0] != "memory"], part.explained) for part in parts]
    return hashlib.blake2b(repr((__version__, read_from, layout, solved)).encode()).hexdigest()


def _remove_begun(path: Path) -> None:
    """An image of which no block was finished."""
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def _axis_names(result: Outcome, axes: str | Sequence[str] | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of all axes, and of those that were solved together."""
    ndim = result.density.ndim
    series = {axis % ndim for axis in result.settings.series_axes}
    if axes is None:
        if len(series) > 2:
            raise InputError("A file holds two series axes, t and c. Give axes, with z for the third.")
        looped, spatial = iter("tc"), iter(SPATIAL[len(series) - ndim :])
        axes = [next(looped if axis in series else spatial) for axis in range(ndim)]
    names = parse_axes(axes)
    if len(names) != ndim:
        raise InputError(f"The result has {ndim} axes, not {', '.join(names)}. Give one name for each.")
    return names, tuple(name for axis, name in enumerate(names) if axis not in series)


def _shares(names: Sequence[str], monitor: Monitor) -> Iterator[tuple[str, Monitor]]:
    """Each image's part of the progress. A lazy density is denoised as it is written, which takes longest."""
    weights = [8 if name == "density" else 1 for name in names]
    for number, name in enumerate(names):
        start, stop = (sum(weights[:end]) / sum(weights) for end in (number, number + 1))
        yield name, monitor.part(start, stop, f"Writing the {name.replace('_', ' ')}")
