"""Where two neighbouring tiles show the same thing, by the normalised correlation of their detail."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_maec.blocks.regions import Region, extent, within
from napari_maec.filters import correlation, ratio
from napari_maec.io.experiment.mosaic import MosaicTile, common

# In voxels along z, y and x: the piece of one tile that is sought in the other, and how far it is sought at first.
_PIECE, _REACH = np.array([16, 128, 128]), np.array([5, 20, 20])
_THINNEST, _THICKEST = 12, 48  # that piece, across the seam
_WIDEST_OVERLAP = 0.5  # of a tile: how far the search goes across the seam if the first fails
_WIDEST_GAP = 0.1
_LEAST_SHARED = 0.3  # of the piece, for a shift to be tried
_FINE, _BROAD = 1.0, 4.0  # the Gaussians between which the detail lies
_STRUCTURED = 0.25  # the correlation of detail with itself two rows and columns on; noise gives 0.1
# Correlations. The stored place needs less than one that has won among thousands, which must also stand alone.
_CONFIRMS, _MOVES, _CERTAIN, _LEAD = 0.4, 0.6, 0.8, 0.1
_AS_GOOD = 0.985  # of the best correlation: about a third of a voxel, or any way along a stripe


class Seam(NamedTuple):
    """Tile ``second`` follows tile ``first`` along ``axis``."""

    first: int
    second: int
    axis: int


class Match(NamedTuple):
    shift: np.ndarray
    """By how many voxels the second tile must move."""
    means: np.ndarray
    spreads: np.ndarray
    """Of each tile's smoothed counts where they meet, as are the ``means``."""
    darkest: float


def seams_of(tiles: Sequence[MosaicTile]) -> Iterator[Seam]:
    """Tiles that meet at a face, not just at an edge or a corner."""
    ends = np.array([[(part.start, part.stop) for part in tile.region] for tile in tiles])
    for pair in itertools.combinations(range(len(tiles)), 2):
        low, high = ends[list(pair)].transpose(2, 0, 1)
        shares = (high.min(axis=0) - low.max(axis=0)) / (high - low).min(axis=0)
        axis = int(shares.argmin())
        if shares[axis] > -_WIDEST_GAP and (np.delete(shares, axis) >= 0.5).all():
            first, second = sorted(pair, key=lambda number: ends[number, axis, 0])
            yield Seam(first, second, axis)


