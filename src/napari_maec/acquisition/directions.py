"""The one place that infers the light's axis and the order of opposite views, from how they fade.

The readers ask it of a few planes, the check before solving of thumbnails, and the diagnostics of a poor fit's bins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .geometry import SPIM_MEMBERS
from .glimpses import best_match
from .trends import light_trends

IN_ORDER = (0, 1, 2, 3)
_PLAIN, _PLAIN_IN_THE_DETAIL = 50, 15  # χ² of a trend. A loss of detail has passed a test of its own, and needs less.
_CLEAR_LEAD = 2  # of the strongest trend over the next, below which an uneven field could have caused it
_SLIGHT_FADE = 0.015  # the spread of a view's share of the light that an optical depth of 0.05 gives
_ALIKE = 0.5  # of the best correlation with view 1; a mirrored camera has far less
_FAR_STRONGER = 10  # than the trend between two views of one camera, which only an uneven specimen causes


class Direction(NamedTuple):
    """Of the first view's light."""

    axis: int
    forwards: bool
    """Whether it enters at index 0."""
    sure: bool = False

    def mapped(self, matrix: np.ndarray) -> "Direction":
        """On the grid that a homogeneous ``matrix`` leads to."""
        linear = matrix[:-1, :-1]
        along = linear[:, self.axis] / np.linalg.norm(linear, axis=1)
        axis = int(np.abs(along).argmax())
        return Direction(axis, self.forwards == bool(along[axis] > 0), self.sure)


class Arrangement(NamedTuple):
    order: tuple[int, ...]
    axes: dict[str, int]
    """The settings that name the light's axes, on the grid of the view that now comes first."""
    from_the_far_end: bool
    """Whether the two views, or cameras, each look from the last index of their own grid. No order mends that."""


def light_direction(
    first: np.ndarray, second: np.ndarray, noise: float | None, expected: int | None = None, trust: float = _CLEAR_LEAD
) -> Direction | None:
    """Of two aligned images, or None if they hardly fade. Off an ``expected`` axis it takes ``trust`` times the χ².

    ``noise`` is their variance over their mean. If it is unknown, any fading counts that is more than slight.
    """
    trends = light_trends(first, second)
    if noise is None:
        noise = _SLIGHT_FADE**2 * float(np.sum(first + second, dtype=float)) / _PLAIN
    weighed = {trend: trend.strength / (1 if expected in (None, trend.axis) else trust) for trend in trends}
    best = max(trends, key=weighed.__getitem__)
    if weighed[best] <= noise * (_PLAIN_IN_THE_DETAIL if best.in_the_detail else _PLAIN):
        return None
    sure = all(best.strength >= _CLEAR_LEAD * other.strength for other in trends if other is not best)
    return Direction(best.axis, best.rising, sure)


def opposed(images: np.ndarray) -> list[list[np.ndarray]]:
    """Of two views, or of four: for each attenuation, the sum of those from one side and that from the other."""
    sides = SPIM_MEMBERS if len(images) == len(IN_ORDER) else ((0, 1),)
    return [[images[np.equal(members, end)].sum(axis=0) for end in (0, 1)] for members in sides]


def arranged(directions: Sequence[Direction], onto_second: np.ndarray) -> Arrangement:
    """From a direction for each of :func:`opposed`, and the matrix from view 1's voxels to view 2's."""
    on_second = [each.mapped(onto_second) for each in directions]
    stuck = not directions[-1].forwards and on_second[-1].forwards
    directions = directions if directions[-1].forwards or stuck else on_second
    swapped = [not each.forwards for each in directions[:-1]] + [not (directions[-1].forwards or stuck)]
    numbers = np.flip(np.arange(2 ** len(swapped)).reshape((2,) * len(swapped)), tuple(np.flatnonzero(swapped)))
    names = ["axis"] if len(directions) == 1 else ["sheet_axis", "camera_axis"]
    axes = {name: each.axis for name, each in zip(names, directions, strict=True)}
    return Arrangement(tuple(numbers.ravel().tolist()), axes, stuck)


def by_sheet(images: np.ndarray, noise: float | None) -> tuple[int, ...]:
    """The order in which both cameras have the same sheet first. ``images`` are aligned, and sorted by camera."""
    if len(images) < len(IN_ORDER):
        return IN_ORDER[: len(images)]
    first, second = (light_direction(images[camera], images[camera + 2], noise) for camera in (0, 1))
    crossed = first and second and first.axis == second.axis and first.forwards != second.forwards
    return (0, 3, 2, 1) if crossed else IN_ORDER


def by_camera(images: Sequence[np.ndarray], camera_axis: int) -> tuple[int, ...]:
    """The order in which views 1 and 3 share a camera: they lie on each other, and fade alike along its axis."""
    first, axis = images[0], camera_axis % images[0].ndim
    likeness = {n: best_match(first, images[n])[0] for n in IN_ORDER[1:] if images[n].shape == first.shape}
    fading = {
        n: {trend.axis: trend.strength for trend in light_trends(first, images[n])}
        for n in likeness
        if likeness[n] > _ALIKE * max(likeness.values())
    }
    partner = min(fading, key=lambda n: fading[n][axis], default=2)
    # Unless view 3 plainly fades along the cameras' axis, they may look along another than was thought.
    if partner == 2 or (
        2 in fading
        and fading[2][axis] < max(_FAR_STRONGER * fading[partner][axis], max(fading[2].values()) / _FAR_STRONGER**2)
    ):
        return IN_ORDER
    second, fourth = (n for n in IN_ORDER[1:] if n != partner)
    return 0, second, partner, fourth
