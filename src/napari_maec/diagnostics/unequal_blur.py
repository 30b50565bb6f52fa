"""Finds a view that is blurrier than its opposite throughout, as a thicker sheet or a wrong focus makes it.

Haze does that too, but only beyond the middle. A view counts as sharper if it holds more of the *other's* detail than
the other does, so that stripes and artefacts of its own do not count.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..acquisition.geometry import MapGeometry
from ..attenuation.fitting import Fitted
from ..blocks.grid import Grid
from ..filters import dilate, ratio
from ..findings import Finding, views_named
from ..fusion.counts import ViewCounts

_DETAIL = np.array([-1, 0, 2, 0, -1], np.float32)  # passes periods around four voxels, which resampling leaves alone
_UNEQUAL = 0.85  # the detail's ratio. Above it, the fused image is within about 5 % of one from two sharp views
_SURE = 3.0  # standard errors
_BLOCK = 8  # voxels, whose sums count as independent


def unequal_blur(fitted: Fitted) -> Iterator[Finding]:
    prepared = fitted.observed.prepared
    crops = [ViewCounts.read(prepared.views, fitted.transmission, crop) for crop in prepared.registered.bright_crops]
    ndim = crops[0].counts.ndim - 1
    for geometry in fitted.observed.geometries:
        if ndim < 2 or not geometry.is_two_sided(ndim):
            continue
        ratios = geometry.pooled(np.array(fitted.transmission.ratios))
        axes = [axis for axis in range(ndim) if crops[0].counts.shape[1 + axis] > len(_DETAIL)]
        sums = [np.concatenate([_products(crop, geometry, ratios, axis) for crop in crops], axis=-1) for axis in axes]
        for side in (side for side in (0, 1) if any(_is_blurrier(each, side) for each in sums)):
            kept = [
                max(ratio(each[side].sum(keepdims=True), each[1 - side].sum(keepdims=True)).item(), 0) for each in sums
            ]
            blurred = views_named(np.flatnonzero(np.equal(geometry.members, side)).tolist())
            yield Finding(
                "unequal-blur",
                "doubt",
                f"The fine detail of {blurred} is only {min(kept) ** 0.5:.0%} of the opposite side's along axis "
                f"{axes[np.argmin(kept)]}, even where the light enters. A thicker sheet, or one out of focus, does "
                "that. The result is blurred on that side, where small objects read too dim. Match the sheets, or give "
                "each view's psf.",
            )


def _products(crop: ViewCounts, geometry: MapGeometry, ratios: np.ndarray, axis: int) -> np.ndarray:
    """As (product, half, block): each side's detail times itself, and times the other's; where each has more light.

    The factors lie two voxels apart on another axis, so that their noise is independent.
    """
    counts, light = geometry.pooled(crop.counts), geometry.pooled(crop.light)
    shape = counts.shape[1:]
    aside = max((other for other in range(len(shape)) if other != axis), key=shape.__getitem__)
    detail = ndimage.correlate1d(ratio(counts, light).astype(float), _DETAIL, 1 + axis, mode="nearest")
    beside = np.roll(detail, 2, 1 + aside)
    weight = ratio(light[0] * light[1], light.sum(axis=0)) * ~dilate(crop.light.min(axis=0) <= 0, 2)
    weight[(slice(None),) * aside + (slice(2),)] = 0  # what the roll brought round
    products = np.array([*(detail * beside), np.mean(detail * beside[::-1], axis=0)]) * weight
    first = light[0] / ratios[0] > light[1] / ratios[1]
    blocks = Grid.of(shape, [_BLOCK] * len(shape))
    return np.stack([blocks.sum(products * half).reshape(3, -1) for half in (first, ~first)], axis=1).astype(float)


def _is_blurrier(sums: np.ndarray, side: int) -> bool:
    """Surely, and by much in both halves."""
    own, other, shared = sums[side], sums[1 - side], sums[2]
    if not ((own.sum(axis=1) > 0) & (own.sum(axis=1) < _UNEQUAL**2 * other.sum(axis=1))).all():
        return False
    return bool(np.sum(shared - own) > _SURE * np.linalg.norm(shared - own * shared.sum() / own.sum()))
