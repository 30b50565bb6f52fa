"""What a few planes of the views show: along which axis they fade, and whether one mirrors the other."""

from collections.abc import Sequence

import numpy as np

from napari_maec.acquisition.glimpses import Glimpse
from napari_maec.acquisition.trends import CERTAIN, Trend, detail_trend, light_trends
from napari_maec.io.experiment.placement import grid_matrix, spatial_shape
from napari_maec.io.formats.scene import cell_matrix
from napari_maec.io.formats.stacks import Stack
from napari_maec.io.image import SPATIAL, Image
from napari_maec.io.reading import image_of

_PLANES, _CELLS = 16, 64
_VOXELS_AT_ONCE = 2**22
_LIT = 0.1  # of the bright cells' level: the share of the light says little in darker ones
# The spread of a view's share of the light that a trend explains, over what it could be. An optical depth of 0.05 gives
# the first. Sheets of unequal profile and a shift in depth give more on other axes, which so need the second.
_SLIGHT_FADE, _PLAIN_FADE = 0.015, 0.08
_OVERRULING = 5  # times the fade along the axis that the file implies
_CLEAR_SOFTENING = 0.25  # as an optical depth: a shift between the planes that are read feigns up to 0.2
_CLEAR_SCORE = 5  # standard errors


def glimpse(image: Image) -> Glimpse:
    """Of the first image of a series that was recorded, from the coarsest level that serves."""
    least = np.minimum(spatial_shape(image), [_PLANES, _CELLS, _CELLS][-len(image.spatial_axes) :])
    fitting = [level for level in image.coarser if level.axes == image.axes and (spatial_shape(level) >= least).all()]
    level, looped = [image, *fitting][-1], [axis for axis in image.axes if axis not in SPATIAL]
    for index in np.ndindex(*(image.sizes[axis] for axis in looped)):
        values = _cells(level.select(**dict(zip(looped, index, strict=True))), least.tolist())
        if np.isfinite(values).any():
            values -= np.nanpercentile(values, 1)
            break
    return Glimpse(values, grid_matrix(image) @ cell_matrix(np.divide(spatial_shape(image), values.shape)))


def glimpse_of_stack(stack: Stack) -> Glimpse:
    """With all its axes, also where it has but one plane."""
    source = stack.scene.levels[0]
    values = glimpse(image_of(source.path, stack.scene)).values
    values = np.expand_dims(
        values, [axis for axis, size in enumerate(source.shape) if size == 1][: len(source.shape) - 1]
    )
    return Glimpse(values, stack.placement @ cell_matrix(np.divide(source.shape, values.shape)))


def fade(first: Glimpse, second: Glimpse, expected: int) -> np.ndarray | None:
    """The direction in space of the first view's light, if it shows by dimming or by the loss of detail."""
    other = np.maximum(second.aligned_with(first), 0)
    seen = np.isfinite(first.values + other)
    own, other = np.where(seen, first.values, 0).clip(0), np.where(seen, other, 0)
    # Haze lifts the dark cells of the more distant view, which passes for a slight dimming of the nearer one.
    trend = (
        _dimming(own, other, expected, _PLAIN_FADE)
        or _softening(own, other, expected)
        or _dimming(own, other, expected, _SLIGHT_FADE)
    )
    return None if trend is None else first.matrix[:-1, trend.axis] * (1 if trend.rising else -1)


def _dimming(own: np.ndarray, other: np.ndarray, expected: int, least: float) -> Trend | None:
    """Every lit cell has one vote, so that what is left of a shift, which shows at bright edges, has little say."""
    total = own + other
    lit = total > _LIT * np.percentile(total, 99)
    share = np.divide(other, total, out=np.zeros_like(total), where=lit)
    if not lit.any() or (spread := float(share[lit].std())) == 0:
        return None
    trends = light_trends(lit - share, share)
    best, stated = trends[0], next(trend for trend in trends if trend.axis == expected)
    if best.strength < max(_OVERRULING**2 * stated.strength, _PLAIN_FADE**2 * lit.sum()):
        best = stated
    score = np.sqrt(best.strength * share[lit].mean() * (1 - share[lit].mean())) / spread
    return best if best.strength > least**2 * lit.sum() and score > _CLEAR_SCORE else None


def _softening(own: np.ndarray, other: np.ndarray, axis: int) -> Trend | None:
    """Between opposed cameras, scattering may be all that there is to see."""
    found = detail_trend(own, other, axis)
    clear = abs(found.certainty) > CERTAIN and abs(found.depth) > _CLEAR_SOFTENING
    return Trend(axis, found.certainty**2, found.depth > 0, in_the_detail=True) if clear else None


def _cells(image: Image, counts: Sequence[int]) -> np.ndarray:
    """A stack gives evenly spread planes, and a plane the means of its cells."""
    shape = image.data.shape
    if len(shape) == len(SPATIAL):
        planes = ((np.arange(counts[0]) + 0.5) * shape[0] / counts[0]).astype(int).tolist()
        return np.stack([_cells(image.select(**{image.axes[0]: plane}), counts[1:]) for plane in planes])
    edges = [np.arange(count + 1) * size // count for size, count in zip(shape, counts, strict=True)]
    at_once, means = max(1, counts[0] * _VOXELS_AT_ONCE // image.data.size), []
    for first in range(0, counts[0], at_once):
        rows = edges[0][first : first + at_once + 1]
        values = np.asarray(image.data[rows[0] : rows[-1]].compute(scheduler="synchronous"), np.float32)
        for axis, cuts in enumerate([rows - rows[0], *edges[1:]]):
            widths = np.diff(cuts).reshape(-1, *[1] * (len(shape) - 1 - axis))
            values = np.add.reduceat(values, cuts[:-1], axis) / widths.astype(np.float32)
        means.append(values)
    return np.concatenate(means)