def matched(first: MosaicTile, second: MosaicTile, axis: int) -> Match | bool:
    """Or, without a match, whether both tiles have structure there that should have given one."""
    piece = _piece(first, second, axis)
    thickness, overlap = extent(piece)[axis], piece[axis].stop - second.region[axis].start
    # Planes are often far apart. Across a thin overlap, a filter would see mostly what only one tile holds.
    filtered = [n for n in range(len(piece))[-2:] if n != axis or not 0 < overlap < _THINNEST]
    own = _detail(values := _values(first, piece), filtered)
    if not _is_structured(own):
        return False
    near = np.minimum(_REACH[-len(piece) :], np.array(extent(second.region)) // 3)
    far = np.minimum(2 * near, np.array(extent(second.region)) // 2)
    far[axis] = max(far[axis], _WIDEST_OVERLAP * extent(second.region)[axis])
    least = min(_LEAST_SHARED, (overlap - 1.5) / thickness) if overlap > 1 else _LEAST_SHARED  # a thin one is tried too
    for reach in (near, far):
        area = tuple(slice(part.start - n, part.stop + n) for part, n in zip(piece, reach.tolist(), strict=True))
        if not (held := common(area, second.region)):
            continue
        other, inside = np.zeros((2, *extent(area)), np.float32)
        other[within(held, area)], inside[within(held, area)] = _detail(_values(second, held), filtered), 1
        scores = _correlations(own, other, inside, least)
        shift, score, runner_up = _peak(scores, reach)
        moves = score > max(_CERTAIN if reach is near else _MOVES, runner_up + _LEAD)
        if moves or (not shift.any() and score > _CONFIRMS):
            return _match(values, piece, second, shift)
    return bool(held) and _is_structured(other[within(held, area)])


def _piece(first: MosaicTile, second: MosaicTile, axis: int) -> Region:
    """At the first tile's edge, which lies in the overlap however wrong the stored step is, and where it is bright."""
    strip = [
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first.region, second.region, strict=True)
    ]
    edge, sizes = first.region[axis], _PIECE[-len(strip) :].copy()
    sizes[axis] = np.clip(edge.stop - second.region[axis].start, _THINNEST, _THICKEST)
    strip[axis] = slice(max(edge.stop - int(sizes[axis]), edge.start), edge.stop)
    sizes = np.minimum(sizes, extent(tuple(strip)))
    planes = [strip]
    if len(strip) == 3:
        numbers = np.unique(np.linspace(strip[0].start, strip[0].stop - 1, 5)[1:-1].astype(int)).tolist()
        planes = [[slice(number, number + 1), *strip[1:]] for number in numbers]
    light = [ndimage.uniform_filter(_values(first, tuple(plane)), sizes // 2 + 1) for plane in planes]
    best = int(np.argmax([each.max() for each in light]))
    centre = np.add(np.unravel_index(light[best].argmax(), light[best].shape), [part.start for part in planes[best]])
    starts = np.clip(centre - sizes // 2, [part.start for part in strip], [part.stop for part in strip] - sizes)
    return tuple(map(slice, starts.tolist(), (starts + sizes).tolist()))


def _values(tile: MosaicTile, region: Region) -> np.ndarray:
    return np.nan_to_num(tile.patch(region, tile.stored(region)).values)


def _detail(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    fine, broad = (ndimage.gaussian_filter(values, width, axes=axes) for width in (_FINE, _BROAD))
    return fine - broad


def _is_structured(detail: np.ndarray) -> bool:
    return correlation(detail[..., 2:, 2:], detail[..., :-2, :-2]) > _STRUCTURED


def _correlations(piece: np.ndarray, area: np.ndarray, inside: np.ndarray, least: float) -> np.ndarray:
    """For each place of ``piece`` in ``area``, over the part that lies ``inside``; 0 below the share ``least``."""
    size = [fft.next_fast_len(length, real=True) for length in area.shape]
    places = tuple(slice(wide - narrow + 1) for wide, narrow in zip(area.shape, piece.shape, strict=True))
    values, squares, mask = (fft.rfftn(each, size) for each in (area, area**2, inside))
    detail, energy, ones = (fft.rfftn(each, size).conj() for each in (piece, piece**2, np.ones_like(piece)))
    products, own, other, shared = (
        fft.irfftn(each, size)[places].astype(float)
        for each in (values * detail, mask * energy, squares * ones, mask * ones)
    )
    enough = (shared >= least * piece.size) & (own >= least / 2 * np.sum(piece**2))
    return enough * ratio(products, np.sqrt(np.maximum(own * other, 1e-3 * own**2)))


def _peak(scores: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The shift between voxels, which is zero along an axis where that is as good; its score; and the next peak's."""
    at = np.array(np.unravel_index(scores.argmax(), scores.shape))
    best, fractions = float(scores.max()), np.zeros(scores.ndim)
    peaks = np.sort(scores[scores == ndimage.maximum_filter(scores, 9)])
    for axis in range(scores.ndim):
        line = scores[(*at[:axis], slice(None), *at[axis + 1 :])]
        top = line[at[axis]]
        if 0 < at[axis] < len(line) - 1:
            before, after = line[at[axis] - 1], line[at[axis] + 1]
            if min(before, after) > 0 and (bend := 2 * top - before - after) > 0:
                fractions[axis] = np.clip((after - before) / (2 * bend), -0.5, 0.5)
                top += (after - before) * fractions[axis] / 4
            if before == 0 or after == 0:  # the true peak may lie beyond what was tried
                best = best if at[axis] == reach[axis] else 0.0
        if line[reach[axis]] >= _AS_GOOD * top:
            at[axis], fractions[axis] = reach[axis], 0
    return reach - at - fractions, best, float(peaks[-2]) if len(peaks) > 1 else 0.0


def _match(values: np.ndarray, piece: Region, second: MosaicTile, shift: np.ndarray) -> Match:
    steps = np.rint(shift).astype(int).tolist()
    moved = tuple(slice(part.start - step, part.stop - step) for part, step in zip(piece, steps, strict=True))
    held = common(moved, second.region)
    both = [ndimage.gaussian_filter(each, 2) for each in (values[within(held, moved)], _values(second, held))]
    flat = np.reshape(both, (2, -1)).astype(float)
    return Match(shift, flat.mean(axis=1), flat.std(axis=1), float(flat.min()))
