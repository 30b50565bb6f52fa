"""One pass over a raw view, for what every later step needs to know of it as a whole."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, whole
from ..blocks.resampling import resample
from ..errors import InputError
from ..filters import ratio
from ..progress import Monitor
from .spikes import PLAIN, find_spikes, least_height, without_spikes

_TOP_LEVELS = 8
_LARGEST = 1e15  # squares must fit float32


@dataclass
class Survey:
    grid: Grid
    sums: np.ndarray
    """Per cell: the sum of the values, the number of zeros, and the number of values that are not NaN."""
    lit_planes: list[np.ndarray]
    """For each axis, which planes hold anything but zeros."""
    top: Counter[float]
    """The highest values, and how often each occurs."""
    least: float
    highest_spike: float = -np.inf

    @property
    def highest(self) -> float:
        return max(self.top, default=0.0)

    def thumbnail(self, offset: float) -> np.ndarray:
        """The mean over each cell, less ``offset``. Under a positive offset a zero is no measurement."""
        total, zeros, numbers = self.sums
        counted = numbers - zeros if offset > 0 else numbers
        return ratio(total - np.float32(offset) * counted, counted)


@dataclass(frozen=True)
class Surveying:
    """The survey of one tile."""

    reader: ArrayReader
    grid: Grid
    seek_spikes: bool = False
    spike_height: float | None = None
    """Spikes of at least this height are left out."""

    def run(self, name: str, executor: Executor, monitor: Monitor, *, may_be_zero: bool = False) -> Survey:
        """Of the whole image, which is refused under ``name`` if it holds nothing usable."""
        return _combine(executor.sweep(self, whole(self.grid.shape), monitor), self.grid, name, may_be_zero)

    def holding(self, block: Region) -> Self:
        return replace(self, reader=self.reader.holding(block))

    def __call__(self, tile: Region) -> tuple[Region, Survey]:
        grid, values = self.grid, without_spikes(self.reader.read(tile), self.spike_height)
        highest, least = float(values.max()), float(values.min())
        summing = grid.summing(tile)
        numbers = None
        if np.isnan(highest):
            numbers = ~np.isnan(values)
            values[~numbers] = 0
            highest, least = float(values.max()), float(values.min())
        if max(highest, -least) > _LARGEST:  # left for `_combine` to report, with the view's name
            values, highest = np.zeros_like(values), max(highest, -least)
        sums = np.zeros((3, *(p.stop - p.start for p in grid.cells_under(tile))), np.float32)
        sums[0] = resample(values, summing)
        if numbers is None:
            sums[2] = 1
            for axis, matrix in enumerate(summing):
                if matrix is not None:
                    sums[2] *= matrix.sum(axis=1).reshape((-1,) + (1,) * (values.ndim - 1 - axis))
        else:
            sums[2] = resample(numbers, summing)
        lit = [np.ones(n, bool) for n in values.shape]
        if least <= 0:
            zero = values == 0
            sums[1] = resample(zero if numbers is None else zero & numbers, summing)
            lit = [~zero.all(axis=tuple(a for a in range(zero.ndim) if a != axis)) for axis in range(zero.ndim)]
        levels, counts = np.unique(values[values > highest - 0.1 * abs(highest)], return_counts=True)
        top = Counter(dict(zip(levels[-_TOP_LEVELS:].tolist(), counts[-_TOP_LEVELS:].tolist(), strict=True)))
        spikes = values.flat[find_spikes(values, PLAIN * least_height(values, least)) if self.seek_spikes else []]
        return tile, Survey(grid, sums, lit, top or Counter({highest: 1}), least, float(spikes.max(initial=-np.inf)))


def _combine(blocks: Iterable[tuple[Region, Survey]], grid: Grid, name: str, may_be_zero: bool) -> Survey:
    found = Survey(
        grid, np.zeros((3, *grid.cells), np.float32), [np.zeros(n, bool) for n in grid.shape], Counter(), np.inf
    )
    for region, block in blocks:
        found.sums[(slice(None), *grid.cells_under(region))] += block.sums
        for planes, part, lit in zip(found.lit_planes, region, block.lit_planes, strict=True):
            planes[part] |= lit
        found.top = Counter(dict(sorted((found.top + block.top).items())[-_TOP_LEVELS:]))
        found.least = min(found.least, block.least)
        found.highest_spike = max(found.highest_spike, block.highest_spike)
    if found.highest > _LARGEST:
        raise InputError(
            f"{name} holds infinite values, or values beyond {_LARGEST:g}. Set them to NaN to leave them out, "
            "or rescale the image."
        )
    if not found.sums[2].any():
        raise InputError(f"{name} holds only NaN. Check that the right image was chosen.")
    if found.highest <= 0 and not may_be_zero:
        what = "is all zero" if found.least == 0 else "has no positive values"
        text = f"{name} {what}: it holds no signal. Check that the right image or channel was chosen."
        raise InputError(text, code="no-light")
    return found
