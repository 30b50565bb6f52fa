"""Finds stacks whose planes were brought to one brightness before they were saved.

From plane to plane, a whole plane's mean varies at least as its parts' means would add up to by chance. If it varies
far less, it was set. The same holds for the percentiles to which programs stretch the contrast.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..acquisition.camera.photons import CameraView
from ..findings import Finding, views_named

_PERCENTILES = (99, 99.5, 99.8, 99.9)
_CUTS = 4  # of a plane, along each axis
_LEAST_PLANES, _LEAST_SIDE, _MOST_PIXELS = 8, 16, 2**23
# So many planes, and the share of the variation by chance that they stay below. A few spare most stacks the rest.
_ROUNDS = ((4, 0.3), (16, 0.1))
_MOST = 0.7  # of the planes. Empty ones may have been left alone


def rescaled_planes(views: Sequence[CameraView]) -> Iterator[Finding]:
    if evened := [number for number, view in enumerate(views) if _is_evened(view)]:
        yield Finding(
            "rescaled-planes",
            "wrong" if len(evened) == len(views) else "doubt",
            f"The planes of {views_named(evened)} were brought to one brightness before they were saved: they are more "
            "alike than chance allows. Bleach correction, and a contrast that is normalised plane by plane, do that. "
            "How bright the planes were cannot be recovered. Use the stacks as they were recorded.",
        )


def _is_evened(view: CameraView) -> bool:
    depth, *sides = view.reader.shape
    if len(sides) != 2 or depth < _LEAST_PLANES or min(sides) < _LEAST_SIDE or np.prod(sides) > _MOST_PIXELS:
        return False
    for count, share in _ROUNDS:
        numbers = np.unique(np.linspace(0, depth - 1, count + 2)[1:-1].astype(int)).tolist()
        planes = (view.counts((slice(n, n + 1), *map(slice, (0, 0), sides)))[0] for n in numbers)
        levels, tops = zip(*map(_levels, planes), strict=True)
        if not (_is_steadier_than_its_parts(np.array(levels), share) or _has_one_top(np.array(tops))):
            return False
    return True


def _levels(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the percentiles, of the whole and then of each part; and the top's value, size and place."""
    plane = np.nan_to_num(plane, nan=0, posinf=0, neginf=0)
    parts = [part for rows in np.array_split(plane, _CUTS) for part in np.array_split(rows, _CUTS, axis=1)]
    levels = np.array([[each.mean(dtype=float), *np.percentile(each, _PERCENTILES)] for each in (plane, *parts)])
    # A percentile that many pixels share is saturated, or a step of dim counts, and steady for that reason.
    shares = [100 * np.mean(plane == level) for level in levels[0, 1:]]
    levels[0, 1:][np.greater(shares, np.subtract(100, _PERCENTILES) / 2)] = np.nan
    return levels, np.array([plane.max(), np.count_nonzero(plane == plane.max()), plane.argmax()], float)


def _is_steadier_than_its_parts(levels: np.ndarray, share: float) -> bool:
    """``levels`` is (plane, whole and parts, kind of level)."""
    variances = np.percentile((levels - np.median(levels, axis=0)) ** 2, 100 * _MOST, axis=0, method="lower")
    return bool((variances[0] < share**2 * variances[1:].mean(axis=0) / _CUTS**2).any())


def _has_one_top(tops: np.ndarray) -> bool:
    """Of about one size. A saturated one varies in size, and a stuck pixel stays in its place."""
    values, sizes, places = tops.T
    alike = np.isclose(values, values.max(), rtol=1e-5, atol=0) & np.isclose(sizes, np.median(sizes), rtol=0.1, atol=1)
    return len(set(places[alike])) >= _MOST * len(tops)
