"""The direction of the light, from how the views fade."""

from dataclasses import dataclass

import numpy as np

from ..filters import ratio


@dataclass(frozen=True)
class Trend:
    """How view 2's share of the light grows along one axis."""

    axis: int
    strength: float
    """The χ² that a straight line explains."""
    rising: bool


def light_trends(first: np.ndarray, second: np.ndarray) -> list[Trend]:
    """One trend per axis of two aligned views, the strongest first. Along the light, it rises."""
    total = first + second
    share = float(second.sum(dtype=float) / max(total.sum(dtype=float), 1e-300))
    excess = second - np.float32(share) * total
    trends = []
    for axis, n in enumerate(total.shape):
        position = np.arange(n, dtype=np.float32).reshape((-1,) + (1,) * (total.ndim - 1 - axis))
        position = position - ratio(np.sum(total * position, axis, keepdims=True), total.sum(axis, keepdims=True))
        score = float(np.sum(excess * position, dtype=float))
        spread = share * (1 - share) * float(np.sum(total * position**2, dtype=float))
        trends.append(Trend(axis, score**2 / spread if spread > 0 else 0.0, score > 0))
    return sorted(trends, key=lambda trend: -trend.strength)
