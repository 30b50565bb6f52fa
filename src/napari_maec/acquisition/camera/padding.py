"""Finds what a view did not record: zero padding, and frames that hold zeros or only the offset.

Attenuation also drives a view into the dark where the others are bright, but by degrees. Padding starts abruptly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ...blocks.grid import Grid
from ...blocks.regions import Region
from ...filters import along, box_mean, bright_level, dilate, ratio
from .survey import Survey

# A region of zeros is padding if this many photons were due in a bin at its edge, and this many in all of those.
_DUE_IN_A_BIN, _DUE_IN_ALL = 1.5, 40.0
_DARK_PLANE_ERRORS = 4  # standard errors by which a plane without light may lie above the darkest
_MOST_LEFT = 0.1  # of the light that was due, in a blank frame


@dataclass(frozen=True)
class Padding:
    """Where a view was not recorded: in these planes, and at its zeros in ``bins``, or at all of them if None."""

    grid: Grid
    bins: np.ndarray | None
    planes: tuple[np.ndarray, ...]

    def missing(self, values: np.ndarray, region: Region) -> np.ndarray:
        missing = values == 0
        if (covered := self.bins) is not None:
            for axis, (part, width) in enumerate(zip(region, self.grid.widths, strict=True)):
                covered = covered.take(np.arange(part.start, part.stop) // int(width), axis)
            missing &= covered
        for axis, (part, planes) in enumerate(zip(region, self.planes, strict=True)):
            missing[along(axis, planes[part])] = True
        return missing


def find_padding(
    survey: Survey, offset: float, dark_noise: float, others: Callable[[], np.ndarray | None]
) -> Padding | None:
    """``others`` gives the other views' thumbnail on this view's bins, if there are any. The rest is in counts."""
    others, bins = cache(others), None
    has_zeros = bool(survey.sums[1].any())
    never_zero = offset > 4 * dark_noise or offset / 2 < survey.least_positive < offset
    if not (has_zeros and never_zero):
        beside = others() if has_zeros else None
        bins = np.zeros(survey.grid.bins, bool) if beside is None else _padded_bins(survey, np.maximum(beside, 0))
    planes = tuple(_blank_planes(survey, others, axis) for axis in range(len(survey.grid.shape)))
    found = bins is None or bins.any() or any(each.any() for each in planes)
    return Padding(survey.grid, bins, planes) if found else None


def _padded_bins(survey: Survey, others: np.ndarray) -> np.ndarray:
    """The share of zeros beside a void tells how many photons were due in it, whatever the gain."""
    _, zeros, numbers = survey.sums
    empty = (zeros >= numbers - 0.5) & (numbers > 0)
    core = ~dilate(~empty, 1)
    void = dilate(core, 1)  # without the scattered zeros of a dim view
    faintest = 0.005 * bright_level(others)
    if not np.any(others[core] > faintest):
        return np.zeros(void.shape, bool)
    labels, count = ndimage.label(void & (box_mean(others) > faintest))
    # Two steps out, since the first bin beyond the edge may be empty in part.
    nearest = ndimage.maximum_filter(labels, 5)
    rim, edge = (nearest > 0) & ~void & (numbers > 0), (labels > 0) & dilate(~void & (numbers > 0), 1)

    def summed(values: np.ndarray | None, where: np.ndarray) -> np.ndarray:
        return np.bincount(nearest[where], None if values is None else values[where], count + 1).astype(float)

    rim_light, edge_light = summed(others, rim), summed(others, edge)
    zero_share = ratio(summed(others * zeros, rim), summed(others * numbers, rim)) + 1 / (1 + summed(numbers, rim))
    dimming = ratio(ratio(edge_light, summed(None, edge)), ratio(rim_light, summed(None, rim)))
    due = -np.log(zero_share) * survey.grid.bin_volume * np.minimum(dimming, 1)
    abrupt = (due >= _DUE_IN_A_BIN) & (due * ratio(edge_light**2, summed(others**2, edge)) >= _DUE_IN_ALL)
    abrupt &= summed(others, core & (labels > 0)) > 0.3 * edge_light  # or it is a sliver that misalignment leaves
    return dilate(abrupt[labels], 1)


def _blank_planes(survey: Survey, others: Callable[[], np.ndarray | None], axis: int) -> np.ndarray:
    """Runs of planes without light, which may be thinner than a bin, that hold light in the other views."""
    lit, width = survey.lit_planes[axis], int(survey.grid.widths[axis])
    found, means = np.zeros(len(lit), bool), survey.plane_means(axis)
    if not (measured := lit & np.isfinite(means)).any():
        return found
    lowest, highest = float(means[measured].min()), float(means[measured].max())
    dark = min(lowest, float(np.percentile(survey.blocks[0], 10)))
    error = survey.noise / math.sqrt(math.prod(survey.grid.shape) / len(lit))
    slack = _DARK_PLANE_ERRORS * error + 0.003 * (highest - lowest)
    unlit = ~lit if survey.plane_sums is None else ~lit | (means <= lowest + slack)
    for (run,) in ndimage.find_objects(ndimage.label(unlit)[0]):
        depth = min(width, run.stop - run.start) - 1  # so that the others' bin lies within the run, if it can
        for inside, beside in ((run.start + depth, run.start - 1), (run.stop - 1 - depth, run.stop)):
            if not 0 <= beside < len(lit):
                continue
            # A plane of zeros has no noise, and may lie beside tissue that is as dim as the darkest.
            due = means[beside] - (dark if lit[inside] else 0)
            least = max(3 * slack * lit[inside], _DARK_PLANE_ERRORS * error, (means[inside] - dark) / _MOST_LEFT)
            if due > least and (image := others()) is not None:
                light = np.moveaxis(image, axis, 0).reshape(image.shape[axis], -1).mean(axis=1)
                light -= max(float(np.percentile(image.ravel()[:: image.size // 20_000 * 2 + 1], 2)), 0)
                here, there = light[inside // width], light[beside // width]
                if here > 0.1 * there and due * min(here / max(there, 1e-30), 1) > least:
                    found[run] = True
    return found
