"""What the two ends of a ray show, and a fit would hide.

Attenuation in the specimen takes as much from one of two opposite views as from the other, so their log ratios at a
ray's two ends cancel. Behind a lens or a bubble they do not. A fit takes that for attenuation, with no residual.
"""

import math

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..filters import along, box_mean, robust_deviation

_STRIPE = 4  # its width, in the unit of `detail_unit`
_END = 3  # bins at either end of a ray
_FEWEST_PHOTONS = 8  # with fewer, a logarithm is not normal
_MISPLACED = 0.1  # of the window's optical depth: the error in continuing its ratio to the surface
_MEDIAN_SQUARE, _ITS_VARIANCE = 0.455, 5.4  # of a standard normal variable; and n times that of its estimate from n
_CHANCE = 3  # standard errors
_IN_ONE_BIN = 1 / 8  # of the variance of the two ends' sum. Stripes grow with depth, so a mean bin has less
_LEAST_SHADOW = 0.55  # in the log ratio. A fainter one passes for attenuation, and is corrected as such
_SURE = 5  # standard deviations of what noise, stripes and uneven beams leave on all rays
_FRINGE = 0.3  # of those two: a ray next to a shadow needs less


def _inwards(inside: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Each bin's depth in the specimen, from either end of its ray."""
    steps = np.cumsum(inside, axis, dtype=np.int32)
    return steps, steps[along(axis, slice(-1, None))] + 1 - steps


def _at_the_ends(pair: np.ndarray, inside: np.ndarray, axis: int, start: int, stop: int) -> np.ndarray:
    """The photons between these depths, as (end, view, *rays)."""
    inwards = _inwards(inside, axis)
    return np.maximum([np.sum(pair * (inside & (way > start) & (way <= stop)), axis=1 + axis) for way in inwards], 1)


def shadows(pair: np.ndarray, inside: np.ndarray, axis: int) -> np.ndarray:
    """For two opposite views, given in photons: the rays on which each is shaded from outside, as (view, *rays)."""
    seen = inside & pair.any(axis=0)
    ends = _at_the_ends(pair, seen, axis, 0, _END)
    good = (inside.sum(axis) > 3 * _END) & (ends.sum(axis=1).min(axis=0) > 2 * _FEWEST_PHOTONS)
    good &= box_mean(ends.min(axis=(0, 1))) > _FEWEST_PHOTONS / 2
    # Tissue beyond one edge of the field shades one view too, and is no artefact.
    good &= inside[along(axis, 0)] == inside[along(axis, -1)]
    if good.ndim == 0 or not good.any():
        return np.zeros((2, *good.shape), bool)
    outer, inner = (
        np.log(each[:, 1] / each[:, 0]).mean(axis=0) for each in (ends, _at_the_ends(pair, seen, axis, _END, 2 * _END))
    )
    outer, inner = (box_mean((each - np.median(each[good])) * good) for each in (outer, inner))
    # A shadow runs on through the specimen. The haze around a bright cell at the surface does not.
    smooth = np.median([outer, inner, 0 * outer], axis=0)
    least = max(_LEAST_SHADOW, _SURE * robust_deviation(outer[good]))
    found = [
        ndimage.binary_propagation(sign * smooth > least, mask=sign * smooth > _FRINGE * least) for sign in (1, -1)
    ]
    return np.array(found)


def stripe_overdispersion(pair: np.ndarray, inside: np.ndarray, axis: int, unit: np.ndarray) -> float:
    """The φ of the stripes in two opposite views, given in photons. The beams' own profiles are too smooth to count."""
    widths, window = np.maximum(_STRIPE * unit, 1), _END * max(round(_STRIPE * unit[axis]), 1)
    widths[axis] = 1
    grid = Grid.of(inside.shape, widths)
    pair, inside = grid.sum(pair), grid.mean(inside) > 0.9
    ends, inner = (_at_the_ends(pair, inside, axis, start, start + window) for start in (0, window))
    good = (inside.sum(axis) > 4 * window) & (ends.min(axis=(0, 1)) > _FEWEST_PHOTONS)
    if not good.any():
        return 0.0
    ratios = np.log(ends[:, 1] / ends[:, 0])
    steps = np.median((np.log(inner[:, 1] / inner[:, 0]) - ratios)[:, good], axis=1)
    # Each end's ratio is that at the centre of its light, which a bright cell moves.
    total = pair.sum(axis=0, keepdims=True)
    for end, way in enumerate(_inwards(inside, axis)):
        moment = _at_the_ends(total * way, inside, axis, 0, window)[end, 0]
        ratios[end] -= steps[end] / window * moment / ends[end].sum(axis=0)
    sums, noise = ratios.sum(axis=0), np.sum(1 / ends, axis=(0, 1)) + np.sum((_MISPLACED * steps) ** 2)
    found = 0.0
    for across in range(sums.ndim):
        before, here, after = (along(across, part) for part in (slice(-2), slice(1, -1), slice(2, None)))
        if (compared := good[before] & good[here] & good[after]).any():
            # Medians, since a dark inclusion at the surface spoils a few rays.
            variance = np.median(np.diff(sums, 2, across)[compared] ** 2) / _MEDIAN_SQUARE
            due = np.median((noise[before] + 4 * noise[here] + noise[after])[compared])
            found = max(found, float(variance - due * (1 + _CHANCE * math.sqrt(_ITS_VARIANCE / compared.sum()))) / 6)
    return _IN_ONE_BIN * found
