"""Measures a view's point spread on the beads that lie in the medium around the specimen."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..blocks.regions import between, compact_box, edges
from ..registration.warp import RegisteredView
from .richardson_lucy import NoiseModel

_BOXES, _BOX_VOXELS = 6, 2**19
_WIDE, _DEEP = 6, 14  # pixels from a cut-out's middle to its rim. Anything that reaches it is too large for a bead
_LEAST_PLANES = 3
_BRIGHT = 20  # standard deviations of the background. Fainter spots may be debris
_LEAST_BEADS = 5
_CORE = 0.2  # of the peak
_ALIKE = 1.4  # times the size of the smaller spots. A larger spot is a clump


def beads_in(
    view: RegisteredView, medium: np.ndarray, grid: Grid, spacing: Sequence[float], noise: NoiseModel
) -> list[np.ndarray]:
    """Cut-outs of a view's small bright spots, on its own voxels.

    ``medium`` marks the bins of the result's ``grid`` that lie outside the specimen.
    """
    reach = np.where(np.arange(len(spacing)) == 0, max(round(_DEEP * min(spacing) / spacing[0]), _LEAST_PLANES), _WIDE)
    to_bins = np.diag([*(1 / np.array(grid.widths)), 1]) @ np.linalg.inv(view.warp.matrix)

    def in_the_medium(voxels: np.ndarray) -> np.ndarray:
        bins = (voxels @ to_bins[:-1, :-1].T + to_bins[:-1, -1]).astype(int)
        return medium[tuple(np.clip(bins, 0, np.subtract(grid.bins, 1)).T)]

    boxes = between(edges(view.warp.shape, compact_box(view.warp.shape, _BOX_VOXELS)))
    if len(boxes) > _BOXES:
        middles = np.array([[(part.start + part.stop) / 2 for part in box] for box in boxes])
        boxes = list(compress(boxes, in_the_medium(middles)))
    beads = []
    for box in boxes[:: (len(boxes) - 1) // _BOXES + 1 or 1]:
        photons = view.own.read(box)
        peaks = _peaks(photons.values, reach, noise)
        for peak in peaks[in_the_medium(peaks + [part.start for part in box])]:
            around = tuple(map(slice, peak - reach, peak + reach + 1))
            is_whole = photons.valid is None or photons.valid[around].all()
            if is_whole and (bead := _centred(photons.values[around])) is not None:
                beads.append(bead)
    return beads


def typical_bead(beads: Sequence[np.ndarray]) -> np.ndarray | None:
    """Their median, in which the neighbours that some have vanish. None unless many have one size, as beads do."""
    sizes = np.array([np.count_nonzero(_core(bead)) for bead in beads])
    if len(beads) < _LEAST_BEADS:
        return None
    alike = list(compress(beads, np.abs(np.log(np.maximum(sizes, 1) / np.percentile(sizes, 25))) < math.log(_ALIKE)))
    return np.median(alike, axis=0) if len(alike) >= max(_LEAST_BEADS, len(beads) / 3) else None


def _peaks(values: np.ndarray, reach: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The bright local maxima whose cut-outs lie within ``values``, as (peak, axis)."""
    background = float(np.median(values.ravel()[::97]))
    least = background + _BRIGHT * (noise.photon_size * (max(background, 0) + noise.dark + noise.photon_size)) ** 0.5
    peaks = np.argwhere(values > least)
    peaks = peaks[np.all((peaks >= reach) & (peaks < values.shape - reach), axis=1)]
    for step in np.argwhere(np.ones((3,) * values.ndim)) - 1:
        peaks = peaks[values[tuple(peaks.T)] >= values[tuple((peaks + step).T)]]
    return peaks


def _centred(cut_out: np.ndarray) -> np.ndarray | None:
    """Without its background, with a peak near 1, and on the middle voxel. None if it is too large, or a spike."""
    rim = np.ones(cut_out.shape, bool)
    rim[(slice(1, -1),) * rim.ndim] = False
    bead = cut_out - np.median(cut_out[rim])
    if (core := _core(bead))[rim].any() or np.count_nonzero(core) < 3:
        return None
    moves = np.array(bead.shape) // 2 - ndimage.center_of_mass(core * (bead - bead[core].min()) + 1e-9 * core)
    return ndimage.shift(bead, moves, mode="nearest") / bead[core].max()


def _core(bead: np.ndarray) -> np.ndarray:
    """The bright voxels that are joined to the middle one."""
    middle = tuple(n // 2 for n in bead.shape)
    labels = ndimage.label(bead >= _CORE * bead[middle])[0]
    return labels == labels[middle]
