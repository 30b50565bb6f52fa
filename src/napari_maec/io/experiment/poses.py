"""What the stacks' labels of angle really tell apart: angles of the stage, opposed cameras, or only tiles.

The transforms count first, then the pixels, and the labels last.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from napari_maec.acquisition.glimpses import mirror_between, overlap_likeness
from napari_maec.findings import Finding
from napari_maec.io.experiment.glimpsing import glimpse_of_stack
from napari_maec.io.experiment.placement import bounding_box, is_mirrored, mirror_matrix, turn_between
from napari_maec.io.formats.names import SAME_ANGLE, degrees_of
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.stacks import Stack, grouped, labels_of

Angles = tuple[float, ...] | Literal["auto"]

_SAME_FIELD = 0.75  # of a stack: tiles overlap by less
_OVERLAPS_TRIED = 3
_NEARLY_OPPOSITE = 14  # degrees
_HALF_TURNS = ((0, 1), (0, 2))  # the axes that one about x, or about y, reverses
_PLAIN_MATCH, _PLAIN_MISMATCH = 0.5, 0.25  # correlations of detail


class Poses(NamedTuple):
    """The stacks of each view. Without angles they are those of opposed cameras, or of one."""

    views: list[list[Stack]]
    angles: Angles | None = None
    placed: bool = False
    """Whether the stacks' placements hold the turns."""


def relabelled(stacks: Sequence[Stack], check: bool) -> tuple[list[Stack], list[Finding]]:
    """So that two stacks are one view unless the stage turned between them, or another camera saw them."""
    if any(each.scene.placement is None for each in stacks):
        return list(stacks), []
    views = [own for label in grouped(stacks, lambda each: each.view).values() for own in _by_turn(label)]
    alike = np.zeros((len(views),) * 2, bool)
    for first, second in itertools.combinations(range(len(views)), 2):
        alike[first, second] = _are_tiles(views[first], views[second], check)
    count, mosaics = connected_components(alike, directed=False)
    merged = [_as_tiles([views[n] for n in np.flatnonzero(mosaics == mosaic)]) for mosaic in range(count)]
    text = (
        "Some stacks are labelled as angles, but lie side by side with no turn between them. They are taken as tiles."
    )
    return [each for own in merged for each in own], [Finding("sides", "note", text)] * (count < len(views))


def poses_of(stacks: Sequence[Stack], check: bool, as_spim: bool) -> Poses:
    """``as_spim`` lets a half turn stand in for a second camera, if both angles have two sheets."""
    views = list(grouped(stacks, lambda each: each.view).values())
    firsts, degrees = [own[0] for own in views], _degrees([own[0] for own in views])
    placements = [each.scene.placement for each in firsts if each.scene.placement is not None]
    as_spim &= [len(labels_of(own, "illumination")) for own in views] == [2, 2]
    if as_spim and len(placements) == 2 and turn_between(*placements) > 180 - _NEARLY_OPPOSITE:
        return Poses(views)
    if len(placements) == len(views) and any(turn_between(placements[0], each) > SAME_ANGLE for each in placements):
        stated = zip(itertools.combinations(degrees or (), 2), itertools.combinations(placements, 2), strict=False)
        if not any(_off_the_axis(a - b) and turn_between(*pair) < SAME_ANGLE for (a, b), pair in stated):
            return Poses(views, degrees or _turns(placements), placed=True)
    if len(views) == 1:
        return Poses(views)
    if len(views) > 2 or (degrees and abs((degrees[0] - degrees[1]) % 360 - 180) >= SAME_ANGLE):
        return Poses(views, degrees or "auto")
    if firsts[0].camera != firsts[1].camera or (len(placements) == 2 and is_mirrored(*placements)):
        return Poses(views)
    return _by_look(views, degrees, as_spim) if check else Poses(views, degrees)


def _by_look(views: list[list[Stack]], degrees: tuple[float, ...] | None, as_spim: bool) -> Poses:
    """Opposed cameras see each other's image, or its mirror. After a half turn the planes are reversed as well."""
    sheets = [[own[0] for own in grouped(view, lambda each: each.illumination).values()] for view in views]
    first, second = (np.sum([glimpse_of_stack(each).values for each in own], axis=0) for own in sheets)
    flip = mirror_between(first, second)
    if first.squeeze().ndim == 3 and (flip is None or (flip in _HALF_TURNS and not as_spim)):
        return Poses(views, degrees or ((0.0, 180.0) if flip else "auto"))
    return Poses([_mirrored(views[0], views[0][0], ()), _mirrored(views[1], views[0][0], flip)] if flip else views)


