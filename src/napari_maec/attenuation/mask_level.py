"""The brightness that parts tissue from medium.

It lies a little above the medium's own, on the way to that of the dimmer tissue. Opposite views show which is which:
their ratio changes through tissue, however dim, and stays the same through glowing agar, stray light and beads.
"""

import math

import numpy as np

from ..filters import along, box_mean, bright_level, dilate
from .odds import change, odds_terms, pooled_change

_SURELY_TISSUE = 0.04  # of the bright parts, unless the views show otherwise
_DIM_TISSUE = 20  # percentile
# The share of its brightness that reaches the medium: with no haze, and with an optical depth of 1.
_SPILLS = (0.07, 0.35)
DECONVOLVED = math.inf  # in place of a haze. An edge is then blurred alike to both sides, and lies at half the level
_MOST_BINS = 100_000
_SHELLS, _SHELL_FACTOR = 18, 1.6  # from the bright parts down to a 3000th of them
_BRIGHTEST_MEDIUM = _SHELLS - 2  # shells from this one on, above 40 % of the bright parts, are never medium
_PARTS = 12
_SURE = 4  # standard errors
_ABSORBING = 0.25  # of the specimen's usual attenuation
_THICK = 0.04  # of the field. A thinner shell is the blurred edge of something brighter


def brightness_of_tissue(levels: np.ndarray) -> float:
    """Whatever is brighter is tissue, as far as the brightness alone tells."""
    return _SURELY_TISSUE * bright_level(levels)


def parting_level(levels: np.ndarray, tissue_above: float, medium: float, haze: float) -> float:
    sample = levels.ravel()[:: levels.size // _MOST_BINS * 2 + 1]
    if not (tissue := sample[sample > tissue_above]).size:
        return tissue_above
    spill = 0.5 if haze == DECONVOLVED else float(np.interp(haze, (0, 1), _SPILLS))
    # Only the read noise makes a mean negative. This is four of its standard deviations.
    noise = 6 * float(np.median(-sample[sample < 0])) if sample.min() < 0 else 0.0
    return max(medium + spill * (float(np.percentile(tissue, _DIM_TISSUE)) - medium), noise)


def absorbing_above(pair: np.ndarray, levels: np.ndarray, axis: int, photon_size: float) -> tuple[float, float]:
    """The level above which the views show attenuation, and the usual slope of their log ratio there, per bin.

    The slope is measured in shells. One holds the bins that lie, along their ray, between two of a certain level.
    """
    default, lag = brightness_of_tissue(levels), max(2, levels.shape[axis] // 32)
    stride = int(np.ceil((levels.size / _MOST_BINS) ** (1 / max(levels.ndim - 1, 1))))
    rays = tuple(slice(None, None, 1 if each == axis else stride) for each in range(levels.ndim))
    pair, levels = pair[(slice(None), *rays)], levels[rays]
    behind = np.flip(np.maximum.accumulate(np.flip(levels, axis), axis), axis)
    enclosing = np.minimum(np.maximum.accumulate(levels, axis), behind)
    darkest, bright = max(float(np.percentile(enclosing, 2)), 0), bright_level(enclosing)
    if levels.shape[axis] < 6 * lag or bright <= darkest:
        return default, 0.0
    bottoms = darkest + (bright - darkest) * np.r_[0, _SHELL_FACTOR ** np.arange(1.0 - _SHELLS, 0)]
    shells = np.searchsorted(bottoms[1:], enclosing)
    near, far = shells[along(axis, slice(-lag))], shells[along(axis, slice(lag, None))]
    # The noise of a background spreads it over the lowest shells. Elsewhere, a step between shells is a surface.
    alike = (np.abs(near - far) <= 1) | (np.abs(bottoms[near] - bottoms[far]) < 0.2 * darkest)
    labels = (np.minimum(near, far) * _PARTS + _parts(near.shape, axis))[alike]
    sums = [np.bincount(labels, term[alike], _SHELLS * _PARTS) for term in odds_terms(pair, axis, lag)]
    terms, shares = np.reshape(sums, (3, _SHELLS, _PARTS)), np.bincount(shells.ravel(), minlength=_SHELLS) / shells.size
    slopes, information = change(terms.sum(axis=-1), photon_size)
    unaided = int(np.searchsorted(bottoms, default))
    sure = (shares * (np.sign(slopes @ information) * slopes * np.sqrt(information) > _SURE))[max(unaided - 1, 0) :]
    if not sure.any():
        return default, 0.0
    usual = float(sure @ slopes[-len(sure) :] / sure.sum())
    # In a halo the slope has another sign on either side, so the error follows the scatter between parts of the field.
    errors = pooled_change(change(terms, photon_size))[1] / abs(usual)
    votes = np.clip((slopes / usual - _ABSORBING) / errors, -_SURE, _SURE) * np.minimum(shares / _THICK, 1)
    support = np.cumsum(votes[::-1])[::-1][: _BRIGHTEST_MEDIUM + 1]
    moves = np.abs(np.arange(len(support)) - unaided)
    best = int(np.argmax(support - _SURE / 2 * (moves > 0) - 0.1 * moves))
    return default if best == unaided else float(bottoms[best]), usual / lag


def _parts(shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Labels for the two halves along the light, each in strips."""
    across = max((each for each in range(len(shape)) if each != axis), key=shape.__getitem__, default=axis)
    index = np.indices(shape, sparse=True)
    return index[across] * (_PARTS // 2) // shape[across] * 2 + index[axis] * 2 // shape[axis]


def without_beads(foreground: np.ndarray, pair: np.ndarray, axis: int, usual: float, photon_size: float) -> np.ndarray:
    """Without the small objects around a large one, if the light does not fade from one of them to the next.

    It does among the nuclei of a sparse label. ``usual`` is the slope of the log ratio in the specimen.
    """
    reach = [max(n // 24, 2) if n > 12 else 0 for n in foreground.shape]
    body = foreground & dilate(~dilate(~foreground, reach), [r + 2 for r in reach])
    beside = foreground & ~body & ~body.any(axis=axis, keepdims=True)  # where no shadow of the body falls
    if not body.any() or not beside.any():
        return foreground
    first, second = (view[beside].astype(float) for view in pair)
    total, position = first + second, np.nonzero(beside)[axis]
    if not total.any():
        return foreground
    share, position = second.sum() / total.sum(), position - position @ total / total.sum()
    spread = share * (1 - share) * float(total @ position**2)
    if spread <= 0:
        return foreground
    slope, error = (
        float((second - share * total) @ position) / spread / usual,
        (photon_size / spread) ** 0.5 / abs(usual),
    )
    return body if slope + error < _ABSORBING else foreground


def unshaded_levels(local: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """The brighter view at each bin, on the scale of their mean ``local``: medium is in full light from one side."""
    sums = pair.reshape(2, -1).sum(axis=1, dtype=float)
    scaled = [view * np.float32(local.sum(dtype=float) / total) for view, total in zip(pair, sums, strict=True)]
    return np.maximum(local, np.maximum(box_mean(scaled[0]), box_mean(scaled[1])))
