"""Where the specimen is, and where the clear medium."""

from collections.abc import Iterable

import numpy as np

from ..filters import box_mean, bright_level, dilate, smear


def lit_cells(brightness: np.ndarray) -> np.ndarray:
    """Where the specimen glows, above 1.5 % of its bright parts, a faint haze, and the noise of the dark."""
    local = box_mean(brightness)
    bright, haze = bright_level(local), float(np.percentile(local.ravel()[:: local.size // 20_000 * 2 + 1], 15))
    threshold = max(0.015 * bright, 3 * haze if haze < 0.025 * bright else 0)
    if local.min() < 0:
        threshold = max(threshold, 6 * float(np.median(-local[local < 0])))
    return local > threshold


def envelope(lit: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """The cells between the first and the last signal along every one of ``axes``.

    Gaps narrower than a sixth of the field are closed first, or a sparse label would leave most of its tissue out.
    """
    reach = [n // 12 for n in lit.shape]
    padded = np.pad(lit, [(r, r) for r in reach])
    closed = ~dilate(~dilate(padded, reach), reach)[
        tuple(slice(r, r + n) for r, n in zip(reach, lit.shape, strict=True))
    ]
    inside = np.ones(lit.shape, bool)
    for axis in axes:
        inside &= smear(closed, axis, lit.shape[axis]) & smear(closed, axis, -lit.shape[axis])
    return inside
