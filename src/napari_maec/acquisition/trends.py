"""The direction of the light, from how the views lose their brightness and their detail."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..filters import along, bright_level, ratio

_DIM = 0.05  # of the bright parts: below it, stray light and the offset's error decide the contrast
_SLOW = 5  # bins
# Of the ratio's step. The light of a bin at the surface lies off its centre, so steep dimming feigns a loss of detail.
_OFF_CENTRE = 0.15
CERTAIN = 5.0  # standard errors


@dataclass(frozen=True)
class Trend:
    """How view 2's share of the light and of the detail grows along one axis."""

    axis: int
    strength: float
    """The χ² that straight lines explain."""
    rising: bool
    in_the_detail: bool
    """Whether the loss of detail alone is certain of that sense."""


class DetailTrend(NamedTuple):
    """By how much view 2 has more contrast than view 1 at the far end of the specimen, and less at the near end."""

    depth: float = 0.0
    """The logarithm of that factor: about the optical depth of scattering, at the scale of the bins."""
    certainty: float = 0.0
    """The depth over its standard error, which comes from the residuals."""
    score: float = 0.0
    """The depth over the standard error that photon noise alone would leave."""


def light_trends(first: np.ndarray, second: np.ndarray) -> list[Trend]:
    """One trend per axis of two aligned views, the strongest first. Along the light, it rises."""
    total = first + second
    share = float(second.sum(dtype=float) / max(total.sum(dtype=float), 1e-300))
    excess = second - np.float32(share) * total
    pooled = Grid.of(total.shape, [min(3, n // 24 + 1) for n in total.shape]).sum(np.array([first, second]))
    trends = []
    for axis in range(total.ndim):
        position = ray_positions(total, axis)
        spread = share * (1 - share) * float(np.sum(total * position**2, dtype=float))
        score = float(np.sum(excess * position, dtype=float)) / math.sqrt(spread) if spread > 0 else 0.0
        if abs((detail := detail_trend(pooled[0], pooled[1], axis)).certainty) > CERTAIN:
            score += detail.score
        trends.append(Trend(axis, score**2, score > 0, detail.certainty * np.sign(score) > CERTAIN))
    return sorted(trends, key=lambda trend: -trend.strength)


def detail_trend(first: np.ndarray, second: np.ndarray, axis: int) -> DetailTrend:
    """From bin to bin along ``axis``, regress the step in the views' log ratio on the step in their log sum.

    Dimming steps the ratio whatever the structure. A view that is the sharper one takes a larger share of each peak.
    """
    total, here, there = first + second, along(axis, slice(-1)), along(axis, slice(1, None))
    lit = np.minimum(total[here], total[there]) > max(_DIM * bright_level(total), 0)
    lit &= (first[here] + first[there] > 0) & (second[here] + second[there] > 0)
    if np.count_nonzero(lit) < 30:
        return DetailTrend()
    near, far = (np.where(lit, total[part], 1) for part in (here, there))
    shares = second[here] / near, second[there] / far
    binomial = np.maximum((shares[0] + shares[1]) * (2 - shares[0] - shares[1]) / 4, np.float32(1e-9))
    every = np.count_nonzero(lit) // 100_000 + 1

    def sample(values: np.ndarray) -> np.ndarray:
        return values[lit][::every].astype(float)

    def fine_part(values: np.ndarray) -> np.ndarray:
        """Dimming alone bends both the ratio and the sum, but slowly."""
        sums = ndimage.uniform_filter1d(np.array([values * lit, lit], np.float32), _SLOW, 1 + axis)
        return sample(values) - sample(sums[0]) / sample(sums[1])

    photons, position = sample(binomial * near / (near + far) * far), sample(ray_positions(total, axis)[here]) + 0.5
    weights = photons / (photons + np.median(photons))  # bright bins have less noise, and as many stripes
    ends = math.sqrt(4 * np.average(position**2, weights=weights))  # the radius of a disc with that spread
    whole_steps = (shares[1] - shares[0]) / binomial
    steps = fine_part(whole_steps)
    structure = fine_part(np.log(far / near)) * position / max(ends, 1e-9)
    if (spread := float(np.sum(weights * structure**2))) <= 0:
        return DetailTrend()
    depth = float(np.sum(weights * structure * steps)) / spread
    error = float(np.linalg.norm(weights * structure * (steps - depth * structure))) / spread
    error = math.hypot(error, _OFF_CENTRE * float(np.sum(weights * structure**2 * sample(whole_steps))) / spread)
    return DetailTrend(depth, depth / max(error, 1e-9), depth * math.sqrt(every * np.sum(photons * structure**2)))


def ray_positions(total: np.ndarray, axis: int) -> np.ndarray:
    """Each bin's distance along ``axis`` from the centre of the light on its ray."""
    index = np.arange(total.shape[axis], dtype=np.float32).reshape((-1,) + (1,) * (total.ndim - 1 - axis))
    return index - ratio(np.sum(total * index, axis, keepdims=True), total.sum(axis, keepdims=True))
