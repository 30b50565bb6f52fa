"""One pass over a raw view, for what every later step needs to know of it as a whole."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...blocks.executor import Executor
from ...blocks.grid import Grid
from ...blocks.reader import ArrayReader
from ...blocks.regions import Region, whole
from ...blocks.resampling import resample
from ...errors import InputError
from ...filters import ratio
from ...progress import Monitor
from .spikes import PLAIN, find_spikes, least_height, without_spikes

_TOP_LEVELS = 8
_LARGEST = 1e15  # squares must fit float32
_BLOCKS = 12  # along each axis
_STEPS_SAMPLED = 8000  # of a tile


class Steps(NamedTuple):
    """Of the differences between neighbours, which give every threshold its scale."""

    least: float = math.inf
    grain: float = 0.0
    """A usual one among those that are not zero, of which a dark background may hold nine in ten."""
    squares: float = 0.0
    pairs: int = 0

    @classmethod
    def of(cls, values: np.ndarray) -> "Steps":
        flat = values.reshape(-1)
        stride = flat.size // _STEPS_SAMPLED * 2 + 1
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.abs(flat[1::stride] - flat[:-1:stride])
        steps = steps[steps <= _LARGEST]
        if not (moved := steps[steps > 0]).size:
            return cls(pairs=steps.size)
        grain = float(np.max(np.percentile(moved, [75, 97]) * [1, 0.4]))
        squares = float(np.sum(np.minimum(moved, 5 * grain) ** 2, dtype=float))  # without edges and hot pixels
        return cls(float(moved.min()), grain, squares, steps.size)

    def joined(self, other: "Steps") -> "Steps":
        grain = max(self.grain, other.grain)
        return Steps(min(self.least, other.least), grain, self.squares + other.squares, self.pairs + other.pairs)


@dataclass
class Survey:
    grid: Grid
    sums: np.ndarray
    """Per bin: the sum of the values, the number of zeros, and the number of values that are not NaN."""
    lit_planes: list[np.ndarray]
    """For each axis, which planes hold anything but zeros."""
    top: Counter[float]
    """The highest values, and how often each occurs."""
    least: float
    least_positive: float = math.inf
    steps: Steps = field(default_factory=Steps)
    highest_spike: float = -np.inf
    plane_sums: list[np.ndarray] | None = None
    """For each axis, the sum and the number of each plane's values; only where blank frames are sought."""

    @property
    def highest(self) -> float:
        return max(self.top, default=0.0)

    @property
    def noise(self) -> float:
        """A rough standard deviation of a voxel, fine texture included."""
        return math.sqrt(self.steps.squares / max(2 * self.steps.pairs, 1))

    @cached_property
    def blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """The means of large blocks, and their numbers of voxels. Zeros far below all else are left out."""
        grid = Grid.of(self.grid.bins, [max(n // _BLOCKS, 2) for n in self.grid.bins], whole_voxels=True)
        total, zeros, numbers = (resample(each, grid.summing(whole(grid.shape))).ravel() for each in self.sums)
        voxels = numbers - zeros if math.inf > self.least_positive > 4 * self.steps.grain > 0 else numbers
        return total[voxels > 0] / voxels[voxels > 0], voxels[voxels > 0]

    def plane_means(self, axis: int) -> np.ndarray:
        """NaN for a plane without values. Without ``plane_sums``, the planes of a bin share its mean."""
        if self.plane_sums is None:
            by_bin = _by_plane(self.sums[0])[axis], _by_plane(self.sums[2])[axis]
            total, numbers = np.repeat(by_bin, int(self.grid.widths[axis]), axis=1)[:, : self.grid.shape[axis]]
        else:
            total, numbers = self.plane_sums[axis]
        return np.where(numbers > 0, ratio(total, numbers), np.nan)

    def thumbnail(self, offset: float) -> np.ndarray:
        """The mean over each bin, less ``offset``. Under a positive offset a zero is no measurement."""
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
    sum_planes: bool = False

    def run(self, name: str, executor: Executor, monitor: Monitor, *, may_be_zero: bool = False) -> Survey:
        """Of the whole image, which is refused under ``name`` if it holds nothing usable."""
        return _combine(executor.sweep(self, whole(self.grid.shape), monitor), self.grid, name, may_be_zero)

    def holding(self, block: Region) -> Self:
        return replace(self, reader=self.reader.holding(block))

    def __call__(self, tile: Region) -> tuple[Region, Survey]:
        grid, values = self.grid, without_spikes(self.reader.read(tile), self.spike_height)
        highest, least = float(values.max()), float(values.min())
        summing = grid.summing(tile)
        numbers, steps = None, Steps.of(values)
        if np.isnan(highest):
            numbers = ~np.isnan(values)
            values[~numbers] = 0
            highest, least = float(values.max()), float(values.min())
        if max(highest, -least) > _LARGEST:  # left for `_combine` to report, with the view's name
            values, highest = np.zeros_like(values), max(highest, -least)
        sums = np.zeros((3, *(p.stop - p.start for p in grid.bins_under(tile))), np.float32)
        sums[0] = resample(values, summing)
        if numbers is None:
            sums[2] = 1
            for axis, matrix in enumerate(summing):
                if matrix is not None:
                    sums[2] *= matrix.sum(axis=1).reshape((-1,) + (1,) * (values.ndim - 1 - axis))
        else:
            sums[2] = resample(numbers, summing)
        lit, least_positive = [np.ones(n, bool) for n in values.shape], least
        if least <= 0:
            zero, sample = values == 0, values.reshape(-1)[:: values.size // _STEPS_SAMPLED * 2 + 1]
            least_positive = float(sample[sample > 0].min(initial=np.inf))
            sums[1] = resample(zero if numbers is None else zero & numbers, summing)
            lit = [~zero.all(axis=tuple(a for a in range(zero.ndim) if a != axis)) for axis in range(zero.ndim)]
        levels, counts = np.unique(values[values > highest - 0.1 * abs(highest)], return_counts=True)
        top = Counter(dict(zip(levels[-_TOP_LEVELS:].tolist(), counts[-_TOP_LEVELS:].tolist(), strict=True)))
        found = Survey(grid, sums, lit, top or Counter({highest: 1}), least, least_positive, steps)
        if self.seek_spikes:
            spikes = find_spikes(values, PLAIN * least_height(values, least, steps.grain))
            found.highest_spike = float(values.flat[spikes].max(initial=-np.inf))
        if self.sum_planes:
            counted = [np.full(n, values.size / n) for n in values.shape] if numbers is None else _by_plane(numbers)
            found.plane_sums = [np.array(pair) for pair in zip(_by_plane(values), counted, strict=True)]
        return tile, found


def _by_plane(values: np.ndarray) -> list[np.ndarray]:
    """For each axis, the sum of each plane, in two passes."""
    if values.ndim == 1:
        return [values.astype(float)]
    rows = values.reshape(len(values), -1)
    return [rows.sum(axis=1).astype(float), *_by_plane(values.sum(axis=0))]


def _combine(blocks: Iterable[tuple[Region, Survey]], grid: Grid, name: str, may_be_zero: bool) -> Survey:
    found = Survey(
        grid, np.zeros((3, *grid.bins), np.float32), [np.zeros(n, bool) for n in grid.shape], Counter(), np.inf
    )
    for region, block in blocks:
        found.sums[(slice(None), *grid.bins_under(region))] += block.sums
        for planes, part, lit in zip(found.lit_planes, region, block.lit_planes, strict=True):
            planes[part] |= lit
        found.top = Counter(dict(sorted((found.top + block.top).items())[-_TOP_LEVELS:]))
        found.least = min(found.least, block.least)
        found.least_positive = min(found.least_positive, block.least_positive)
        found.steps = found.steps.joined(block.steps)
        if block.plane_sums is not None:
            found.plane_sums = found.plane_sums or [np.zeros((2, n)) for n in grid.shape]
            for planes, part, summed in zip(found.plane_sums, region, block.plane_sums, strict=True):
                planes[:, part] += summed
        found.highest_spike = max(found.highest_spike, block.highest_spike)
    if found.highest > _LARGEST:
        raise InputError(
            f"{name} holds infinite values, or values beyond {_LARGEST:g}. Set them to NaN to leave them out, "
            "or rescale the image."
        )
    if not found.sums[2].any():
        raise InputError(f"{name} holds only NaN. Check that the right image was chosen.", code="no-light")
    if found.highest <= 0 and not may_be_zero:
        what = "is all zero" if found.least == 0 else "has no positive values"
        text = f"{name} {what}: it holds no signal. Check that the right image or channel was chosen."
        raise InputError(text, code="no-light")
    return found
