"""Finds an offset that differs from line to line of the sensor, or from pixel to pixel.

Unlike the specimen and its shadows, it is white, runs through the whole field, and is the same in dark and light.
"""

import math

import numpy as np
from scipy import ndimage

from ...blocks.executor import Executor
from ...blocks.grid import Grid
from ...blocks.reader import ArrayReader
from ...filters import box_mean, ratio, robust_deviation
from ...progress import Monitor
from .survey import Surveying

_LEAST_LINES = 16
_LINES_POOLED = 7
_LEAST_PART = 4  # voxels of a line
_MOST_GROWTH = 1.3  # of the pattern, from the dark parts to the bright
_SPECIMEN_SCALE = 6.0  # lines: without a dark background, anything broader may be the specimen


def line_deviation(crop: np.ndarray, axis: int) -> float:
    """The standard deviation of the offset between the lines across ``axis``; zero if ``crop`` shows none."""
    grid = _line_grid(crop.shape, axis, parts=16)
    if crop.shape[axis] < _LEAST_LINES or math.prod(grid.bins) < 4 * crop.shape[axis]:
        return 0.0
    means = _by_line(grid.mean(crop), axis)
    means = means[:, np.isfinite(means).all(axis=0)]
    if means.shape[1] < 4:
        return 0.0
    steps = np.diff(means[:, np.argsort(means.mean(axis=0))], axis=0)
    common = np.median(steps, axis=1)
    size = robust_deviation(np.diff(common)) / math.sqrt(3)  # of a step, without the specimen's slope
    if size <= 1.5 * robust_deviation(np.diff(steps - common[:, None], axis=0)) / math.sqrt(3):
        return 0.0
    common = np.clip(common - np.median(common), -3 * size, 3 * size)
    white = common[1:] @ common[:-1] < -0.2 * (common @ common)
    dark, bright = (
        common @ np.clip(np.median(part, axis=1), -6 * size, 6 * size) for part in np.array_split(steps, 2, 1)
    )
    return size / math.sqrt(2) if white and bright < _MOST_GROWTH * dark else 0.0


def line_levels(
    reader: ArrayReader, axis: int, deviation: float, executor: Executor, monitor: Monitor
) -> tuple[np.ndarray, bool]:
    """Each line's offset less their mean, and whether that is all of the pattern: every line had a dark part."""
    survey = Surveying(reader, _line_grid(reader.shape, axis, parts=64)).run("", executor, monitor, may_be_zero=True)
    total, zeros, numbers = (_by_line(each, axis) for each in survey.sums)
    recorded = numbers - zeros > 0.5 * numbers.max()
    seen = recorded.any(axis=1)
    means = np.where(recorded, ratio(total, numbers - zeros), np.nan)[seen]
    steps = np.ma.masked_invalid(np.diff(means, axis=0))
    common = np.ma.median(steps, axis=1).filled(0)
    noise = robust_deviation((steps - common[:, None]).compressed()) / math.sqrt(2)
    # Dark parts are told on the mean of several lines, so that a line's own noise does not choose them.
    across = ndimage.uniform_filter1d(np.nan_to_num(means, nan=np.nanmax(means)), _LINES_POOLED, axis=0)
    across[np.isnan(means)] = np.inf
    found = np.mean(means, axis=1, where=across <= across.min(axis=1, keepdims=True) + 3 * noise / _LINES_POOLED**0.5)
    whole = bool(found.std() < 2 * deviation)
    if not whole:
        found = np.r_[0, np.cumsum(np.where(np.abs(common) < 7 * deviation, common, 0))]
        found -= ndimage.gaussian_filter1d(found, _SPECIMEN_SCALE, mode="nearest")
    levels = np.zeros(len(seen), np.float32)
    levels[seen] = found - found.mean()
    return levels, whole


def pixel_deviation(crop: np.ndarray) -> float:
    """The standard deviation of an offset that each pixel keeps through the planes of a stack; or zero."""
    if crop.ndim < 3 or not np.isfinite(crop).all():
        return 0.0
    found = [0.0]
    for planes in (np.moveaxis(crop, axis, 0) for axis in range(3)):
        if len(planes) < 4 or min(planes.shape[1:]) < _LEAST_LINES:
            continue
        halves = [half.mean(axis=0) for half in np.array_split(planes, 2)]
        first, second = (np.diff(np.diff(half, 2, axis=0), 2, axis=1).ravel() / 6 for half in halves)
        order = np.argsort(box_mean(halves[0] + halves[1], 2)[1:-1, 1:-1], axis=None)
        shared, own = (
            np.array([robust_deviation(each[third]) for third in np.array_split(order, 3)])
            for each in ((first + second) / 2, (first - second) / 2)
        )
        dark, _, bright = np.sqrt(np.maximum(shared**2 - own**2, 0))
        if shared[0] > 2 * own[0] and bright < _MOST_GROWTH * dark:
            found.append(float(dark))
    return max(found)


def _line_grid(shape: tuple[int, ...], axis: int, parts: int) -> Grid:
    """Each line across ``axis`` in about so many ``parts``."""
    others = [n for along, n in enumerate(shape) if along != axis and n > 1]
    cuts = min(parts ** (1 / max(len(others), 1)), 16)
    least = _LEAST_PART ** (1 / max(len(others), 1))
    return Grid.of(shape, [1 if along == axis else math.ceil(max(n / cuts, least)) for along, n in enumerate(shape)])


def _by_line(bins: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(bins, axis, 0).reshape(bins.shape[axis], -1)
