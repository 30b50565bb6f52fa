"""Finds what only one view shows: a bead or a speck in it, or the shadow of a bubble.

No attenuation explains a spot, so it stands out from a robust fit. The view at fault is the one that differs from the
tissue around it. A shadow shows at the ends of its rays.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..blocks.field import BinField
from ..blocks.regions import grown
from ..filters import box_mean, dilate, ratio, robust_deviation
from ..findings import Finding
from ..progress import Monitor
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .ray_ends import shadows
from .smoothing import noise_weight
from .thumbnail import Thumbnail

_ROUGH = Stopping(0.05, 60)
_STIFFNESS = 0.06  # the noise of the log ratio that the fit is smoothed for
_AROUND = 4  # bins
_LEAST_CONTRAST = 1.5  # of the log ratio
_SURE = 10  # standard deviations of the noise, and of what stripes and haze leave everywhere
_FRINGE = 0.4  # of those two: what adjoins an artefact needs less
_DIM = 0.3  # of the specimen's mean brightness. In dimmer bins, haze and stray light decide the ratio
_MOST_SPOILT = 0.6  # of the specimen: beyond it, the model is at fault
_MOST_NAMED = 3


def find_artefacts(small: Thumbnail, photon_size: float, monitor: Monitor) -> np.ndarray:
    """The bins that each view must not be believed in."""
    inside, spoilt = small.mask.inside, _spots(small, photon_size, monitor)
    for geometry in small.geometries:
        if geometry.is_opposite_pair(inside.ndim):
            pair = geometry.pooled(small.binned.counts) * ~spoilt.any(axis=0) / np.float32(photon_size)
            rays = shadows(pair, inside, geometry.axis)[list(geometry.members)]
            spoilt |= np.expand_dims(rays, 1 + geometry.axis)
    spoilt &= ~spoilt.all(axis=0)
    return spoilt & (np.count_nonzero(spoilt.any(axis=0) & inside) < _MOST_SPOILT * np.count_nonzero(inside))


def _spots(small: Thumbnail, photon_size: float, monitor: Monitor) -> np.ndarray:
    counts, inside = small.binned.counts, small.mask.inside
    total, spoilt = counts.sum(axis=0), np.zeros(counts.shape, bool)
    if not (lit := total[inside & (total > 0)]).size:
        return spoilt
    level = np.minimum(lit, np.percentile(lit, 95)).mean(dtype=np.float32)
    light = _robust_light(small, counts / (total + level), monitor)
    expected = ratio(light, light.sum(axis=0)[None]) * total
    compared, floor = (total > 0) & (light > 0), np.float32(photon_size + _DIM * level / len(counts))
    # Each view against all the others.
    contrasts = np.log((counts + floor) / (expected + floor) * (total - expected + floor) / (total - counts + floor))
    noise = photon_size * (1 / (expected + floor) + 1 / (total - expected + floor))
    spread = robust_deviation(contrasts[compared & inside])
    excess = compared * contrasts / np.maximum(_LEAST_CONTRAST, _SURE * np.sqrt(np.maximum(noise, spread**2)))
    for signed in (*excess, *(-excess if len(excess) > 2 else ())):
        labels, _ = ndimage.label(signed > _FRINGE, np.ones((3,) * signed.ndim))
        boxes = ndimage.find_objects(labels)
        for label in np.unique(labels[(signed > 1) & (box_mean(signed) > _FRINGE / 2)]):
            box = grown(boxes[label - 1], _AROUND, inside.shape)
            part, each = labels[box] == label, (slice(None), *box)
            spoilt[_at_fault(counts[each], light[each], part, inside[box])][box] |= dilate(part, 1)
    return spoilt


def _robust_light(small: Thumbnail, shares: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Bright bins count no more than others, so that a bead has little pull."""
    fits = small.fits(shares)
    for fit, geometry in zip(fits, small.geometries, strict=True):
        weight = _STIFFNESS * noise_weight(small.grid, geometry.axis) / fit.bin_weight
        fit.solve(weight, _ROUGH, Constants(), monitor.part(1, 1))
    light = small.light([fit.attenuation for fit in fits], np.prod([fit.ratios for fit in fits], axis=0))
    return light if small.binned.exposures is None else light * small.binned.exposures


def _at_fault(counts: np.ndarray, light: np.ndarray, part: np.ndarray, inside: np.ndarray) -> int:
    """The view whose density in ``part`` lies farthest from the others' and from that around it."""
    around = dilate(part, _AROUND) & ~dilate(part, 1) & inside
    within = ratio(counts[:, part].sum(axis=1), light[:, part].sum(axis=1))
    beside = ratio(counts[:, around].sum(), light[:, around].sum())
    logs = np.log(np.r_[within, beside] + 1e-3 * within.max() + 1e-30)
    seen = np.r_[light[:, part].any(axis=1), True]
    nearness = np.abs(logs[:-1, None] - logs[None, seen]).sum(axis=1)
    return int(np.argmax(nearness * seen[:-1]))


def as_fields(spoilt: np.ndarray, small: Thumbnail) -> list[BinField | None]:
    return [BinField.of(small.grid, each) if each.any() else None for each in spoilt]


def about_artefacts(spoilt: np.ndarray, small: Thumbnail) -> Iterator[Finding]:
    places = []
    for view, own in enumerate(spoilt, 1):
        labels, _ = ndimage.label(own)
        for size, box in zip(np.bincount(labels.ravel())[1:], ndimage.find_objects(labels), strict=True):
            indices = ", ".join(f"{part.start} to {part.stop - 1}" for part in small.grid.voxels_under(box))
            places.append((size, f"view {view} within the indices ({indices})"))
    if places:
        named = "; ".join(text for _, text in sorted(places, reverse=True)[:_MOST_NAMED])
        more = f"; and {len(places) - _MOST_NAMED} smaller places" if len(places) > _MOST_NAMED else ""
        text = (
            f"Something shows in only one view, as a bead, dirt or a bubble's shadow does: {named}{more}. That view is "
            "left out there, and the density comes from the others. If it is real, turn mask_artefacts off."
        )
        yield Finding("artefact", "doubt", text)
