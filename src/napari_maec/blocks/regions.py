"""Boxes of voxels, as tuples of slices."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

Region = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, n) for n in shape)


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def grown(region: Region, margin: int | Sequence[int] | np.ndarray, shape: Sequence[int]) -> Region:
    """``region`` with a margin, as far as ``shape`` goes."""
    margins = np.broadcast_to(margin, len(shape)).tolist()
    return tuple(slice(max(p.start - m, 0), min(p.stop + m, n)) for p, m, n in zip(region, margins, shape, strict=True))


def overlap(first: Region, second: Region) -> Region:
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))


def within(inner: Region, outer: Region) -> Region:
    """Where ``inner`` lies in an array that holds ``outer``."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True))


def compact_box(shape: Sequence[int], voxels: float) -> tuple[int, ...]:
    """The largest box in ``shape`` of at most ``voxels``, as near to a cube as ``shape`` allows."""
    side, left = float(max(shape)), float(voxels)
    for done, length in enumerate(sorted(shape)):
        side = left ** (1 / (len(shape) - done))
        if length > side:
            break
        left /= length
    return tuple(min(n, max(1, int(side + 1e-9))) for n in shape)


def edges(shape: Sequence[int], box: Sequence[int]) -> list[list[int]]:
    """For each axis, where to cut it into nearly equal parts no longer than ``box``."""
    counts = [math.ceil(n / size) for n, size in zip(shape, box, strict=True)]
    return [[n * part // count for part in range(count + 1)] for n, count in zip(shape, counts, strict=True)]


def between(cuts: Sequence[Sequence[int]]) -> list[Region]:
    """The regions that these cuts make, in C order."""
    return list(product(*([slice(*pair) for pair in pairwise(axis)] for axis in cuts)))


def bright_crops(brightness: np.ndarray, shape: Sequence[int], voxels: int = 70_000, count: int = 5) -> list[Region]:
    """Up to ``count`` boxes of ``voxels``, drawn in proportion to the light in them, and last the darkest box.

    ``brightness`` is a thumbnail of the image. An image that is little more than the boxes is returned whole.
    """
    if math.prod(shape) <= voxels * count:
        return [whole(shape)]
    boxes = between(edges(shape, compact_box(shape, voxels)))
    scales = np.divide(brightness.shape, shape)
    bins = [
        tuple(slice(int(p.start * s), math.ceil(p.stop * s)) for p, s in zip(box, scales, strict=True)) for box in boxes
    ]
    light = np.array([brightness[part].mean(dtype=float) for part in bins])
    order = np.argsort(-light, kind="stable")
    running = np.cumsum(light[order] - 0.9 * max(light.min(), 0) - min(light.min(), 0))
    drawn = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
    return [boxes[order[rank]] for rank in dict.fromkeys([*drawn.tolist(), len(boxes) - 1])]
