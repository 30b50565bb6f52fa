"""Runs a request: once, or once for each channel and time point."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..acquisition.description import stated_settings
from ..acquisition.view import View
from ..arrays import ImageLike, is_loaded
from ..blocks.executor import OverBudget
from ..blocks.resources import memory_budget
from ..diagnostics.recurrence import Index, listed_once, skipped
from ..errors import InputError
from ..findings import Finding, gravest_first, warnings_of
from ..progress import Monitor
from ..settings.model import ONE_IMAGE, with_resolved
from ..settings.values import axis_number
from .plan import SeriesShare, plan_job
from .request import Request
from .result import Outcome, Part, images_of
from .sharing import Sharing
from .stages import prepare, solve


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
            raise InputError(
                f"The {request.known or 'mask'} is a shorter series than the views. Give series of one length."
            )
        return image_at(image, place)

    def view_at(view: View) -> View:
        return replace(view, data=image_at(view.data, place), exclude=known_at(view.exclude))

    return replace(
        request,
        views=[view_at(view) for view in request.views],
        mask=known_at(request.mask),
        attenuation=known_at(request.attenuation),
        density=known_at(request.density),
        settings=with_resolved(request.settings, ONE_IMAGE),
    )


def _run_series(request: Request, monitor: Monitor) -> Outcome:
    axes = series_axes(request)
    lengths = [request.views[0].shape[axis] for axis in axes]
    share = SeriesShare(math.prod(lengths), memory_budget(request.settings.memory))
    sharing = Sharing.of(request, axes, partial(item_of, request), prepare)
    stacks, artefacts = dict[str, Any](), dict[Index, Sequence[Any]]()
    parts, found, blank, last, converged = [], dict[Index, Sequence[Finding]](), dict[Index, str](), None, True
    for index, part in zip(sharing.order(), monitor.parts(share.images), strict=True):
        item = sharing.request(index, part)
        if isinstance(result := _solved_or_blank(item, index, share, sharing, part), str):
            blank[index] = result
            parts.append(Part(index, item.settings, None, findings=tuple(skipped({index: result}))))
            continue
        sharing.record(result.settings, result.findings)
        for name, image in images_of(result).items():
            if name not in stacks:
                stacks[name] = _blank_stack(image, share.images)
            stacks[name][int(np.ravel_multi_index(index, lengths))] = image
        factor = sharing.fitted.factor if sharing.fitted else None
        parts.append(
            Part(
                index,
                result.settings,
                result.explained,
                result._model,
                findings=result.findings,
                attenuation_factor=factor,
            )
        )
        artefacts[index] = result.artefacts
        found[index], last, converged = result.findings, result, converged and result.converged
    if last is None:
        raise InputError(f"No image of the series can be solved. {next(iter(blank.values()))}", code="no-light")
    stated = stated_settings(request.views, request.settings)
    findings = gravest_first([*skipped(blank), *listed_once(dict(sorted(found.items())))])
    return replace(
        last,
        **{name: as_series(stack, lengths, axes) for name, stack in stacks.items()},
        settings=with_resolved(request.settings, stated).replace(memory=last.settings.memory),
        explained=min((part.explained for part in parts if part.explained is not None), default=None),
        findings=findings,
        warnings=warnings_of(findings),
        converged=converged,
        parts=tuple(sorted(parts, key=lambda each: each.index)),
        artefacts=tuple(_marks(artefacts, view, lengths, axes) for view in range(len(request.views))),
    )


def _solved_or_blank(
    item: Request, index: Index, share: SeriesShare, sharing: Sharing, monitor: Monitor
) -> Outcome | str:
    """The result, or why the image counts as blank. Any other error would recur, and stops the series."""
    try:
        result = solve(plan_job(item, share), monitor, sharing)
    except OverBudget:
        raise
    except InputError as error:
        if error.code == "no-light":
            return str(error)
        raise InputError(f"Image {list(index)} of the series: {error}", code=error.code) from error
    return next((finding.message for finding in result.findings if finding.code == "no-light"), result)


def _marks(artefacts: Mapping[Index, Sequence[Any]], view: int, lengths: Sequence[int], axes: Sequence[int]) -> Any:
    """One view's artefacts in all images; None if it has none."""
    marked = {index: each[view] for index, each in artefacts.items() if each[view] is not None}
    if not marked:
        return None
    clean = np.zeros_like(next(iter(marked.values())))
    stack = [marked.get(index, clean) for index in np.ndindex(*lengths)]
    return as_series(np.array(stack) if is_loaded(clean) else stack, lengths, axes)


def _blank_stack(like: Any, count: int) -> Any:
    if is_loaded(like):
        return np.full((count, *like.shape), np.nan, np.float32)
    import dask.array

    return [dask.array.full(like.shape, np.nan, chunks=like.chunks, dtype=np.float32)] * count


def as_series(stack: Any, lengths: Sequence[int], axes: Sequence[int]) -> Any:
    if not isinstance(stack, list):
        return np.moveaxis(stack.reshape(*lengths, *stack.shape[1:]), range(len(axes)), axes)
    import dask.array

    # Axis by axis, since Dask's array.query-planning cannot reshape.
    for done, (length, axis) in enumerate(zip(reversed(lengths), reversed(axes), strict=True), 1):
        position = axis - (len(axes) - done)
        stack = [dask.array.stack(stack[start : start + length], position) for start in range(0, len(stack), length)]
    return stack[0]
