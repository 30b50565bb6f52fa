"""When the light arrives: which bins before the shot are dark, and whether the range's zero is the shot."""

import math

import numpy as np
from scipy import ndimage

_LIT = 5.0  # standard deviations above the dark level
_FAINT_BINS = 7  # averaged, to show the tail of a flash
# A trigger's delay and a telescope's blind start usually add up to less, and it changes little beyond 1 km.
_USUAL_DELAY_M = 40.0
_USUAL_DELAY_BINS = 2


def dark_bins(counts: np.ndarray, early: np.ndarray) -> np.ndarray:
    """Those of the bins ``early`` that hold no flash of the laser and no echo. ``counts`` is one profile."""
    own, level = counts[early], counts[len(counts) * 2 // 3 :].mean()  # no background is brighter than the far range
    dark = np.ones(own.size, bool)
    for _ in range(3):
        if dark.any():
            level = min(level, own[dark].mean())
            excess = (own - level) / math.sqrt(level + 1)
            faint = ndimage.uniform_filter1d(excess, _FAINT_BINS) * math.sqrt(_FAINT_BINS)
            dark = np.maximum(excess, faint) < _LIT
    return early[dark]


def misplaced_shot(range_m: np.ndarray, counts: np.ndarray, sees: np.ndarray) -> list[str]:
    """A warning if the echo does not start where the range does. ``sees`` is False where the overlap is given as 0."""
    known = np.isfinite(counts).all(axis=1)
    centres, summed = range_m[known], counts[known].sum(axis=1)
    if not known.any():
        return []
    dark = float(np.median(summed[len(summed) * 9 // 10 :]))
    threshold = _LIT * math.sqrt(dark + 1)
    runs, count = ndimage.label(summed > dark + threshold)
    if not count:
        return []
    echo = np.flatnonzero(runs == np.bincount(runs)[1:].argmax() + 1)
    peak, width = echo[summed[echo].argmax()], float(np.median(np.diff(range_m)))
    start, slack = centres[echo[0]] - width / 2, max(_USUAL_DELAY_M, _USUAL_DELAY_BINS * width)
    if start < -slack:
        return [
            f"The echo starts {-start:.0f} m before the range's zero, which no light can. The extinction is then too "
            f"low, most of all nearby. Add that to the range, or lower --zero-bin by {-start / width:.0f}."
        ]
    # The echo grows about as the square of the range, so a weak one hides in the noise for part of its rise.
    hidden = (centres[peak] - start) * math.sqrt(threshold / (summed[peak] - dark))
    unlit = (centres > 0) & (centres < start - hidden) & sees[known]
    if unlit.sum() * width <= slack:
        return []
    return [
        f"No echo arrives before {start:.0f} m. If the recording starts before the shot, the extinction is far too "
        f"high: take that off the range, or raise --zero-bin by {start / width:.0f}. If the telescope is blind or the "
        "detector is gated up to there, give an overlap of 0 for those bins."
    ]
