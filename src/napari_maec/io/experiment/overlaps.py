"""Doubts about a mosaic: tiles that do not match where they overlap, and parts that only one side covers."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_maec.blocks.regions import Region, extent
from napari_maec.filters import correlation
from napari_maec.io.experiment.mosaic import Mosaic, common
from napari_maec.io.formats.scene import Scene

_OVERLAPS_TRIED = 6
_LARGEST_SAMPLE, _NARROWEST_SAMPLE = 256, 8  # pixels
_STRUCTURED = 0.25  # the correlation of an overlap's detail with itself two rows and columns on; noise gives 0.1
_MATCHING = 0.5  # the correlation of two tiles' detail
_LATTICE = 40
_NEARLY_ALL = 0.8


def overlap_warnings(mosaic: Mosaic) -> list[str]:
    """From one plane of a few overlaps, nearest the middle first, where the specimen is."""
    pairs = [
        (pair, at) for pair in itertools.combinations(mosaic.tiles, 2) if (at := common(*(t.region for t in pair)))
    ]
    samples = [(pair, _middle(region)) for pair, region in pairs if min(extent(region)[-2:]) >= _NARROWEST_SAMPLE]
    samples.sort(key=lambda sample: math.dist([p.start + p.stop for p in sample[1]], mosaic.shape))
    likeness = []
    for pair, region in samples[:_OVERLAPS_TRIED]:
        first, second = (_detail(tile.patch(region, tile.stored(region)).values) for tile in pair)
        if min(correlation(each[2:, 2:], each[:-2, :-2]) for each in (first, second)) > _STRUCTURED:
            likeness.append(correlation(first, second))
    if not likeness or np.median(likeness) > _MATCHING:
        return []
    return [
        "Neighbouring tiles do not match where they overlap, so their positions are wrong or rough, and seams will "
        "show. Stitch the project in BigStitcher, and save it."
    ]


def shared_warnings(sides: Sequence[Sequence[Scene]], placement: np.ndarray, shape: Sequence[int]) -> list[str]:
    axes = [(np.arange(_LATTICE) + 0.5) * size / _LATTICE - 0.5 for size in shape]
    points = placement @ np.stack([*np.meshgrid(*axes), np.ones([_LATTICE] * len(shape))]).reshape(len(shape) + 1, -1)
    covered = np.zeros((len(sides), points.shape[1]), bool)
    for own, scenes in zip(covered, sides, strict=True):
        for scene in {str(scene.placement): scene for scene in scenes}.values():
            if scene.placement is not None:
                inside = (np.linalg.inv(scene.placement) @ points)[:-1].T + 0.5
                own |= ((inside >= 0) & (inside < scene.levels[0].shape)).all(axis=1)
    if (share := covered.all(axis=0).sum() / max(covered.any(axis=0).sum(), 1)) >= _NEARLY_ALL:
        return []
    return [
        f"Only {share:.0%} of the mosaic was recorded from every side. Elsewhere the attenuation cannot be measured, "
        "and the density is not to be trusted. Record every tile with both sheets."
    ]


def _middle(region: Region) -> Region:
    sizes = [1] * (len(region) - 2) + [_LARGEST_SAMPLE] * 2
    starts = [max(p.start, (p.start + p.stop - size) // 2) for p, size in zip(region, sizes, strict=False)]
    return tuple(slice(start, min(start + size, p.stop)) for start, size, p in zip(starts, sizes, region, strict=False))


def _detail(values: np.ndarray) -> np.ndarray:
    plane = np.nan_to_num(values).reshape(-1, values.shape[-1])
    return ndimage.gaussian_filter(plane, 1) - ndimage.gaussian_filter(plane, 6)
