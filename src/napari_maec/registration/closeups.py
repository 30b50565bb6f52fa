"""Boxes of two large views, read where their thumbnails show most structure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.camera.photons import CameraView
from ..blocks.regions import Region, compact_box, extent
from ..compute import spread
from .evidence import WarpEvidence
from .pictures import PicturePair, closeup
from .warp import Warp

_BOX_BINS = {1: 2**12, 2: 98**2, 3: 26**3}  # by the number of axes; whole blocks, and their rim
_BOXES = 16
_COLUMNS, _COLUMN_SIDE = 6, 50
LARGEST_STEP = 6  # from the bins of one level to those of the next; a level is good to a tenth of its bin


@dataclass(frozen=True, eq=False)
class ViewCloseups:
    fixed: Sequence[CameraView]
    """The views of one camera, which are summed."""
    moving: Sequence[CameraView]
    thumbnails: PicturePair

    def boxes(self, warp: Warp, evidence: WarpEvidence) -> Iterator[list[PicturePair]]:
        """Level by level, down to single voxels. None, if the thumbnails are the views."""
        widths = self.thumbnails.fixed.widths.astype(int)
        while widths.max() > 1:
            widths = np.maximum(widths // 4, 1) if widths.max() > LARGEST_STEP else np.ones_like(widths)
            yield self._read(warp, places(evidence, box_of(widths, warp.onto), warp.onto, _BOXES), widths)

    def columns(self, warp: Warp, evidence: WarpEvidence) -> list[PicturePair]:
        """Through every plane."""
        if self.thumbnails.fixed.widths.max() == 1:
            return [self.thumbnails]
        box = np.minimum(warp.onto, (warp.onto[0], _COLUMN_SIDE, _COLUMN_SIDE))
        return self._read(warp, places(evidence, box, warp.onto, _COLUMNS), np.ones_like(box))

    def _read(self, warp: Warp, regions: Sequence[Region], widths: np.ndarray) -> list[PicturePair]:
        # With room for the warp to change.
        needed = [warp.around(region, 3 + 2 * widths) for region in regions]
        return spread(
            lambda pair: PicturePair(closeup(self.fixed, pair[0], widths), closeup(self.moving, pair[1], widths)),
            [pair for pair in zip(regions, needed, strict=True) if min(extent(pair[1])) > 0],
        )


def box_of(widths: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The voxels along each axis of a close-up in bins of ``widths``, within an image of ``shape``."""
    bins = compact_box(np.maximum(shape // widths, 1).astype(int).tolist(), _BOX_BINS[len(widths)])
    return np.minimum(np.rint(widths * bins).astype(int), shape)


def places(evidence: WarpEvidence, box: np.ndarray, shape: tuple[int, ...], count: int) -> list[Region]:
    """Up to ``count`` boxes that do not overlap, spread over the field in proportion to its information."""
    counts = shape // box
    first = (shape - counts * box) // 2
    light = np.ones(math.prod(counts))
    if evidence.weights.any():
        within = np.clip((evidence.points - first) // box, 0, counts - 1).astype(int)
        light = np.bincount(np.ravel_multi_index(tuple(within.T), counts), evidence.weights, len(light))
    running = np.cumsum(light)
    drawn = np.unique(np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1]))
    corners = first + np.transpose(np.unravel_index(drawn, counts)) * box
    return [tuple(slice(a, a + n) for a, n in zip(corner, box.tolist(), strict=True)) for corner in corners.tolist()]
