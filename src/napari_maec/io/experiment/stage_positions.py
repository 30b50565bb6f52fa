"""Places tiles by the stage's positions. No file says how the stage's axes lie in the image, so the overlaps do."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_maec.acquisition.glimpses import overlap_likeness
from napari_maec.io.experiment.glimpsing import glimpse_of_stack
from napari_maec.io.formats.scene import affine
from napari_maec.io.formats.stacks import Stack, grouped

_NEIGHBOURS = 4  # of the middle tile, which is the likeliest to hold some specimen
_MATCHING = 0.4  # the mean correlation of their detail
# From the stage's z, y and x to the image's: as they are, and then mirrored and exchanged in the plane.
_MOUNTINGS = [
    np.diag([1, *signs])[order] for order in ([0, 1, 2], [0, 2, 1]) for signs in itertools.product((1, -1), repeat=2)
]


def placed_by_stage(stacks: Sequence[Stack], check: bool) -> list[Stack]:
    """Unchanged where no mounting makes the tiles match."""
    images = grouped(stacks, lambda each: (each.view, each.illumination, each.c, each.t))
    tiles = max(images.values(), key=len)
    if len(tiles) < 2 or any(each.stage is None for each in stacks):
        return list(stacks)
    positions = np.array([each.stage for each in tiles])
    if not np.ptp(positions[:, 1:], axis=0).any():
        return [_mounted(each, _MOUNTINGS[0]) for each in stacks]
    middle = positions[np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmin()]
    nearest = [tiles[n] for n in np.linalg.norm(positions - middle, axis=1).argsort()[: 1 + _NEIGHBOURS]]
    likeness = _likeness_by_mounting(nearest) if check else [0.0]
    if max(likeness) < _MATCHING:
        return list(stacks)
    return [_mounted(each, _MOUNTINGS[int(np.argmax(likeness))]) for each in stacks]


def _likeness_by_mounting(tiles: Sequence[Stack]) -> list[float]:
    glimpses, likeness = [glimpse_of_stack(each) for each in tiles], []
    for mounting in _MOUNTINGS:
        first, *others = (
            seen._replace(matrix=_mounted(tile, mounting).placement @ np.linalg.solve(tile.placement, seen.matrix))
            for tile, seen in zip(tiles, glimpses, strict=True)
        )
        found = [each for other in others if (each := overlap_likeness(first, other)) is not None]
        likeness.append(float(np.mean(found or [0])))
    return likeness


def _mounted(stack: Stack, mounting: np.ndarray) -> Stack:
    placement = affine(stack.placement[:-1, :-1], mounting @ np.asarray(stack.stage))
    return replace(stack, scene=replace(stack.scene, placement=placement))
