"""Finds the values that are no measurement: saturation, spikes, zero padding and empty planes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..blocks.regions import Region, extent
from ..filters import along, box_mean, dilate, ratio
from .spikes import PLAIN, least_height
from .survey import Survey

# A zero is suspect where this many photons were due, and a region of zeros once this many were due at its edge.
_DUE_IN_A_CELL, _DUE_IN_ALL = 3.0, 40.0


def saturation_level(survey: Survey, dtype: np.dtype) -> float:
    """The highest value if it is the dtype's limit or values pile up on it, and else infinity."""
    highest = survey.highest
    if dtype.kind in "iu" and highest == np.iinfo(dtype).max:
        return highest
    below = [count for level, count in survey.top.items() if 0.9 * highest < level < highest]
    # Photon noise spreads a true plateau over many levels, with the highest one the rarest.
    usual = np.mean(below) if below else math.inf if highest < 100 else 0.0
    piled = survey.top[highest] >= 5 + 4 * usual and survey.top[highest] < 0.9 * survey.sums[2].sum()
    return highest if piled and (bool(below) or dtype.kind in "iu") else math.inf


def spike_height(survey: Survey) -> float | None:
    """The height from which this view's spikes matter; None if it has no plain one."""
    if survey.highest_spike == -math.inf:
        return None
    image, dark = _with_dark_level(survey)
    height = least_height(image, dark)
    return height if survey.highest_spike > dark + PLAIN * height else None


def spikes_are_the_specimen(with_spikes: Survey, without: Survey, height: float) -> bool:
    """Whether little light is left beside the spikes, as with beads smaller than a voxel."""
    image, dark = _with_dark_level(without)
    light = box_mean(image) - np.float32(dark)
    left = float(np.sum(light * without.sums[2], where=light > height / 8, dtype=float))
    return left < 30 * height * float(np.sum(with_spikes.sums[2] - without.sums[2], dtype=float))


def _with_dark_level(survey: Survey) -> tuple[np.ndarray, float]:
    image = survey.thumbnail(0)
    return image, float(np.percentile(image.ravel()[:: image.size // 20_000 * 2 + 1], 5))


def zeros_stand_apart(crops: Sequence[np.ndarray]) -> bool:
    """Whether zeros lie far below every other value, as padding does and a count of no photons does not."""
    positive = np.concatenate([crop[crop > 0] for crop in crops])
    if not positive.size:
        return False
    lowest = np.unique(positive[positive <= np.percentile(positive, 20)])[:8]
    return len(lowest) > 3 and bool(4 * np.median(np.diff(lowest)) < lowest[0] < 0.5 * np.percentile(positive, 99))


@dataclass(frozen=True)
class Padding:
    """Where a view's zeros mean "not recorded": in these cells and planes, or everywhere if ``cells`` is None."""

    grid: Grid
    cells: np.ndarray | None = None
    planes: tuple[np.ndarray, ...] = ()

    def covers(self, region: Region) -> np.ndarray:
        if self.cells is None:
            return np.ones(extent(region), bool)
        covered = self.cells
        for axis, (part, width) in enumerate(zip(region, self.grid.widths, strict=True)):
            covered = covered.take(np.arange(part.start, part.stop) // int(width), axis)
        for axis, (part, planes) in enumerate(zip(region, self.planes, strict=True)):
            covered[along(axis, planes[part])] = True
        return covered


def find_padding(survey: Survey, own: np.ndarray, others: np.ndarray) -> Padding | None:
    """For a view whose dark level is zero. ``own`` and ``others`` are thumbnails in photons, on its grid.

    Attenuation also drives a view to zero where the others are bright, but by degrees. Padding starts abruptly.
    """
    own, others = (np.maximum(image, 0) * np.float32(survey.grid.cell_volume) for image in (own, others))
    _, zeros, numbers = survey.sums
    empty = (zeros >= numbers - 0.5) & (numbers > 0)
    cells = np.zeros(empty.shape, bool)
    labels, count = ndimage.label(empty & (others > 0))
    if count:
        # Two steps out, since the first cell beyond the edge may be empty in part.
        nearest = ndimage.maximum_filter(labels, 5)
        rim, edge = (nearest > 0) & ~empty, (labels > 0) & dilate(~empty, 1)
        share = ratio(*(np.bincount(nearest[rim], image[rim], count + 1) for image in (own, others)))
        due = share * np.bincount(labels[edge], others[edge], count + 1)
        abrupt = (due >= _DUE_IN_ALL) & (due >= _DUE_IN_A_CELL * np.bincount(labels[edge], minlength=count + 1))
        if abrupt.any():
            cells = dilate(abrupt[labels], 1)
    planes = tuple(_empty_planes(survey, own, others, axis) for axis in range(own.ndim))
    return Padding(survey.grid, cells, planes) if cells.any() or any(p.any() for p in planes) else None


def _empty_planes(survey: Survey, own: np.ndarray, others: np.ndarray, axis: int) -> np.ndarray:
    """Runs of zero planes, which may be thinner than a cell, that hold light in the other views."""
    lit, width = survey.lit_planes[axis], int(survey.grid.widths[axis])
    rest = tuple(a for a in range(own.ndim) if a != axis)
    own, others = (np.repeat(image.sum(axis=rest) / width, width)[: len(lit)] for image in (own, others))
    found = np.zeros(len(lit), bool)
    for (run,) in ndimage.find_objects(ndimage.label(~lit)[0]):
        for inside, beside in ((run.start, run.start - 1), (run.stop - 1, run.stop)):
            if (
                0 <= beside < len(lit)
                and own[beside] * min(others[inside] / max(others[beside], 1), 1) >= _DUE_IN_ALL / 2
            ):
                found[run] = True
    return found
