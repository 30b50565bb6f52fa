"""The table of objects: how bright each labelled object is, before and after the correction."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from threading import Event
from typing import Any

import numpy as np

from ..acquisition.view import View
from ..arrays import ImageLike, as_image
from ..errors import InputError
from ..filters import ratio
from ..operators.paths import LightPath
from ..pipeline.request import Request
from ..pipeline.resampled_views import align_request
from ..pipeline.result import Outcome
from ..pipeline.series import image_at, run, series_axes
from ..progress import Monitor, Progress
from .depth import depths_at
from .labels import labels_for
from .solved_image import SolvedImage, exciting_attenuation, request_of, solved_images, strides_for, thinned
from .sums import ObjectSums, object_sums

_MOST_CHANGE = 0.05  # of the attenuation when a run is repeated. A loose tolerance alone leaves less
_COMPARED_VOXELS = 2**18


class ObjectTable(dict[str, np.ndarray]):
    """Columns by name, as scikit-image's ``regionprops_table`` gives them: ``pandas.DataFrame(table)`` takes it.

    There is one row for each object, time point and channel. A brightness is a mean over the object, in photons.

    Attributes
    ----------
    warnings
        What to know before using the numbers: the result's own warnings, and those of the measurement.
    spacing
        The voxel size in whose unit the positions and the depth are given. None if they count voxels.
    """

    warnings: tuple[str, ...] = ()
    spacing: tuple[float, ...] | None = None


def measure(
    result: Outcome,
    views: Sequence[View | ImageLike] | Sequence[Sequence[ImageLike]] | ImageLike,
    labels: ImageLike,
    *,
    names: Mapping[int, str] | None = None,
    channel_names: Sequence[str] = (),
    mask: ImageLike | None = None,
    paths: Sequence[LightPath] | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> ObjectTable:
    """Each labelled object's position, depth, raw and corrected brightness, and error.

    A denoiser moves light between an object and its surroundings. So unless the run had none, it is repeated without
    one, from ``result.settings``, and the objects are measured on that density.

    Parameters
    ----------
    result
        Of any of the solving functions, or of :func:`napari_maec.io.load_result`.
    views
        Those that gave ``result``.
    labels
        0 for the background, and a whole number for each object; on the result's grid, or on view 1's. Labels that
        lack the channel axis, or all series axes, serve each channel or image.
    names
        A name for each label, for a column of its own.
    channel_names
        In place of the channels' numbers.
    mask, paths
        Those that the run was given, if any.
    progress, cancel
        As for :func:`estimate`.

    Returns
    -------
    ObjectTable
        With the columns ``label``, ``name``, ``t`` and ``channel`` where they apply; the centre's ``z``, ``y`` and
        ``x``; ``depth``, the shortest way of the exciting light from the specimen's surface; ``voxels``; ``raw``, the
        mean of the views; ``corrected``; its standard ``error``, from photon noise and from the correction;
        ``corrected_sum``; and ``view_1``, ``view_2`` and so on.

    Examples
    --------
    >>> import napari_maec as maec
    >>> from skimage.measure import label
    >>> specimen = maec.simulate((96, 128))
    >>> result = maec.estimate(specimen.views)
    >>> table = maec.measure(result, specimen.views, label(result.density > 0.5 * result.density.max()))
    >>> bool((table["corrected"] > table["raw"]).all())
    True
    """
    monitor, labels = Monitor(progress, cancel), as_image(labels, "The labels")
    drawn = None if mask is None else as_image(mask, "The mask")
    request = replace(request_of(result, views), mask=drawn, paths=paths)
    lengths = {axis: result.density.shape[axis] for axis in series_axes(request)}
    channel = _channel_axis(result, lengths, channel_names)
    _check_views(result, request)
    labels_for(labels, next(solved_images(result, request)), lengths, channel)  # refused before the wait

    unbiased = _without_denoiser(result, request, monitor.part(0, 0.7))
    aligned = align_request(request, monitor.part(0.7, 0.85)).views
    moments: dict[tuple[int, ...], list[SolvedImage]] = defaultdict(list)
    for image in solved_images(unbiased, request):
        if not image.is_blank:
            moments[tuple(at for axis, at in image.place.items() if axis != channel)].append(image)
    blocks = []
    for (moment, images), part in zip(moments.items(), monitor.part(0.85, 1).parts(len(moments)), strict=True):
        for image, share in zip(images, part.part(0, 1, "Measuring the objects").parts(len(images)), strict=True):
            own = [image_at(view, image.place) for view in aligned]
            sums = object_sums(image, own, labels_for(labels, image, lengths, channel), share)
            keys: dict[str, Any] = {f"t{n + 1}" if n else "t": at for n, at in enumerate(moment)}
            if channel is not None:
                keys["channel"] = channel_names[image.place[channel]] if channel_names else image.place[channel]
            blocks.append(_columns(sums, names, keys, image, depths_at(sums.centres, images)))
    table = ObjectTable({name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]})
    if not table["label"].size:
        raise InputError("The labels hold no object on the result's grid. Give an image with a number for each.")
    doubts = tuple(_doubts(result, unbiased))
    for text in doubts:
        logging.getLogger("napari_maec").warning("%s", text)
    table.warnings, table.spacing = (*doubts, *result.warnings), result.spacing or result.settings.spacing
    monitor.part(1, 1, "Done").report(1)
    return table


def _channel_axis(result: Outcome, lengths: Mapping[int, int], names: Sequence[str]) -> int | None:
    """Where the settings name none, names say that the last series axis holds channels."""
    axis = result.settings.channel_axis
    if axis is None:
        axis = max(lengths, default=None) if len(names) > 1 else None
    channels = 1 if axis is None else result.density.shape[axis]
    if names and len(names) != channels:
        raise InputError(f"There are {len(names)} names for {channels} channels. Give one for each.")
    return None if axis is None else axis % result.density.ndim


def _check_views(result: Outcome, request: Request) -> None:
    if result.matrices and len(request.views) != len(result.matrices):
        raise InputError(f"The result was made from {len(result.matrices)} views, not {len(request.views)}. Give all.")
    if len(shape := request.views[0].shape) != result.density.ndim:
        raise InputError(f"View 1 has shape {shape}, and the result {result.density.shape}. Give the run's views.")


def _without_denoiser(result: Outcome, request: Request, monitor: Monitor) -> Outcome:
    if result.settings.denoiser == "none" and result.standard_error is not None:
        return result
    again = run(replace(request, settings=result.settings.replace(denoiser="none")), monitor)
    if again.density.shape != result.density.shape:
        raise InputError(
            f"These views give an image of {again.density.shape}, and the result has {result.density.shape}. "
            "Give the run's views."
        )
    return again


def _columns(
    sums: ObjectSums, names: Mapping[int, str] | None, keys: Mapping[str, Any], image: SolvedImage, depths: np.ndarray
) -> dict[str, np.ndarray]:
    columns = {"label": sums.labels}
    if names is not None:
        columns["name"] = np.array([str(names.get(label, "")) for label in sums.labels.tolist()], str)
    columns |= {name: np.full(len(sums.labels), value) for name, value in keys.items()}
    columns |= dict(zip("zyx"[-len(image.spacing) :], (sums.centres * image.spacing).T, strict=True))
    shown = np.isfinite(sums.views).sum(axis=0)
    raw = np.where(shown > 0, ratio(np.nansum(sums.views, axis=0), shown), np.nan)
    columns |= {"depth": depths, "voxels": sums.voxels, "raw": raw, "corrected": sums.corrected, "error": sums.error}
    columns["corrected_sum"] = sums.corrected * sums.voxels
    return columns | {f"view_{number}": view for number, view in enumerate(sums.views, 1)}


def _doubts(result: Outcome, unbiased: Outcome) -> Iterator[str]:
    if result.known == "attenuation":
        yield "The error is that of photon noise alone, since the known attenuation came with none."
    if unbiased is result:
        return
    strides = strides_for(result.density.shape, _COMPARED_VOXELS)
    then, now = (thinned(exciting_attenuation(each), strides) for each in (result, unbiased))
    if np.linalg.norm(now - then) > _MOST_CHANGE * np.linalg.norm(then):
        yield (
            "Repeated without its denoiser, the run gives another attenuation, and the table rests on that one. Give "
            "the run's own views and mask; or, if an earlier release made the result, run it again."
        )
