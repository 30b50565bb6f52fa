"""What two views say of the warp between them, block by block, and what a given warp leaves of that."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..filters import ratio
from .pictures import PicturePair
from .regression import BLOCK_SIDE, fit_blocks, lit_blocks, smoothed, times, without_absorbing_dye
from .warp import Warp

SIGNIFICANT = 4.0  # standard errors
FARTHEST = 5.0  # bins: how far from the truth a search may start
LEAST_LENGTH = 8  # bins; a shorter axis shows no displacement
_OUTLIER = 8.0  # a block with so many times the usual χ² counts half
_CHANCE_LIKENESS = 0.2  # the standard deviation of one block's, between unrelated noise
_LEAST_AGREEMENT = 0.4  # two specimens of one outline reach 0.3
_BLOCKS_AT_ONCE = 128  # their arrays then fit the processor's cache


class Leftover(NamedTuple):
    """The displacement that neighbouring blocks agree on. Their noise is independent, so it does not add to that."""

    voxels: float
    """R.m.s."""
    significance: float

    def exceeds(self, voxels: float) -> bool:
        return self.voxels > voxels and self.significance > SIGNIFICANT


@dataclass(frozen=True, eq=False)
class WarpEvidence:
    """For each block, the move u of :meth:`Warp.moves` there costs ``u · information · u - 2 aims · u`` in χ²."""

    points: np.ndarray
    """As (block, axis), in view 1's voxels."""
    information: np.ndarray
    aims: np.ndarray
    likeness: np.ndarray
    """The correlation of the views' gradients."""
    widths: np.ndarray
    """Of the bins that the block is made of, in voxels."""
    neighbours: np.ndarray
    """As (pair, 2): blocks that touch."""
    aslant: np.ndarray
    """Which pairs touch only at a corner. A stripe or a shadow misleads a whole row of blocks alike, but not those."""

    @classmethod
    def none(cls, ndim: int) -> "WarpEvidence":
        vectors, numbers = np.zeros((0, ndim)), np.zeros(0)
        return cls(
            vectors, np.zeros((0, ndim, ndim)), vectors, numbers, numbers, np.zeros((0, 2), int), np.zeros(0, bool)
        )

    def __add__(self, other: "WarpEvidence") -> "WarpEvidence":
        other = replace(other, neighbours=other.neighbours + len(self.points))
        return WarpEvidence(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    @cached_property
    def weights(self) -> np.ndarray:
        """Each block's share of the information."""
        traces = np.maximum(np.trace(self.information, axis1=1, axis2=2), 0)
        return ratio(traces, traces.sum())

    @property
    def bin_width(self) -> float:
        """The width of the bins that the information comes from, in voxels."""
        return max(float(self.weights @ self.widths), 1.0)

    @property
    def match(self) -> float:
        """About the number of blocks in which the views show the same structure."""
        return float(self.likeness @ np.abs(self.likeness))

    @property
    def agreement(self) -> float:
        """The likeness where there is information: near 1 for clear views that are in place."""
        return float(self.weights @ self.likeness)

    @property
    def is_locked(self) -> bool:
        """Whether the views match better than noise would, and more often than unrelated structure."""
        root = math.sqrt(len(self.points))
        consistent = self.likeness.sum() > min(SIGNIFICANT, 0.8 * root) * np.linalg.norm(self.likeness)
        beyond_chance = self.match > SIGNIFICANT * math.sqrt(3) * _CHANCE_LIKENESS**2 * root
        return bool(consistent) and beyond_chance and self.agreement > _LEAST_AGREEMENT

    def weighted(self, weights: np.ndarray | float) -> "WarpEvidence":
        column = np.reshape(weights, (-1, 1))
        return replace(self, information=self.information * column[..., None], aims=self.aims * column)

    def pulls(self, warp: Warp) -> np.ndarray:
        return self.aims - times(self.information, warp.moves(self.points))

    def distance(self, first: Warp, second: Warp) -> float:
        """In voxels, r.m.s., where there is information."""
        return math.sqrt(self.weights @ np.sum((first.moves(self.points) - second.moves(self.points)) ** 2, axis=1))

    def misfits(self, warp: Warp) -> np.ndarray:
        """Each block's χ²."""
        pulls, loosest = self.pulls(warp), np.eye(len(warp.onto)) / (FARTHEST * self.widths[:, None, None]) ** 2
        return np.sum(pulls * times(np.linalg.inv(self.information + loosest), pulls), axis=1)

    def scatter(self, warp: Warp) -> float:
        """The χ² per block and axis: 1 if the information is what it claims to be. Blocks with little show none."""
        return max(float(self.weights @ self.misfits(warp)) / len(warp.onto), 0.5)

    def unrest(self, warp: Warp) -> float:
        """How far single blocks lie from ``warp``, in voxels, r.m.s.: by noise, and by what else the light does."""
        return math.sqrt(self.misfits(warp).sum() / np.trace(self.information.sum(axis=0)) * len(warp.onto))

    def gain(self, simpler: Warp, richer: Warp) -> float:
        """How much χ² falls, in units of the blocks' own scatter."""
        return float(np.sum(self.misfits(simpler) - self.misfits(richer))) / self.scatter(richer)

    def without_outliers(self, warp: Warp) -> "WarpEvidence":
        squares = self.misfits(warp)
        usual = np.quantile(squares, 0.5, weights=self.weights + 1e-30, method="inverted_cdf")
        return self.weighted(1 / (1 + squares / (_OUTLIER * max(usual, 1))))

    def leftover(self, warp: Warp, *, in_rows_too: bool = False) -> Leftover:
        (first, second), pulls = self.neighbours[self.aslant | in_rows_too].T, self.pulls(warp)
        products = np.sum(pulls[first] * pulls[second], axis=1)
        if products.sum() <= 0:
            return Leftover(0.0, 0.0)
        axes = np.count_nonzero(np.diag(self.information.sum(axis=0)))
        square = axes * products.sum() / np.sum(self.information[first] * self.information[second])
        return Leftover(math.sqrt(square), products.sum() / math.sqrt(products @ products))


def measure(
    pair: PicturePair, warp: Warp, *, by_plane: bool = False, densely: bool = False, dye_absorbs: bool = False
) -> WarpEvidence:
    """``by_plane`` looks at each plane of the first axis alone. ``densely`` adds blocks between the blocks."""
    fixed, ndim = pair.fixed, len(warp.onto)
    axes = [axis for axis, n in enumerate(fixed.values.shape) if n >= LEAST_LENGTH and not (by_plane and axis == 0)]
    if not axes:
        return WarpEvidence.none(ndim)
    moved, valid = pair.moving.through(warp, fixed)
    valid = valid if fixed.valid is None else valid & fixed.valid
    first, second = fixed.values * valid, moved * valid
    if dye_absorbs:
        first, second = without_absorbing_dye(first, second, axes)
    images = smoothed(first, second, valid, axes)
    evidence = _of_blocks(*lit_blocks(images, axes, staggered=False), axes, pair, warp)
    if densely:  # every bin then counts twice, and a block's place matters less
        return (evidence + _of_blocks(*lit_blocks(images, axes, staggered=True), axes, pair, warp)).weighted(0.5)
    return evidence


def _of_blocks(corners: np.ndarray, blocks: np.ndarray, axes: list[int], pair: PicturePair, warp: Warp) -> WarpEvidence:
    count, ndim, widths = len(corners), len(warp.onto), pair.fixed.widths
    if not count:
        return WarpEvidence.none(ndim)
    batches = (blocks[:, n : n + _BLOCKS_AT_ONCE] for n in range(0, count, _BLOCKS_AT_ONCE))
    parts = [fit_blocks(batch, widths[axes], pair.blur) for batch in batches]
    centroids, information, pulls, likeness = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    points = (corners + centroids @ np.eye(ndim)[axes]) * widths + pair.fixed.to_voxels[:-1, -1]
    # A move comes after the warp's linear part, and a step between view 1's bins before it.
    to_steps = np.linalg.inv(warp.jacobian * widths)[axes]
    information = to_steps.T @ information @ to_steps
    aims = pulls @ to_steps + times(information, warp.moves(points))
    # In units of a block. Planes that are looked at alone are nobody's neighbours.
    places = corners / np.where(np.isin(range(ndim), axes), BLOCK_SIDE[len(axes)], 0.1)
    neighbours = KDTree(places).query_pairs(1.5, np.inf, output_type="ndarray")
    aslant = ((corners[neighbours[:, 0]] != corners[neighbours[:, 1]]) == (np.ptp(corners, axis=0) > 0))[:, axes]
    return WarpEvidence(
        points, information, aims, likeness, np.full(count, widths[axes].mean()), neighbours, aslant.all(axis=1)
    )
