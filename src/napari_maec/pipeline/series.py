"""Runs a request: once, or once for each channel and time point."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..progress import Monitor
from .executor import Executor, OverBudget
from .inputs import axis_number
from .job import Job, Request
from .result import Outcome, Part, images_of


@dataclass(frozen=True, kw_only=True)
class _OneOfMany(Request):
    """An image of a series. All have one executor, and so one budget."""

    shared: Executor

    def executor(self) -> Executor:
        return self.shared


def run(request: Request, monitor: Monitor) -> Outcome:
    """The result, whose warnings are also logged so that a script cannot miss them."""
    result = _run_series(request, monitor) if request.settings.series_axes else _run_one(request, monitor)
    for text in result.warnings:
        logging.getLogger("napari_maec").warning("%s", text)
    return result


def _run_one(request: Request, monitor: Monitor) -> Outcome:
    job = Job(request, monitor.part(0, 0.4))
    result = job.finish(monitor.part(0.4, 1))
    # Where the free memory has shaped the result, only the same budget repeats it.
    settings = result.settings.replace(memory=job.executor.budget) if job.plan.follows_budget else result.settings
    return replace(result, settings=settings, warnings=(*result.warnings, *job.plan.warnings))


def series_axes(request: Request) -> list[int]:
    ndim = len(request.views[0].shape)
    axes = sorted({axis_number(axis, ndim, "series_axes") for axis in request.settings.series_axes})
    lengths = {tuple(view.shape[axis] for axis in axes) if len(view.shape) == ndim else None for view in request.views}
    if len(lengths) > 1:
        shapes = " and ".join(str(tuple(view.shape)) for view in request.views)
        raise InputError(f"The views have different shapes along the series axes: {shapes}. Give series of one length.")
    return axes


def item_of(request: Request, index: tuple[int, ...]) -> Request:
    """The request for one image of a series. A known image may have the series axes, or serve all."""
    ndim = len(request.views[0].shape)
    place = dict(zip(series_axes(request), index, strict=True))

    def pick(image: Any) -> Any:
        if image is None or len(image.shape) != ndim:
            return image
        if not isinstance(image, np.ndarray):
            import dask.array

            image = dask.array.asarray(image)
        if any(at >= image.shape[axis] for axis, at in place.items()):
            raise InputError(f"The {request.known} is a shorter series than the views. Give series of one length.")
        return image[tuple(place.get(axis, slice(None)) for axis in range(ndim))]

    return replace(
        request,
        views=[pick(view) for view in request.views],
        attenuation=pick(request.attenuation),
        density=pick(request.density),
        settings=request.settings.replace(series_axes=()),
    )


def _run_series(request: Request, monitor: Monitor) -> Outcome:
    axes, shape = series_axes(request), tuple(request.views[0].shape)
    lengths = [shape[axis] for axis in axes]
    count = math.prod(lengths)
    executor = item_of(request, (0,) * len(axes)).executor()
    executor.images = count
    stacks: dict[str, Any] = {}
    parts, notes, converged = [], dict[str, list[tuple[int, ...]]](), True
    for number, index in enumerate(np.ndindex(*lengths)):
        try:
            one = _OneOfMany(**vars(item_of(request, index)), shared=executor)
            result = _run_one(one, monitor.part(number / count, (number + 1) / count))
        except OverBudget:
            raise
        except InputError as error:
            raise InputError(f"Image {list(index)} of the series: {error}") from error
        for name, image in images_of(result).items():
            if name not in stacks:
                stacks[name] = [None] * count if executor.lazy else np.empty((count, *image.shape), np.float32)
            stacks[name][number] = image
        parts.append(Part(index, result.settings, result.explained, result._shading))
        converged &= result.converged
        for text in result.warnings:
            notes.setdefault(text, []).append(index)
    images: dict[str, Any] = {
        name: np.moveaxis(
            (np.stack(stack) if executor.lazy else stack).reshape(*lengths, *executor.shape), range(len(axes)), axes
        )
        for name, stack in stacks.items()
    }
    return replace(
        result,
        **images,
        settings=request.settings.replace(memory=result.settings.memory),
        explained=min((part.explained for part in parts if part.explained is not None), default=None),
        warnings=tuple(
            text if len(where) == count else f"Image {', '.join(str(list(index)) for index in where)}: {text}"
            for text, where in notes.items()
        ),
        converged=converged,
        parts=tuple(parts),
    )
