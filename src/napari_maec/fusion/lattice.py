"""A view's own planes within a box of the result, set exactly square to the axis that the specimen turned about.

What the registration found beyond that rotation is slight. It is undone once, as the view is read, so that each round
of the deconvolution has only the rotation to apply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ..acquisition.camera.photons import CameraView, Photons
from ..acquisition.point_spread import PointSpread
from ..attenuation.adjusted_view import AdjustedView
from ..blocks.grid import Grid
from ..blocks.regions import Region, extent, whole
from ..blocks.resampling import resample, taps
from ..filters import dilate, ratio
from ..operators.linear import Operator
from ..operators.sampling import PlaneSampling, RowBlur
from ..registration.interpolation import interpolate
from ..registration.warp import RegisteredView
from .packing import Packing, from_bins, from_box, lifted

_SPLINE_MARGIN = 4
_FAINTEST = 0.004  # of the peak: where a row's blur ends
_SLAB_VOXELS = 2**22
# The narrowest point spread, in voxels. Samples between voxels need some width to tell where they lie.
_BETWEEN_VOXELS, _ON_VOXELS = 0.6, 0.25
_ALIGNED = 0.05  # a view whose voxels are those of the result, to this share, is read at the result's own
_DISPLACEMENT_STEP = 4  # samples between those at which a displacement is computed


class Samples(NamedTuple):
    photons: np.ndarray
    """Per voxel of the view."""
    known: np.ndarray
    saturated: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sample i lies at ``matrix · i`` in the packed array of the ``bins`` of ``grid``."""

    view: RegisteredView
    packing: Packing
    grid: Grid
    bins: Region
    axes: tuple[int, ...]
    """The view's axis that each of the lattice's runs along, counted among three."""
    binning: np.ndarray
    """Of the view's own voxels along its three axes, where they are finer than the bins."""
    matrix: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, view: RegisteredView, packing: Packing, grid: Grid, bins: Region) -> "Lattice":
        box, own_shape = packing.packed(extent(bins), 1), np.array(packing.lift(view.warp.shape, 1))
        to_box = np.linalg.inv(lifted(view.warp.matrix) @ from_box(packing, grid, bins))
        lengths = np.linalg.norm(to_box[:3, :3], axis=0)
        binning = np.clip(np.floor(1 / lengths + 0.1), 1, own_shape).astype(int)
        to_box = to_box @ from_bins(binning)
        last = int(np.argmax(np.abs(to_box[2, :3]) / np.linalg.norm(to_box[:3, :3], axis=0)))
        axes = (*(axis for axis in range(3) if axis != last), last)
        # The lattice meets the view's own voxels half way along the last axis.
        middle = (np.linalg.inv(to_box) @ np.r_[(box - 1) / 2, 1])[last]
        steps, origin = to_box[:2, axes[:2]], to_box[:2, 3] + middle * to_box[:2, last]
        if np.abs(steps - steps.round()).max() < _ALIGNED and np.abs(steps.round()).sum(axis=0).max() == 1:
            steps, origin = (
                steps.round(),
                (origin + (steps - steps.round()) @ np.linalg.solve(steps, box[:2] / 2 - origin)).round(),
            )
        corners = np.linalg.solve(steps, (np.array(list(product(*((0, n - 1) for n in box[:2])))) - origin).T)
        counts = -(-own_shape // binning)[list(axes[:2])]
        start = np.clip(np.floor(corners.min(axis=1) + 1e-6), 0, counts - 1)
        stop = np.clip(np.ceil(corners.max(axis=1) - 1e-6) + 1, start + 1, counts)
        matrix = np.eye(4)
        matrix[:2, :2], matrix[:2, 3] = steps, origin + steps @ start
        return cls(
            view, packing, grid, bins, axes, binning, matrix, (*(stop - start).astype(int).tolist(), int(box[2]))
        )

    @property
    def places(self) -> np.ndarray:
        """Of the samples across the last axis, as (*shape[:2], 2)."""
        return np.moveaxis(np.indices(self.shape[:2]), 0, -1) @ self.matrix[:2, :2].T + self.matrix[:2, 3]

    @property
    def to_own(self) -> np.ndarray:
        """From a sample's index to the stored view's, among three axes."""
        return lifted(self.view.warp.matrix) @ from_box(self.packing, self.grid, self.bins) @ self.matrix

    @property
    def voxels_per_sample(self) -> float:
        return abs(float(np.linalg.det(self.to_own)))

    def lengths(self, spacing: Sequence[float]) -> np.ndarray:
        """Of a step along each axis, given the result's ``spacing``. An axis that the image lacks has no end."""
        physical = self.packing.packed(np.multiply(spacing, self.grid.widths), 1e30)
        return np.linalg.norm(physical[:, None] * self.matrix[:3, :3], axis=0)

    def read(self) -> Samples:
        samples = self._recorded()
        if not isinstance(self.view, AdjustedView) or (artefacts := self.view.artefacts) is None:
            return samples
        added = 3 - self.packing.ndim
        to_voxels = from_bins(np.array((1,) * added + artefacts.grid.widths))
        to_bins = np.linalg.inv(to_voxels) @ from_box(self.packing, self.grid, self.bins) @ self.matrix
        spoilt = ndimage.affine_transform(
            artefacts.values[(None,) * added], to_bins, 0, self.shape, order=1, mode="nearest"
        )
        return samples._replace(photons=samples.photons * (spoilt <= 0.5), known=samples.known & (spoilt <= 0.5))

    def _recorded(self) -> Samples:
        added, to_own = 3 - self.packing.ndim, self.to_own
        corners = np.array([(*corner, 1) for corner in product(*((0, n - 1) for n in self.shape))]) @ to_own[:3].T
        reach = _SPLINE_MARGIN * self.binning + sum(each.reach for each in self.view.warp.displacements)
        ends = [
            np.floor((corners.min(axis=0) - reach) / self.binning),
            np.ceil((corners.max(axis=0) + reach) / self.binning),
        ]
        start, stop = np.clip(np.multiply(ends, self.binning), 0, self.packing.lift(self.view.warp.shape, 1)).astype(
            int
        )
        if np.any(stop <= start):
            return Samples(np.zeros(self.shape, np.float32), np.zeros(self.shape, bool))
        own = _binned(
            self.view.own, tuple(map(slice, start[added:].tolist(), stop[added:].tolist())), self.binning[added:]
        )
        to_own[:3, 3] -= start
        matrix, steps = (np.linalg.inv(from_bins(self.binning)) @ to_own).round(6), self._displacements()

        def sampled(image: np.ndarray, usable: np.ndarray | None, cubic: bool) -> tuple[np.ndarray, np.ndarray]:
            allowed = None if usable is None else usable[(None,) * added]
            return interpolate(image[(None,) * added], allowed, matrix, steps, self.shape, cubic=cubic)

        if own.valid is None:
            return Samples(*sampled(own.values, None, cubic=True))
        missing = ~own.valid & (own.values == 0)
        values, known = sampled(own.values, ~dilate(missing, 1), cubic=True)
        saturated = ~own.valid & ~missing
        return Samples(values, known, sampled(saturated, None, cubic=False)[0] > 0 if saturated.any() else None)

    def distances_to_the_edge(self) -> list[np.ndarray]:
        """Along each axis, how many of the result's voxels lie between a sample and the end of the view."""
        to_own, own_shape, distances = self.to_own, self.packing.lift(self.view.warp.shape, 1), []
        middle = to_own[:3] @ np.r_[(np.array(self.shape) - 1) / 2, 1]
        lengths = np.linalg.norm(np.linalg.inv(lifted(self.view.warp.matrix))[:3, :3], axis=0)
        for axis, (own, n) in enumerate(zip(self.axes, self.shape, strict=True)):
            places = middle[own] + (np.arange(n) - (n - 1) / 2) * to_own[own, axis]
            inwards = np.minimum(places + 0.5, own_shape[own] - 0.5 - places) * lengths[own]
            distances.append(inwards if own_shape[own] > 1 else np.full(n, np.inf))
        return distances

    def _displacements(self) -> np.ndarray | None:
        """Of each sample, in the view's binned voxels."""
        if not (warp := self.view.warp).displacements:
            return None
        added, coarse = 3 - self.packing.ndim, Grid.of(self.shape, (_DISPLACEMENT_STEP,) * 3)
        to_result = from_box(self.packing, self.grid, self.bins) @ self.matrix @ from_bins(np.array(coarse.widths))
        points = (np.indices(coarse.bins).reshape(3, -1).T @ to_result[:3, :3].T + to_result[:3, 3])[:, added:]
        steps = np.zeros((3, len(points)))
        steps[added:] = (warp.places(points) - points @ warp.matrix[:-1, :-1].T - warp.matrix[:-1, -1]).T
        steps = (steps / self.binning[:, None]).reshape(3, *coarse.bins)
        return np.array([coarse.enlarged(step, whole(self.shape)) for step in steps])

    def sampled(self, field: np.ndarray, grid: Grid) -> np.ndarray:
        """A smooth field on all the bins of another ``grid``, at each sample."""
        packed = self.packing.pack(field)
        onto = np.linalg.inv(from_box(self.packing, grid, whole(grid.bins))) @ from_box(
            self.packing, self.grid, self.bins
        )
        rows, columns = np.moveaxis(self.places @ onto[:2, :2].T + onto[:2, 3], -1, 0).reshape(2, -1)
        (i, wi), (j, wj) = _linear_taps(rows, packed.shape[0]), _linear_taps(columns, packed.shape[1])
        entries, weights = i[:, :, None] * packed.shape[1] + j[:, None], wi[:, :, None] * wj[:, None]
        plane: sparse.csr_array = taps(entries.reshape(-1, 4), weights.reshape(-1, 4), math.prod(packed.shape[:2]))
        along = taps(
            *_linear_taps(np.arange(self.shape[2]) * onto[2, 2] + onto[2, 3], packed.shape[2]), packed.shape[2]
        )
        return PlaneSampling(plane, packed.shape[:2], self.shape[:2]).forward(resample(packed, [None, None, along]))

    def sampling(self, point_spread: PointSpread, spacing: Sequence[float]) -> Operator:
        """From the box to the samples, through the point spread. ``spacing`` is the view's own."""
        added, own_spacing = 3 - self.packing.ndim, np.array(self.packing.lift(spacing, 1.0))
        to_lengths = own_spacing[:, None] * (self.to_own @ np.linalg.inv(self.matrix))[:3, :3]
        of_binning = (self.binning**2 - 1) / 12 * own_spacing**2
        sharpest = (_BETWEEN_VOXELS if (self.matrix % 1).any() else _ON_VOXELS) * np.linalg.norm(to_lengths, axis=1)
        variances = np.maximum(of_binning[added:], sharpest[added:] ** 2 - point_spread.widths**2)
        spread = point_spread.widened(np.sqrt(variances))
        values = np.pad(spread.values[(None,) * added], [(int(axis < added),) * 2 for axis in range(3)])
        values, steps = values.transpose(self.axes), np.take(self.packing.lift(spread.steps, 1.0), self.axes)
        to_table = to_lengths[list(self.axes)] / steps[:, None]
        plane = PlaneSampling.through(
            values.sum(axis=2), to_table[:2, :2], self.places, tuple(self.packing.packed(extent(self.bins), 1)[:2])
        )
        line, middle = values.sum(axis=(0, 1)), (values.shape[2] - 1) / 2
        reach = int(np.abs(np.flatnonzero(line > _FAINTEST * line.max()) - middle).max() / abs(to_table[2, 2]))
        weights = np.interp(np.arange(-reach, reach + 1) * to_table[2, 2] + middle, np.arange(len(line)), line)
        return RowBlur(weights / weights.sum()) @ plane


def _linear_taps(positions: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    positions = np.clip(positions, 0, length - 1)
    lower = positions.astype(int)
    return np.c_[lower, np.minimum(lower + 1, length - 1)], np.c_[lower + 1 - positions, positions - lower]


def _binned(view: CameraView, region: Region, binning: np.ndarray) -> Photons:
    """The mean of each bin's known voxels, if those are most of it. A large view is read slab by slab."""
    if binning.max() == 1:
        return view.read(region)
    planes = int(binning[0]) * max(_SLAB_VOXELS // (int(binning[0]) * math.prod(extent(region[1:]))), 1)
    means, valid = [], []
    for start in range(region[0].start, region[0].stop, planes):
        slab = view.read((slice(start, min(start + planes, region[0].stop)), *region[1:]))
        grid = Grid.of(slab.values.shape, binning, whole_voxels=True)
        usable = np.ones(slab.values.shape, bool) if slab.valid is None else slab.valid
        counts = grid.sum(usable | (slab.values != 0))
        means.append(ratio(grid.sum(slab.values), counts) * (counts >= grid.bin_volume / 2))
        valid.append((counts >= grid.bin_volume / 2) & (grid.sum(usable) == counts))
    return Photons(np.concatenate(means), np.concatenate(valid))
