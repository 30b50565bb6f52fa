"""Runs a request: once, or once for each channel and time point."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import ImageLike, is_loaded
from ..blocks.executor import OverBudget
from ..blocks.resources import memory_budget
from ..errors import InputError
from ..findings import Finding, gravest_first, warnings_of
from ..progress import Monitor
from ..settings.model import ONE_IMAGE, with_resolved
from ..settings.values import axis_number
from .plan import SeriesShare, plan_job
from .request import Request
from .result import Outcome, Part, images_of
from .stages import solve


def run(request: Request, monitor: Monitor) -> Outcome:
    """The result, whose warnings are also logged so that a script cannot miss them."""
    result = _run_series(request, monitor) if request.settings.series_axes else solve(plan_job(request), monitor)
    for text in result.warnings:
        logging.getLogger("napari_maec").warning("%s", text)
    return result


def series_axes(request: Request) -> list[int]:
    ndim = len(request.views[0].shape)
    axes = sorted({axis_number(axis, ndim, "series_axes") for axis in request.settings.series_axes})
    lengths = {tuple(view.shape[axis] for axis in axes) if len(view.shape) == ndim else None for view in request.views}
    if len(lengths) > 1:
        shapes = " and ".join(str(tuple(view.shape)) for view in request.views)
        raise InputError(f"The views have different shapes along the series axes: {shapes}. Give series of one length.")
    return axes


def image_at(series: Any, place: Mapping[int, int]) -> ImageLike:
    """One image, still unread, at the index that ``place`` gives for each series axis."""
    if not is_loaded(series):
        import dask.array

        series = dask.array.asarray(series)
    return series[tuple(place.get(axis, slice(None)) for axis in range(len(series.shape)))]


def item_of(request: Request, index: tuple[int, ...]) -> Request:
    """The request for one image of a series. A known image may have the series axes, or serve all."""
    place = dict(zip(series_axes(request), index, strict=True))

    def known_at(image: ImageLike | None) -> ImageLike | None:
        if image is None or len(image.shape) != len(request.views[0].shape):
            return image
        if any(at >= image.shape[axis] for axis, at in place.items()):
            raise InputError(f"The {request.known} is a shorter series than the views. Give series of one length.")
        return image_at(image, place)

    return replace(
        request,
        views=[image_at(view, place) for view in request.views],
        attenuation=known_at(request.attenuation),
        density=known_at(request.density),
        settings=with_resolved(request.settings, ONE_IMAGE),
    )


def _run_series(request: Request, monitor: Monitor) -> Outcome:
    axes = series_axes(request)
    lengths = [request.views[0].shape[axis] for axis in axes]
    share = SeriesShare(math.prod(lengths), memory_budget(request.settings.memory))
    stacks: dict[str, Any] = {}
    parts, found, converged = [], list[tuple[tuple[int, ...], Finding]](), True
    for number, (index, part) in enumerate(zip(np.ndindex(*lengths), monitor.parts(share.images), strict=True)):
        try:
            result = solve(plan_job(item_of(request, index), share), part)
        except OverBudget:
            raise
        except InputError as error:
            raise InputError(f"Image {list(index)} of the series: {error}", code=error.code) from error
        for name, image in images_of(result).items():
            if name not in stacks:
                empty = (
                    np.empty((share.images, *image.shape), np.float32) if is_loaded(image) else [None] * share.images
                )
                stacks[name] = empty
            stacks[name][number] = image
        parts.append(Part(index, result.settings, result.explained, result._model))
        found += [(index, finding) for finding in result.findings]
        converged &= result.converged
    findings = gravest_first(listed_once(found, share.images))
    return replace(
        result,
        **{name: as_series(stack, lengths, axes) for name, stack in stacks.items()},
        settings=request.settings.replace(memory=result.settings.memory),
        explained=min((part.explained for part in parts if part.explained is not None), default=None),
        findings=findings,
        warnings=warnings_of(findings),
        converged=converged,
        parts=tuple(parts),
    )


def as_series(stack: Any, lengths: Sequence[int], axes: Sequence[int]) -> Any:
    stack = np.stack(stack) if isinstance(stack, list) else stack
    return np.moveaxis(stack.reshape(*lengths, *stack.shape[1:]), range(len(axes)), axes)


def listed_once(found: Sequence[tuple[tuple[int, ...], Finding]], count: int) -> Iterator[Finding]:
    """Each finding with the images that it is about, unless that is all ``count`` of them."""
    for finding in dict.fromkeys(finding for _, finding in found):
        where = [str(list(index)) for index, other in found if other == finding]
        yield (
            finding if len(where) == count else replace(finding, message=f"Image {', '.join(where)}: {finding.message}")
        )
