"""Finds what a shift cannot mend: a mirrored or rotated view, swapped views, and the light's true axis."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..filters import ratio
from .alignment import best_match, chance_correlation, texture
from .grid import Grid, automatic_binning

_ANGLES = (2, -2, 5, -5, 10, -10, 17, -17, 27, -27, 40, -40, 60, -60, 90, -90)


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


@dataclass(frozen=True)
class Turn:
    plane: tuple[int, int]
    degrees: float

    def warning(self, view: str) -> str:
        return (
            f"The views are not aligned: {view} seems rotated by about {abs(self.degrees):.0f}° in the plane of axes "
            f"{self.plane}. Register the views in another tool, and give the result as transform."
        )


class Orientation:
    """Tries other orientations of the thumbnail ``moving`` against ``fixed``. ``spacing`` is their cell size."""

    def __init__(self, fixed: np.ndarray, moving: np.ndarray, spacing: np.ndarray) -> None:
        binning = automatic_binning(fixed.shape, 100_000)
        self._fixed, self._moving = (
            texture(Grid.of(image.shape, binning, whole_voxels=fixed.shape != moving.shape).mean(image))
            for image in (fixed, moving)
        )
        self._spacing = spacing * binning
        # Better by more than chance, or, where the match is good already, with much less mismatch.
        match = self._match(self._moving)
        self._to_beat = min(1.08 * match + chance_correlation(self._fixed.shape) / 2, 1 - 0.8 * (1 - match))
        self._long_axes = [axis for axis, n in enumerate(moving.shape) if n > 3]

    def _match(self, moving: np.ndarray) -> float:
        return best_match(self._fixed, moving)[1]

    def best(self) -> tuple[tuple[int, ...], Turn | None]:
        """The axes to mirror, or else the turn, that match clearly better than the thumbnail as it is."""
        flips = [axes for count in (1, 2, 3) for axes in combinations(self._long_axes, count)]
        mirrored, axes = max(((self._match(np.flip(self._moving, axes)), axes) for axes in flips), default=(0.0, ()))
        turns = [(plane, float(angle)) for plane in combinations(self._long_axes, 2) for angle in _ANGLES]
        if turns:
            turned, plane, angle = max((self._match(self._turned(*turn)), *turn) for turn in turns)
            for step in np.abs(angle) * np.array([0.25, 0.12, 0.06]):
                nearby = [(self._match(self._turned(plane, a)), a) for a in (angle - step, angle + step)]
                turned, angle = max((turned, angle), *nearby)
            if turned > max(mirrored, self._to_beat):
                return (), Turn(plane, float(angle))
        return axes if mirrored > self._to_beat else (), None

    def _turned(self, plane: tuple[int, int], degrees: float) -> np.ndarray:
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        matrix = np.eye(self._moving.ndim)
        matrix[np.ix_(plane, plane)] = [[cosine, -sine], [sine, cosine]]
        matrix *= self._spacing / self._spacing[:, None]
        centre = (np.array(self._moving.shape) - 1) / 2
        return ndimage.affine_transform(self._moving, matrix, centre - matrix @ centre, order=1)
