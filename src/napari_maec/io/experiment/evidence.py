"""What a few planes of the views show: along which axis they fade, and whether one mirrors the other."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_maec.acquisition.trends import CERTAIN, Trend, detail_trend, light_trends
from napari_maec.io.experiment.placement import grid_matrix, spatial_shape
from napari_maec.io.formats.scene import cell_matrix
from napari_maec.io.image import SPATIAL, Image

_PLANES, _CELLS = 16, 64
_VOXELS_AT_ONCE = 2**22
_LIT = 0.1  # of the bright cells' level: the share of the light says little in darker ones
# The spread of a view's share of the light that a trend explains, over what it could be. An optical depth of 0.05 gives
# the first. Sheets of unequal profile and a shift in depth give more on other axes, which so need the second.
_SLIGHT_FADE, _PLAIN_FADE = 0.015, 0.08
_OVERRULING = 5  # times the fade along the axis that the file implies
_CLEAR_SOFTENING = 0.25  # as an optical depth: a shift between the planes that are read feigns up to 0.2
_CLEAR_SCORE = 5  # standard errors
_CLEAR_LIKENESS, _CLEAR_LEAD = 0.4, 0.1  # a correlation of detail, and its lead over that of any other mirror


class Glimpse(NamedTuple):
    """Coarse cells of a view above its dark level, and the matrix from their indices to the specimen's space."""

    values: np.ndarray
    matrix: np.ndarray

    def on_grid_of(self, other: "Glimpse") -> np.ndarray:
        between = np.linalg.solve(self.matrix, other.matrix)
        return ndimage.affine_transform(
            self.values, between.round(9), output_shape=other.values.shape, order=1, cval=np.nan
        )

    def plus(self, other: "Glimpse") -> "Glimpse":
        return Glimpse(self.values + other.on_grid_of(self), self.matrix)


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


def fade(first: Glimpse, second: Glimpse, expected: int) -> np.ndarray | None:
    """The direction in space of the first view's light, if it shows by dimming or by the loss of detail."""
    other = np.maximum(_shifted_onto(second.on_grid_of(first), first.values), 0)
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


def mirror_between(first: Sequence[Glimpse], second: Sequence[Glimpse]) -> tuple[int, ...] | None:
    """The axes on which the second camera's views mirror the first's. None unless one choice plainly fits best."""
    own, other = (_detail(np.sum([each.values for each in camera], axis=0)) for camera in (first, second))
    if own.shape != other.shape:
        return None
    flips = [axes for count in range(own.ndim + 1) for axes in itertools.combinations(range(own.ndim), count)]
    likeness = {axes: float(np.vdot(own, np.flip(other, axes))) for axes in flips}
    best, runner_up = sorted(flips, key=likeness.__getitem__, reverse=True)[:2]
    return best if likeness[best] > max(_CLEAR_LIKENESS, likeness[runner_up] + _CLEAR_LEAD) else None


def _shifted_onto(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """A specimen that lies further along an axis in one view would pass for a fade along it."""
    matches = np.fft.ifftn(np.fft.fftn(_detail(reference)) * np.fft.fftn(_detail(values)).conj()).real
    peak = np.array(np.unravel_index(matches.argmax(), matches.shape))
    if matches.max() < _CLEAR_LIKENESS:
        return values
    lag = (peak + np.array(matches.shape) / 2) % matches.shape - np.array(matches.shape) / 2
    for axis, step in enumerate(np.eye(matches.ndim, dtype=int)):
        before, after = (matches[tuple((peak + sign * step) % matches.shape)] for sign in (-1, 1))
        lag[axis] += (after - before) / (2 * (2 * matches.max() - before - after) or 1)  # the top of a parabola
    return ndimage.shift(values, lag, order=1, cval=np.nan)


def _detail(values: np.ndarray) -> np.ndarray:
    """Of unit length, and without the slow changes that attenuation makes."""
    root, in_plane = np.sqrt(np.nan_to_num(values).clip(0)), np.array([0, 1, 1][-values.ndim :])
    detail = ndimage.gaussian_filter(root, in_plane) - ndimage.gaussian_filter(root, 4 * in_plane)
    return detail / (np.linalg.norm(detail) or 1)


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
