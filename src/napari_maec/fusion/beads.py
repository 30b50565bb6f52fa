"""Measures a view's point spread on the beads that lie in the medium around the specimen."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..blocks.regions import between, compact_box, edges
from ..filters import dilate
from ..registration.warp import RegisteredView
from .richardson_lucy import NoiseModel

_BOXES, _BOX_VOXELS = 6, 2**19
_WIDE, _DEEP = 6, 14  # pixels from a cut-out's middle to its rim. Anything that reaches it is too large for a bead
_LEAST_PLANES = 3
_BRIGHT = 20  # standard deviations of the background. Fainter spots may be debris
_LEAST_BEADS = 5
_CLEAR = 0.2  # of the peak: on a cut-out's rim anything brighter is a neighbour, or the specimen
_ALIKE = 0.9  # the correlation with the median bead, below which a spot is a clump or a cell


def bead_image(
    view: RegisteredView, medium: np.ndarray, grid: Grid, spacing: Sequence[float], noise: NoiseModel
) -> np.ndarray | None:
    """The mean of the isolated beads, on the view's own voxels; None if there are too few.

    ``medium`` marks the bins of the result's ``grid`` that lie outside the specimen.
    """
    reach = np.where(np.arange(len(spacing)) == 0, max(round(_DEEP * min(spacing) / spacing[0]), _LEAST_PLANES), _WIDE)
    to_bins, far = np.diag([*(1 / np.array(grid.widths)), 1]) @ np.linalg.inv(view.warp.matrix), ~dilate(~medium, 1)

    def in_the_medium(voxels: np.ndarray) -> np.ndarray:
        bins = (voxels @ to_bins[:-1, :-1].T + to_bins[:-1, -1]).astype(int)
        return far[tuple(np.clip(bins, 0, np.subtract(grid.bins, 1)).T)]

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
    if len(beads) < _LEAST_BEADS:
        return None
    typical = np.median(beads, axis=0)
    alike = [bead for bead in beads if np.corrcoef(bead.ravel(), typical.ravel())[0, 1] > _ALIKE]
    return np.mean(alike, axis=0) if len(alike) >= max(_LEAST_BEADS, len(beads) / 2) else None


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
    """Without its background, with a sum of 1, and moved onto the middle voxel. None if it does not stand alone."""
    middle, rim = np.array(cut_out.shape) // 2, np.ones(cut_out.shape, bool)
    rim[(slice(1, -1),) * rim.ndim] = False
    bead = cut_out - np.median(cut_out[rim])
    peak = bead[tuple(middle)]
    core = np.maximum(bead - _CLEAR * peak, 0)
    if peak < bead.max() or core[rim].any() or ndimage.label(core)[1] != 1 or np.count_nonzero(core) < 3:
        return None
    return ndimage.shift(bead, middle - ndimage.center_of_mass(core), mode="nearest") / bead[core > 0].sum()
