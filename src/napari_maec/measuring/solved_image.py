"""One image of a result with its views, so that nothing else here has to know of series."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..acquisition.view import View
from ..operators.paths import LightPath, Ray
from ..pipeline.request import Request, as_views
from ..pipeline.result import MAPS, Outcome, SpimResult, images_of, model_of
from ..pipeline.series import image_at, item_of, series_axes

# Of the median attenuation. The smoothing spreads a little into the medium, and less than this.
_SPECIMEN_LEVEL = 0.1


@dataclass(frozen=True)
class SolvedImage:
    """``place`` gives its index on each series axis, and ``request`` holds its views."""

    place: dict[int, int]
    result: Outcome
    request: Request

    @property
    def is_blank(self) -> bool:
        return any(finding.code == "skipped" for finding in self.result.findings)

    @property
    def spacing(self) -> np.ndarray:
        return np.array(self.result.spacing or self.result.settings.spacing or np.ones(self.result.density.ndim))

    def ways_in(self) -> list[LightPath]:
        """The paths of the exciting light, on the result's grid."""
        settings, model = self.result.settings, model_of(self.result)
        if model is not None and settings.illumination is None:  # only the run knows paths that a program gave
            return list(model.geometries[0].paths)
        views = self.request.described(settings)
        matrices = self.result.matrices or [np.eye(len(self.spacing) + 1)] * len(views)
        placed = [pair for pair in zip(views, matrices, strict=True) if np.isfinite(pair[1]).all()]  # or left out
        return [self._way_in(view, matrix) for view, matrix in placed]

    def _way_in(self, view: View, matrix: np.ndarray) -> Any:
        if not isinstance(way := view.illumination, str):
            return way
        step = matrix[:-1, :-1][:, "zyx".index(way[1]) - 3] * self.spacing
        return Ray(tuple((step if way[0] == "+" else -step).tolist()))


def request_of(result: Outcome, views: Any) -> Request:
    """What repeats the run. Four light-sheet views may come sheet by sheet in two lists."""
    spim = isinstance(result, SpimResult)
    if spim and len(views) == 2:
        views = [view for sheet in views for view in sheet]
    if getattr(views, "shape", None) == result.density.shape:
        views = [views]
    known = {result.known: getattr(result, result.known)} if result.known else {}
    return Request(as_views(views, 1), result.settings, spim=spim, **known)


def solved_images(result: Outcome, request: Request) -> Iterator[SolvedImage]:
    if not result.parts:
        yield SolvedImage({}, result, request)
    for part in result.parts:
        place = dict(zip(series_axes(request), part.index, strict=True))
        own: dict[str, Any] = {name: image_at(image, place) for name, image in images_of(result).items()}
        own |= {"settings": part.settings, "explained": part.explained, "findings": part.findings}
        alone = replace(result, **own, parts=(), _model=part._model)
        yield SolvedImage(place, alone, item_of(request, part.index))


def exciting_attenuation(result: Outcome) -> Any:
    return next(image for name, image in images_of(result).items() if name in MAPS)


def strides_for(shape: Sequence[int], most_voxels: int) -> np.ndarray:
    """The steps that thin an image to so many voxels, and spare its short axes."""
    strides = np.ones(len(shape), int)
    while math.prod(kept := (-(-np.array(shape) // strides)).tolist()) > most_voxels:
        strides[np.argmax(kept)] += 1
    return strides


def thinned(image: Any, strides: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.asarray(image[tuple(slice(None, None, int(step)) for step in strides)], np.float32))


def specimen_in(attenuation: np.ndarray) -> np.ndarray:
    """Where light is lost; or everywhere, if none is."""
    if not (attenuation > 0).any():
        return np.ones(attenuation.shape, bool)
    typical = np.percentile(attenuation, 50, weights=np.maximum(attenuation, 0), method="inverted_cdf")
    return attenuation > _SPECIMEN_LEVEL * typical
