"""The specimen's surface, to the cell: each cell of medium that is taken for tissue gets filled with attenuation."""

import numpy as np
from scipy import ndimage

from ..filters import box_mean, dilate

_RIM = 2  # cells by which blur and the outline's own averaging may have widened the specimen
# A sparse label lights only a part of its outline, which then says little of where the tissue ends.
_LEAST_LIT_SHARE = 0.85
# What loses more than this share to the trimming is all rim, and has no inside to tell its surface from.
_MOST_TRIMMED = 0.4


def visible_body(outline: np.ndarray, lit: np.ndarray, brightness: np.ndarray) -> np.ndarray | None:
    """The part of ``outline`` that is at least half as bright as the tissue next to it.

    None if the views show no surface.
    """
    rim = outline & dilate(~outline, _RIM)
    if np.count_nonzero(lit & rim) <= _LEAST_LIT_SHARE * np.count_nonzero(rim):
        return None
    inner = np.where(dilate(~outline, _RIM + 1), np.inf, box_mean(brightness))
    tissue = ndimage.minimum_filter(inner, 2 * _RIM + 3)
    body = outline & ~(rim & np.isfinite(tissue) & (brightness < tissue / 2))
    body = outline & (box_mean(body) > 0.5)  # a majority vote, against the noise
    return body if np.count_nonzero(body) > (1 - _MOST_TRIMMED) * np.count_nonzero(outline) else None
