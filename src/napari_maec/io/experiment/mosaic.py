"""Tiles as one array that is read box by box, with NaN where none lies.

An average of two tiles would be less noisy than its counts say, and show a ghost wherever they are out of register. So
each voxel comes from the one tile that it lies deepest in. Only the *difference* of the tiles' local means is feathered
across an overlap, which hides a step in brightness and leaves the photon noise as the camera recorded it.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_maec.blocks.regions import Region, between, compact_box, edges, extent, grown, within
from napari_maec.blocks.resampling import LANCZOS_REACH, Matrix, lanczos, resample
from napari_maec.io.experiment.placement import bounding_box
from napari_maec.io.formats.scene import affine
from napari_maec.io.spool import spooled
from napari_maec.io.stored import StoredArray, refusing_damage

_ON_THE_GRID = 0.02  # voxels: a tile that is off by no more anywhere is copied, not interpolated
_SPLINE_REACH = 10  # a cubic spline's prefilter has faded to 2e-6 by then
_MEAN_REACH = 2  # the local mean spans 5 × 5 pixels, which changes the noise's variance by 2 % at most
_WORKING_VOXELS = 2**20


class Patch(NamedTuple):
    """A tile's values on a ``region`` of the mosaic, and how deep in the tile each lies: 0 outside it."""

    region: Region
    values: np.ndarray
    depth: np.ndarray


class TileGain(NamedTuple):
    """How bright a tile is against the others, above the camera's ``offset``."""

    factor: float
    offset: float


