"""Whether the views show one specimen: light dims its texture, and does not change it."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..attenuation.observation import Observed
from ..blocks.regions import bright_crops
from ..filters import along, box_mean, bright_level, dilate, ratio
from ..findings import Finding

# A real pair, whose far view is hazy and striped, stays well above this. Two dyes share little but their outline.
_LEAST_CORRELATION = 0.45
_LEAST_TEXTURE = 2.0  # its variance over that of the noise
_LEAST_BINS = 400
_DETAIL, _LIGHT = 1.2, 5  # bins: the scale of the texture that is compared, and the radius of the light around it


def different_specimens(observed: Observed) -> Iterator[Finding]:
    for geometry in observed.geometries:
        pair = geometry.pooled(observed.binned.counts)[:2]
        if len(pair) < 2:
            continue
        found = texture_correlation(pair, observed.mask.foreground, geometry.axis, observed.prepared.photon_size)
        if found is not None and found < _LEAST_CORRELATION:
            text = (
                f"The views do not show the same structures: their fine textures correlate by {max(found, 0):.2f}. "
                "They may be two dyes, two specimens, or far out of register. Give one channel, lit from two sides."
            )
            yield Finding("different-specimens", "wrong", text)
            return


def texture_correlation(pair: np.ndarray, foreground: np.ndarray, axis: int, photon_size: float) -> float | None:
    """Inside the specimen, and without what noise takes from it. None if a view has too little texture to tell.

    Only the change along the light is compared, which stripes hardly have.
    """
    sums = np.zeros(6)
    for crop in bright_crops(pair[0] + pair[1], foreground.shape)[:5]:
        views = pair[(slice(None), *crop)]
        light = np.array([box_mean(view, _LIGHT) for view in views])
        compared = box_mean(views[0] + views[1]) > 0.02 * bright_level(views[0] + views[1])
        inside = ~dilate(~(foreground[crop] & compared), 3)
        if inside.sum() < 0.1 * compared.sum():  # a sparse label is all edge
            inside = compared
        weights = inside * ratio(light[0] * light[1], light[0] + light[1])
        weights[along(axis, [0, -1])] = 0
        first, second = (ratio(_detail(view, axis), around) for view, around in zip(views, light, strict=True))
        noises = (photon_size * _noise_gain(views[0].shape, axis) * ratio(weights, around) for around in light)
        products = (weights * first * second, weights * first * first, weights * second * second, *noises)
        sums += [*(np.sum(each, dtype=float) for each in products), np.count_nonzero(weights)]
    shared, powers, noises_left, bins = sums[0], sums[1:3], sums[3:5], sums[5]
    if bins < _LEAST_BINS or np.any(powers <= _LEAST_TEXTURE * noises_left):
        return None
    return float(shared / np.sqrt(np.prod(powers - noises_left)))


def _detail(image: np.ndarray, axis: int) -> np.ndarray:
    return ndimage.gaussian_filter(image, _DETAIL, order=[int(each == axis) for each in range(image.ndim)])


def _noise_gain(shape: tuple[int, ...], axis: int) -> float:
    """The share of white noise's variance that :func:`_detail` keeps."""
    point = np.zeros([min(n, 11) for n in shape])
    point[tuple(n // 2 for n in point.shape)] = 1
    return float(np.sum(_detail(point, axis) ** 2))
