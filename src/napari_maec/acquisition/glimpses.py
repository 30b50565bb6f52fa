"""Coarse pictures of views that are not registered yet, and whether two of them show the same structures."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_CLEAR_LIKENESS, _CLEAR_LEAD = 0.4, 0.1  # a correlation of detail, and its lead over that of any other mirror
_NARROWEST_OVERLAP = 3  # cells


class Glimpse(NamedTuple):
    """Coarse cells of a view above its dark level, and the matrix from their indices to the specimen's space."""

    values: np.ndarray
    matrix: np.ndarray

    def on_grid_of(self, other: "Glimpse") -> np.ndarray:
        between = np.linalg.solve(self.matrix, other.matrix).round(9)
        return ndimage.affine_transform(self.values, between, output_shape=other.values.shape, order=1, cval=np.nan)

    def aligned_with(self, other: "Glimpse") -> np.ndarray:
        """Also shifted: a specimen that lies further along an axis in one view would pass for a fade along it."""
        likeness, shift = best_match(other.values, values := self.on_grid_of(other))
        return ndimage.shift(values, shift, order=1, cval=np.nan) if likeness > _CLEAR_LIKENESS else values


def best_match(first: np.ndarray, second: np.ndarray) -> tuple[float, np.ndarray]:
    """The highest correlation of two images' detail, and the shift of the second that gives it."""
    shape = np.array(first.shape)
    matches = np.fft.ifftn(np.fft.fftn(_detail(first)) * np.fft.fftn(_detail(second)).conj()).real
    peak = np.array(np.unravel_index(matches.argmax(), first.shape))
    shift = (peak + shape / 2) % shape - shape / 2
    for axis, step in enumerate(np.eye(first.ndim, dtype=int)):
        before, after = (matches[tuple((peak + sign * step) % shape)] for sign in (-1, 1))
        shift[axis] += (after - before) / (2 * (2 * matches.max() - before - after) or 1)  # the top of a parabola
    return float(matches.max()), shift


def mirror_between(first: np.ndarray, second: np.ndarray) -> tuple[int, ...] | None:
    """The axes on which the second image mirrors the first. None unless one choice plainly fits best."""
    second = ndimage.zoom(second, np.divide(first.shape, second.shape), order=1)
    long = [axis for axis, size in enumerate(first.shape) if size > 1]
    flips = [axes for count in range(len(long) + 1) for axes in itertools.combinations(long, count)]
    likeness = {axes: best_match(first, np.flip(second, axes))[0] for axes in flips}
    best, runner_up = sorted(flips, key=likeness.__getitem__, reverse=True)[:2]
    return best if likeness[best] > max(_CLEAR_LIKENESS, likeness[runner_up] + _CLEAR_LEAD) else None


def overlap_likeness(first: Glimpse, second: Glimpse) -> float | None:
    """How well two tiles match where they are said to overlap. None if that is too narrow to tell."""
    other = second.on_grid_of(first)
    boxes = ndimage.find_objects(np.isfinite(other).astype(np.int8))
    if not boxes or min(other[boxes[0]].shape[-2:]) < _NARROWEST_OVERLAP:
        return None
    return best_match(first.values[boxes[0]], other[boxes[0]])[0]


def _detail(values: np.ndarray) -> np.ndarray:
    """Of unit length, and without the slow changes that attenuation makes."""
    root, in_plane = np.sqrt(np.nan_to_num(values).clip(0)), np.array([0, 1, 1][-values.ndim :])
    detail = ndimage.gaussian_filter(root, in_plane) - ndimage.gaussian_filter(root, 4 * in_plane)
    return detail / (np.linalg.norm(detail) or 1)
