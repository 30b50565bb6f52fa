"""Which tiles show one specimen."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from napari_maec.errors import InputError
from napari_maec.io.experiment.placement import bounding_box
from napari_maec.io.formats.stacks import Stack, grouped, labels_of

_WIDEST_GAP = 0.05  # of a tile, between tiles that were meant to abut


def one_specimen(
    path: Path, stacks: Sequence[Stack], selected: Sequence[Stack], index: int | str | None
) -> tuple[list[Stack], list[str]]:
    """Those of the ``selected`` stacks that can be assembled, and what to say of the rest."""
    tiles = grouped(selected, lambda each: each.tile)
    if not _are_placed(stacks):
        if _are_placed(selected):
            return list(selected), []
        best = max(tiles, key=lambda tile: len(grouped(tiles[tile], lambda each: (each.view, each.illumination))))
        text = (
            f"{path.name} holds {len(tiles)} tiles or scenes, and does not say where they lie. Only scene "
            f"{labels_of(stacks, 'tile').index(best)} is used. Select scene=N for another, or place them in "
            "BigStitcher."
        )
        return tiles[best], [text]
    specimens = _touching(stacks)
    present = [group for group in specimens if not group.isdisjoint(tiles)]
    if index is not None and not (str(index).isdecimal() and int(index) < len(present)):
        raise InputError(f"{path.name} has no specimen {index}. Choose from 0 to {len(present) - 1}.")
    group, warnings = present[int(index or 0)], []
    if index is None and len(present) > 1:
        warnings.append(
            f"The tiles of {path.name} form {len(present)} groups that do not touch, and the first is used. "
            "Select specimen=N for another."
        )
    kept = [each for each in selected if each.tile in group]
    if len(tiles) == 1 and _side_is_tiled([each for each in stacks if each.tile in group]):
        warnings.append(
            "This is one tile of a mosaic. The light crosses its neighbours too, and what it loses there cannot be "
            "measured from this tile. Correct the whole mosaic."
        )
    if len(group) > 1 and any(each.scene.placement is None for each in kept) and len(labels_of(kept, "tile")) > 1:
        warnings.append(f"The sides were recorded in different places: {' and '.join(labels_of(kept, 'tile'))}.")
    return kept, warnings


def _side_is_tiled(stacks: Sequence[Stack]) -> bool:
    return any(len(own) > 1 for own in _tiles_by_image(stacks))


def _tiles_by_image(stacks: Sequence[Stack]) -> list[list[Stack]]:
    return list(grouped(stacks, lambda each: (each.view, each.illumination, each.c, each.t)).values())


def _are_placed(stacks: Sequence[Stack]) -> bool:
    """Tiles that all lie in one spot were never given a position."""
    for tiles in _tiles_by_image(stacks):
        spots = {each.scene.placement.round(3).tobytes() for each in tiles if each.scene.placement is not None}
        if len(tiles) > 1 and (len(spots) < 2 or any(each.scene.placement is None for each in tiles)):
            return False
    return True


def _touching(stacks: Sequence[Stack]) -> list[set[str]]:
    """The labels of the tiles, in groups that hang together."""
    firsts = [own[0] for own in grouped(stacks, lambda each: each.tile).values()]
    boxes = [
        bounding_box(each.scene.placement, each.scene.levels[0].shape)
        for each in firsts
        if each.scene.placement is not None
    ]
    if len(boxes) < len(firsts):
        return [{each.tile for each in firsts}]
    low, high = np.moveaxis(np.array(boxes), 1, 0)
    gaps = np.maximum(low[:, None], low) - np.minimum(high[:, None], high)
    count, groups = connected_components((gaps <= _WIDEST_GAP * (high - low)).all(axis=-1), directed=False)
    return [{each.tile for each, own in zip(firsts, groups, strict=True) if own == group} for group in range(count)]
