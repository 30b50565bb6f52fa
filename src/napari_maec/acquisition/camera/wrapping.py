"""Finds integers that ran past the end of their type: neighbours then differ by nearly the type's whole range."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage

from ...blocks.executor import Executor
from ...blocks.reader import ArrayReader
from ...blocks.regions import Region, whole
from ...compute import kernel
from ...progress import Monitor
from .repairs import Unwrapping
from .survey import Survey

# Of 8, 12, 16 and 32 bits, and of an export that was scaled to 1 afterwards.
_PERIODS = (2.0**8, 2.0**12, 2.0**16, 2.0**32, 1.0)
_BINS = 64
_FAR, _HALF_WAY = slice(3 * _BINS // 4, None), slice(3 * _BINS // 8, 5 * _BINS // 8)
_LEAST_JUMPS = 4
_STRAY_SHARE = 2e-5  # of the voxels: hot pixels may lie in a range that is otherwise unused


@dataclass(frozen=True)
class WrapAround:
    unwrapping: Unwrapping | None
    """None if wrapped and true values share a range."""


def find_wrap_around(reader: ArrayReader, survey: Survey, executor: Executor, monitor: Monitor) -> WrapAround | None:
    """Only a view whose values fill a type's range is read again."""
    span = survey.highest - survey.least
    period = next((period for period in _PERIODS if 0.9 * period < span <= period), None)
    if period is None:
        return None
    counting = _CountingJumps(reader, survey.least, survey.highest, period)
    levels, inner, outer = np.sum(list(executor.sweep(counting, whole(reader.shape), monitor)), axis=0)
    # Saturation, hot pixels and padding also jump, but only to or from an extreme value, and seldom.
    wraps = inner[_FAR].sum() >= _LEAST_JUMPS + 2 * inner[_HALF_WAY].sum()
    flickers = outer[-1] > 0.02 * levels.sum() and outer[-1] > 10 * outer[_HALF_WAY].sum() and levels[1:-1].any()
    # Steep edges blur that sign. But true values thin out towards the top or pile up on it; these just go on.
    goes_on = 0.5 < levels[-1] / max(levels[-6:-1].mean(), 1) < 1.5 and inner[_FAR].sum() > 20 + levels[-1] / 2
    if not (wraps or flickers or goes_on):
        return None
    return WrapAround(None if period == 1 else _unwrapping(levels, survey.least, period))


def _unwrapping(levels: np.ndarray, least: float, period: float) -> Unwrapping | None:
    """The true range ends in the widest gap of the histogram ``levels``."""
    used = levels > _STRAY_SHARE * levels.sum()
    used[[0, -1]] = True
    gaps = [gap for (gap,) in ndimage.find_objects(ndimage.label(~used)[0])]
    if not gaps:
        return Unwrapping(period, 0.0, lowers=False) if least < -period / 4 else None
    gap = max(gaps, key=lambda gap: gap.stop - gap.start)
    # Noise and a subtracted background reach only a little below zero; all else has overflowed.
    lowers = least >= 0 and gap.stop >= 7 * _BINS // 8
    # The brightest voxels are few, and reach into the gap from below.
    return Unwrapping(period, least + (gap.stop - 0.5) * period / _BINS, lowers)


@dataclass(frozen=True)
class _CountingJumps:
    """Histograms of a tile's values, of the steps between neighbours, and of the steps at an extreme value."""

    reader: ArrayReader
    least: float
    highest: float
    period: float

    def holding(self, block: Region) -> Self:
        return replace(self, reader=self.reader.holding(block))

    def __call__(self, tile: Region) -> np.ndarray:
        stored, counts = self.reader.raw(tile), np.zeros((3, _BINS), np.int64)
        exact = np.float64 if self.period > 2**24 else np.float32
        rows = np.ascontiguousarray(stored, exact).reshape(-1, next((n for n in stored.shape[::-1] if n > 1), 1))
        highest = self.period - 1 if self.highest == self.period > 1 else self.highest  # float32 rounded it up
        _count_jumps(rows, self.least, highest, _BINS / self.period, counts)
        return counts


@kernel
def _count_jumps(rows: np.ndarray, least: float, highest: float, scale: float, counts: np.ndarray) -> None:
    last = counts.shape[1] - 1
    for row in rows:
        for x in range(len(row)):
            value, before = row[x], row[max(x - 1, 0)]
            if not np.isnan(value):
                counts[0, min(max(int((value - least) * scale), 0), last)] += 1
            step = abs(value - before) * scale
            if step >= 1:
                extreme = min(value, before) <= least or max(value, before) >= highest
                counts[2 if extreme else 1, min(int(step), last)] += 1
