"""Finds every other line displaced, as a bidirectional scan that is out of phase leaves it."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..acquisition.camera.photons import Photons
from ..filters import dilate

_SIGNIFICANT = 6.0  # standard errors, over the lines
_LEAST_LINES = 16


def line_offset(crops: Sequence[Photons], axis: int) -> float:
    """How far the odd lines along ``axis``, which is one of the last two, lie from the even ones; 0 if in doubt.

    Each line is compared with the mean of its neighbours. What the specimen adds to that has no alternating sign.
    """
    pulls, curvature = [], 0.0
    for crop in crops:
        if crop.values.ndim < 2 or min(crop.values.shape[-2:]) < _LEAST_LINES:
            return 0.0
        lines = ndimage.uniform_filter1d(np.sqrt(np.maximum(crop.values, 0)).swapaxes(axis, -1), 3)
        slopes = np.gradient(lines, axis=-1)
        if crop.valid is not None:
            slopes *= ~dilate(~crop.valid.swapaxes(axis, -1), 2)
        above, own, below = (np.s_[..., start : lines.shape[-2] - 2 + start, :] for start in range(3))
        pull = (lines[own] - (lines[above] + lines[below]) / 2) * (slopes[above] + slopes[below]) / 2
        by_line = pull.swapaxes(-2, 0).reshape(pull.shape[-2], -1).sum(axis=1, dtype=float)
        # By pairs of lines, with the sign of the crop's own first line: only the size of the offset is wanted.
        pairs = by_line[:-1:2] - by_line[1::2]
        pulls.append(pairs if pairs.sum() > 0 else -pairs)
        curvature += float(np.sum(slopes[above] * slopes[below], dtype=float))
    pairs = np.concatenate(pulls)
    certain = pairs.mean() > _SIGNIFICANT * pairs.std() / np.sqrt(len(pairs))
    return float(pairs.sum() / curvature) if certain and curvature > 0 else 0.0