def _mirrored(stacks: Sequence[Stack], reference: Stack, flip: Sequence[int]) -> list[Stack]:
    def placed(scene: Scene) -> Scene:
        own = reference.placement if scene.placement is None else scene.placement
        return replace(scene, placement=own @ mirror_matrix(scene.levels[0].shape, flip))

    return [replace(each, scene=placed(each.scene)) for each in stacks]


def _degrees(stacks: Sequence[Stack]) -> tuple[float, ...] | None:
    """Some programs write zero for every angle."""
    stated = tuple(each.scene.angle for each in stacks if each.scene.angle is not None)
    known = len(stated) == len(stacks) and len(set(stated)) > 1
    return stated if known else degrees_of([each.view for each in stacks])


def _off_the_axis(degrees: float) -> bool:
    return abs((degrees + 90) % 180 - 90) >= SAME_ANGLE


def _turns(placements: Sequence[np.ndarray]) -> tuple[float, ...]:
    """From where each stack's z points in the first one."""
    axes = [each[:3, :3] / np.linalg.norm(each[:3, :3], axis=0) for each in placements]
    depths = np.array([np.linalg.solve(axes[0], each[:, 0]) for each in axes])
    across = depths[:, 1 + np.abs(depths[:, 1:]).max(axis=0).argmax()]
    return tuple((np.degrees(np.arctan2(across, depths[:, 0])).round(1) % 360).tolist())


def _by_turn(stacks: Sequence[Stack]) -> list[list[Stack]]:
    """Angles may be labelled as tiles, sheets or channels. A drift over time makes no other view."""
    views: list[list[Stack]] = []
    for series in grouped(stacks, lambda each: (each.tile, each.illumination, each.c)).values():
        alike = (own for own in views if turn_between(own[0].placement, series[0].placement) < SAME_ANGLE)
        if (own := next(alike, None)) is None:
            views.append(own := [])
        own += series
    return [[replace(each, view=f"{each.view}, turn {n}") for each in own] if n else own for n, own in enumerate(views)]


def _are_tiles(first: Sequence[Stack], second: Sequence[Stack], check: bool) -> bool:
    ends = first[0].placement, second[0].placement
    if first[0].camera != second[0].camera or turn_between(*ends) > SAME_ANGLE or is_mirrored(*ends):
        return False
    # With one sheet, stacks that lie behind each other are more likely those of opposed cameras.
    axes = slice(None) if len(labels_of(first, "illumination")) > 1 else slice(-2, None)
    tiles = ([own[0] for own in grouped(view, lambda each: each.tile).values()] for view in (first, second))
    shares = {pair: _shares(*pair) for pair in itertools.product(*tiles)}
    touching = sorted((pair for pair in shares if shares[pair].min() >= 0), key=lambda pair: -shares[pair].prod())
    if not touching or shares[touching[0]][axes].prod() > _SAME_FIELD:
        return False
    found = [overlap_likeness(*map(glimpse_of_stack, pair)) for pair in touching[: _OVERLAPS_TRIED * check]]
    likeness = max((each for each in found if each is not None), default=(_PLAIN_MATCH + _PLAIN_MISMATCH) / 2)
    return likeness > (_PLAIN_MATCH if _degrees([first[0], second[0]]) else _PLAIN_MISMATCH)


def _shares(first: Stack, second: Stack) -> np.ndarray:
    """By axis, the part of the thinner stack that lies in the other. Negative across a gap."""
    shape = np.array(first.scene.levels[0].shape)
    low, high = bounding_box(np.linalg.solve(first.placement, second.placement), second.scene.levels[0].shape)
    return ((np.minimum(high, shape - 0.5) - np.maximum(low, -0.5)) / np.minimum(shape, high - low)).round(6)


def _as_tiles(views: Sequence[Sequence[Stack]]) -> list[Stack]:
    stacks = [each for own in views for each in own]
    distinct = sum(len(labels_of(own, "tile")) for own in views) == len(labels_of(stacks, "tile"))
    return [
        replace(each, view=stacks[0].view, tile=each.tile if distinct else f"{each.tile} of {each.view}")
        for each in stacks
    ]
