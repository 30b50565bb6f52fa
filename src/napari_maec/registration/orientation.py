"""Finds what a shift cannot mend: a mirrored or rotated view."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid, automatic_binning
from ..findings import Finding
from .shift import best_match, chance_correlation, texture

_ANGLES = (2, -2, 5, -5, 10, -10, 17, -17, 27, -27, 40, -40, 60, -60, 90, -90)


@dataclass(frozen=True)
class Turn:
    plane: tuple[int, int]
    degrees: float

    def finding(self, view: str) -> Finding:
        text = (
            f"The views are not aligned: {view} seems rotated by about {abs(self.degrees):.0f}° in the plane of axes "
            f"{self.plane}. Register the views in another tool, and give the result as transform."
        )
        return Finding("misaligned", "wrong", text)


def better_orientation(
    fixed: np.ndarray, moving: np.ndarray, spacing: np.ndarray
) -> tuple[tuple[int, ...], Turn | None]:
    """The axes to mirror, or else the turn, with which the thumbnail ``moving`` matches ``fixed`` clearly better.

    ``spacing`` is the size of their cells.
    """
    binning, long_axes = automatic_binning(fixed.shape, 100_000), [a for a, n in enumerate(moving.shape) if n > 3]
    unequal = fixed.shape != moving.shape
    fixed, moving = (texture(Grid.of(each.shape, binning, whole_voxels=unequal).mean(each)) for each in (fixed, moving))

    def match(image: np.ndarray) -> float:
        return best_match(fixed, image)[1]

    def match_turned(plane: tuple[int, int], degrees: float) -> float:
        return match(_turned(moving, plane, degrees, spacing * binning))

    # Better by more than chance, or, where the match is good already, with much less mismatch.
    as_it_is = match(moving)
    to_beat = min(1.08 * as_it_is + chance_correlation(fixed.shape) / 2, 1 - 0.8 * (1 - as_it_is))
    flips = [axes for count in (1, 2, 3) for axes in combinations(long_axes, count)]
    mirrored, axes = max(((match(np.flip(moving, axes)), axes) for axes in flips), default=(0.0, ()))
    if turns := [(plane, float(angle)) for plane in combinations(long_axes, 2) for angle in _ANGLES]:
        turned, plane, angle = max((match_turned(*turn), *turn) for turn in turns)
        for step in np.abs(angle) * np.array([0.25, 0.12, 0.06]):
            turned, angle = max((turned, angle), *((match_turned(plane, a), a) for a in (angle - step, angle + step)))
        if turned > max(mirrored, to_beat):
            return (), Turn(plane, float(angle))
    return axes if mirrored > to_beat else (), None


def _turned(image: np.ndarray, plane: tuple[int, int], degrees: float, spacing: np.ndarray) -> np.ndarray:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.eye(image.ndim)
    matrix[np.ix_(plane, plane)] = [[cosine, -sine], [sine, cosine]]
    matrix *= spacing / spacing[:, None]
    centre = (np.array(image.shape) - 1) / 2
    return ndimage.affine_transform(image, matrix, centre - matrix @ centre, order=1)
