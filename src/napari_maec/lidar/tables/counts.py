"""What a station's files give."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class LidarCounts:
    """A recording, ready for ``lidar.raman(range_m, counts, **keywords)``.

    Attributes
    ----------
    range_m
        The centres of the bins, rising.
    counts
        One per bin, or one such row per profile.
    keywords
        What else the files say, such as ``wavelengths_nm`` and ``shots``.
    notes, warnings
        Plain sentences on what was taken for what, and on what is doubtful.
    """

    range_m: np.ndarray
    counts: np.ndarray
    keywords: dict[str, Any]
    notes: list[str]
    warnings: list[str]