class MosaicTile:
    """``matrix`` leads from the mosaic's voxels to the tile's."""

    def __init__(
        self, source: StoredArray, matrix: np.ndarray, shape: Sequence[int], gain: TileGain | None = None
    ) -> None:
        self.source, self.matrix, self.gain = spooled(source), _snapped(matrix, source.shape), gain
        low, high = bounding_box(np.linalg.inv(self.matrix), source.shape)
        ends = np.clip(np.ceil([low, high]), 0, shape).astype(int).T.tolist()
        self.region = tuple(slice(*pair) for pair in ends)
        linear = self.matrix[:-1, :-1]
        self.is_upright = np.array_equal(linear, np.diag(linear.diagonal()))
        self.ceiling = np.iinfo(source.dtype.name).max if source.dtype.kind in "iu" else math.inf

    def bounds(self, region: Region) -> Region:
        """The part of the tile that ``region`` draws on."""
        corners = np.array([(*corner, 1) for corner in itertools.product(*((p.start, p.stop - 1) for p in region))])
        inside = (corners @ self.matrix.T)[:, :-1]
        reach = LANCZOS_REACH * (self.matrix[:-1] % 1 != 0).any(axis=1) if self.is_upright else _SPLINE_REACH
        low = np.clip(np.floor(inside.min(axis=0)) - reach, 0, np.subtract(self.source.shape, 1))
        high = np.clip(np.ceil(inside.max(axis=0)) + 1 + reach, 1, self.source.shape)
        return tuple(map(slice, low.astype(int).tolist(), high.astype(int).tolist()))

    def stored(self, region: Region) -> np.ndarray:
        with refusing_damage(self.source.path):
            return self.source.read(self.bounds(region))

    def patch(self, region: Region, stored: np.ndarray) -> Patch:
        """From the ``stored`` values within :meth:`bounds` of ``region``."""
        grid = np.ogrid[region]
        places = [
            sum((by * along for by, along in zip(row, grid, strict=False) if by), row[-1]) for row in self.matrix[:-1]
        ]
        ramps = (
            np.minimum(at + 0.501, n - 0.499 - at).clip(0) for at, n in zip(places, self.source.shape, strict=True)
        )
        depth = functools.reduce(np.multiply, (ramp.astype(np.float32) for ramp in ramps))
        local = [at - part.start for at, part in zip(places, self.bounds(region), strict=True)]
        values = self._sampled(stored, local)
        if self.gain is not None:
            levelled = np.minimum((values - self.gain.offset) / self.gain.factor + self.gain.offset, self.ceiling)
            np.copyto(values, levelled, where=values < self.ceiling)
        return Patch(region, values, depth)

    def _sampled(self, stored: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
        if self.is_upright and not (self.matrix % 1).any() and (np.abs(self.matrix.diagonal()) == 1).all():
            return stored[tuple(slice(None, None, int(step)) for step in self.matrix.diagonal()[:-1])].astype(
                np.float32
            )
        if self.is_upright:
            taps = [_taps(at.ravel(), size) for at, size in zip(places, stored.shape, strict=True)]
            values = np.ascontiguousarray(resample(stored, taps))
        else:
            values = ndimage.map_coordinates(stored, np.broadcast_arrays(*places), np.float32, mode="nearest")
        # A saturated voxel has to stay at the ceiling, and no other may pass it, for the camera stage to find them.
        if stored.max() == self.ceiling:
            nearest = [np.rint(at).astype(int).clip(0, size - 1) for at, size in zip(places, stored.shape, strict=True)]
            values[stored[tuple(nearest)] == self.ceiling] = self.ceiling
        return np.minimum(values, self.ceiling, out=values)


class Mosaic(StoredArray):
    def __init__(
        self,
        sources: Sequence[StoredArray],
        matrices: Sequence[np.ndarray],
        gains: Sequence[TileGain | None],
        shape: Sequence[int],
    ) -> None:
        super().__init__(sources[0].path, shape, np.float32, sources[0].grain)
        self.tiles = [
            MosaicTile(source, matrix, shape, gain)
            for source, matrix, gain in zip(sources, matrices, gains, strict=True)
        ]
        self.margin = [0] * (len(shape) - 2) + [_MEAN_REACH] * min(len(shape), 2)

    @property
    def files(self) -> list[Path]:
        return list(dict.fromkeys(file for tile in self.tiles for file in tile.source.files))

    def read(self, box: Region) -> np.ndarray:
        """Each tile is read once for the box, and the work on it is done in parts, to keep the memory small."""
        around = grown(box, self.margin, self.shape)
        held = [(tile, region, tile.stored(region)) for tile in self.tiles if (region := common(tile.region, around))]
        values = np.empty(extent(box), np.float32)
        for part in _parts(box):
            wider, patches = grown(part, self.margin, self.shape), []
            for tile, whole, stored in held:
                if region := common(whole, wider):
                    patches.append(tile.patch(region, stored[within(tile.bounds(region), tile.bounds(whole))]))
            values[within(part, box)] = self._fused(patches, wider)[within(part, wider)]
        return values

    def _fused(self, patches: Sequence[Patch], box: Region) -> np.ndarray:
        values = np.full(extent(box), np.nan, np.float32)
        deepest, total = np.zeros(values.shape, np.float32), np.zeros(values.shape, np.float32)
        for patch in patches:
            total[within(patch.region, box)] += patch.depth
        for patch, evened in zip(patches, self._evened(patches, total, box), strict=True):
            at = within(patch.region, box)
            np.copyto(values[at], evened, where=patch.depth > deepest[at])
            np.maximum(deepest[at], patch.depth, out=deepest[at])
        return values

    def _evened(self, patches: Sequence[Patch], total: np.ndarray, box: Region) -> list[np.ndarray]:
        """Each patch, with its local mean moved towards those of the others by their shares of the ``total`` depth."""
        evened, ceiling = [patch.values.copy() for patch in patches], self.tiles[0].ceiling
        for pair in itertools.combinations(range(len(patches)), 2):
            if not (region := common(*(patches[index].region for index in pair))):
                continue
            parts = [within(region, patches[index].region) for index in pair]
            first, second = (patches[index].values[part] for index, part in zip(pair, parts, strict=True))
            depths = [patches[index].depth[part] for index, part in zip(pair, parts, strict=True)]
            step = np.nan_to_num(np.where(depths[0] * depths[1] > 0, second - first, 0), copy=False)
            for axis, reach in enumerate(self.margin):
                if reach:
                    step = ndimage.correlate1d(step, np.full(2 * reach + 1, 1 / (2 * reach + 1)), axis)
            step /= np.maximum(total[within(region, box)], np.finfo(np.float32).tiny)
            for index, part, own, change in zip(pair, parts, (first, second), (depths[1], -depths[0]), strict=True):
                evened[index][part] += np.where(own < ceiling, change * step, 0)
        return [np.minimum(values, ceiling, out=values) for values in evened]


def common(*regions: Region) -> Region:
    """What the regions share, or the empty tuple."""
    shared = tuple(
        slice(max(p.start for p in parts), min(p.stop for p in parts)) for parts in zip(*regions, strict=True)
    )
    return shared if min(extent(shared)) > 0 else ()


def _parts(box: Region) -> Iterator[Region]:
    """Thick enough for interpolation along z to waste little."""
    shape = extent(box)
    size = compact_box(shape, _WORKING_VOXELS)
    for part in between(edges(shape, size)):
        yield tuple(slice(outer.start + p.start, outer.start + p.stop) for outer, p in zip(box, part, strict=True))


def _taps(places: np.ndarray, size: int) -> Matrix:
    return None if np.array_equal(places, np.arange(size)) else lanczos(places, size)


def _snapped(matrix: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Without the rounding errors of a project file, which would have every tile interpolated."""
    linear, centre = matrix[:-1, :-1], (np.array(shape) - 1) / 2
    upright = np.where(np.abs(linear - np.rint(linear)) * max(shape) < _ON_THE_GRID, np.rint(linear), linear)
    moved = centre - upright @ np.linalg.solve(linear, centre - matrix[:-1, -1])
    return affine(upright, np.where(np.abs(moved - np.rint(moved)) < _ON_THE_GRID, np.rint(moved), moved))
