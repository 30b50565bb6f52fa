"""The views on one grid, with nothing corrected: to look at, or to hand on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from ..arrays import FloatImage, is_loaded
from ..blocks.regions import Region
from ..diagnostics.recurrence import Index, listed_once, skipped
from ..errors import InputError
from ..findings import Finding, gravest_first
from ..progress import Monitor
from ..registration.warp import RegisteredView
from ..settings import Settings
from .assembly import cropped, resolved_settings
from .plan import plan_job, replanned
from .reframing import wanted_region
from .request import Request
from .series import as_series, item_of, series_axes
from .sharing import Sharing
from .stages import prepare


@dataclass(frozen=True, eq=False)
class Alignment:
    """The views on the result's grid, and what it took to put them there.

    Attributes
    ----------
    views
        Photons in float32, with NaN where a view has no value: NumPy arrays, or Dask arrays if a view was a Dask or
        Zarr array. Four light-sheet views come sheet by sheet.
    description
        The warp in plain words.
    settings
        With the ``flip``, ``shift`` and ``warp`` that were found. Those of a series stay as they were given.
    findings
        What to know before using the views, the gravest first.
    """

    views: tuple[FloatImage, ...] = field(repr=False)
    description: str
    settings: Settings = field(repr=False)
    findings: tuple[Finding, ...]


def align_request(request: Request, monitor: Monitor) -> Alignment:
    if not request.settings.series_axes:
        return _align_image(request, monitor)
    axes = series_axes(request)
    lengths = [request.views[0].shape[axis] for axis in axes]
    indices = list(np.ndindex(*lengths))
    warps = Sharing.of(request, axes, partial(item_of, request), prepare)
    images, blank = dict[Index, Alignment](), dict[Index, str]()
    for index, part in zip(indices, monitor.parts(len(indices)), strict=True):
        try:
            images[index] = _align_image(warps.request(index, part), part)
            warps.record(images[index].settings)
        except InputError as error:
            if error.code != "no-light" or len(blank) == len(indices) - 1:
                raise
            blank[index] = str(error)
    nothing = [np.full_like(view, np.nan) for view in next(iter(images.values())).views]
    views = zip(*(images[index].views if index in images else nothing for index in indices), strict=True)
    described = {index: [Finding("registered", "note", image.description)] for index, image in images.items()}
    return Alignment(
        tuple(as_series(np.array(view) if is_loaded(view[0]) else list(view), lengths, axes) for view in views),
        "\n".join(finding.message for finding in listed_once(described)),
        request.settings,
        gravest_first([*skipped(blank), *listed_once({index: image.findings for index, image in images.items()})]),
    )


def _align_image(request: Request, monitor: Monitor) -> Alignment:
    plan = plan_job(request)
    prepared = prepare(plan, monitor.part(0, 0.6))
    plan = replanned(plan, prepared.registered)
    views = {str(number): view for number, view in zip(plan.kept, prepared.views, strict=True)}

    def reading(names: Sequence[str], _: Region) -> _Reading:
        return _Reading({name: views[name] for name in names})

    images = plan.executor.render(reading, list(views), monitor.part(0.6, 1, "Resampling the views"))
    images = cropped(images, wanted_region(plan.settings, prepared.registered), plan)
    like = next(iter(images.values()))
    placed = [images[str(n)] if n in plan.kept else np.full_like(like, np.nan) for n in range(len(request.views))]
    settings = resolved_settings(replace(plan, resolved={}), prepared)
    return Alignment(tuple(placed), prepared.registered.description, settings, gravest_first(prepared.findings))


@dataclass(frozen=True)
class _Reading:
    views: dict[str, RegisteredView]

    def holding(self, block: Region) -> Self:
        return replace(self, views={name: view.holding(block) for name, view in self.views.items()})

    def __call__(self, tile: Region) -> dict[str, np.ndarray]:
        read = {name: view.read(tile) for name, view in self.views.items()}
        return {
            name: each.values if each.valid is None else np.where(each.valid | (each.values != 0), each.values, np.nan)
            for name, each in read.items()
        }
