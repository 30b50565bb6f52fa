"""Warnings about a recording and its fit."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .channel import Channel, open_time_ns
from .count_models import CountModel

# At this rate a usual detector, dead for 4 ns, loses 2 % of its counts: as much as 100 m of thick haze takes.
FASTEST_MHZ = 5.0
# Under a background this many times the signal, the noise is twice that of the night.
SWAMPING = 3.0


def count_rate(channel: Channel, range_m: np.ndarray, dead_time_ns: float, shots: ArrayLike | None) -> list[str]:
    """A warning if the detector must have lost counts, and no dead time allows for it."""
    if dead_time_ns or shots is None:
        return []
    rate_mhz = (1e3 * channel.counts / open_time_ns(range_m, channel.counts.shape[1], shots)).max(axis=1)
    if rate_mhz.max() <= FASTEST_MHZ:
        return []
    fast = range_m[rate_mhz > FASTEST_MHZ]
    return [
        f"The count rate reaches {rate_mhz.max():.0f} MHz, and is above {FASTEST_MHZ:.0f} MHz from {fast[0]:.0f} to "
        f"{fast[-1]:.0f} m. A detector loses counts at such rates, so the extinction is wrong there. "
        "Give its dead time, which is often near 4 ns."
    ]


def daylight(channel: Channel, range_m: np.ndarray) -> list[str]:
    """A warning if the background swamps the signal over most of the range."""
    signal, background = (
        ndimage.uniform_filter1d(array.sum(axis=1), range_m.size // 20 + 1)
        for array in (channel.net, channel.background)
    )
    lit = channel.background.any(axis=1)
    swamped = lit & (background > SWAMPING * signal)
    if swamped.mean() <= 0.5:
        return []
    best = (signal[lit] / background[lit]).max()
    if best < 1:
        return [
            f"Daylight or another background swamps this channel: the signal is at most {best:.0%} of it. The least "
            "drift in the background or the detector then reads as extinction. Use a recording made in the dark."
        ]
    return [
        f"Daylight or another background swamps the signal from {range_m[swamped][0]:.0f} to "
        f"{range_m[swamped][-1]:.0f} m. Layers there come out flattened or not at all: read the band, not the line, "
        "or sum more shots."
    ]


def misfit(likelihood: CountModel, depth: np.ndarray, range_m: np.ndarray) -> list[str]:
    """A warning if some stretch of the counts lies further from the fit than noise explains."""
    width = max(range_m.size // 50, 3)
    residual, variance = (
        width * ndimage.uniform_filter1d(array, width, axis=0, mode="constant") for array in likelihood.residuals(depth)
    )
    far_off = range_m[(np.abs(residual) > 6 * np.sqrt(np.abs(variance) + 10)).any(axis=1)]
    if far_off.size == 0:
        return []
    return [
        f"The model misses the counts between {far_off[0]:.0f} and {far_off[-1]:.0f} m by more than noise explains, "
        "so the extinction is doubtful there and next to it. Check the overlap, dead time and background, or narrow "
        "the range."
    ]
