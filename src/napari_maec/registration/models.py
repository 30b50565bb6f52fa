"""Warps fitted to the evidence, and the choice of the simplest one that it calls for."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .displacement import Displacement, weights_at
from .evidence import FARTHEST, SIGNIFICANT, WarpEvidence
from .regression import BLOCK_SIDE, times
from .warp import Warp

NEGLIGIBLE = 0.1  # bins, r.m.s. Mending less gains nothing against the blur of resampling
_LEAST_FRACTION = 0.08  # bins; a smaller shift is left alone, because resampling changes the noise
USUAL_STRAIN = 0.05  # and tilt, in radians: the prior of an affine map's entries
_USUAL_WOBBLE = 2.0  # voxels: the prior of a plane's shift
_CONVINCING = 8.0  # in twice the logarithm of the odds for a deformation
_OF_THE_UNREST = 0.5  # stripes feign deformations of up to 0.3 of the blocks' scatter
_HINT = 0.5  # standard errors of a leftover, from which the time for fitting a deformation is spent
_FIRST_NODES = 4  # along an axis
_MOST_NODES = 450  # the time for a fit grows with their cube


@dataclass(frozen=True, eq=False)
class WarpFit:
    """``start`` with a mix of functions added to its moves: a constant, then perhaps slopes, then perhaps bumps.

    Each has a normal prior around zero, so the warp stays near the start where the evidence is silent.
    """

    evidence: WarpEvidence
    start: Warp
    affine: bool = False
    lattice: tuple[int, ...] = ()
    size: float = 0.0
    """The prior of the deformation along each axis, in voxels."""

    @cached_property
    def warp(self) -> Warp:
        start, ndim = self.start, len(self.start.onto)
        numbers = self._solved.reshape(ndim, -1)
        warp = start.moved_to(start.shift + numbers[:, 0] * FARTHEST * self.evidence.bin_width)
        if self.affine:
            warp = replace(warp, linear=start.jacobian + numbers[:, 1 : 1 + ndim] * USUAL_STRAIN)
        if self.lattice:
            nodes = np.zeros((ndim, math.prod(self.lattice)))
            nodes[:, self._reached] = numbers[:, 1 + ndim :] * self.size
            warp = replace(warp, deformation=Displacement(start.onto, nodes.reshape(ndim, *self.lattice)))
        return warp

    @cached_property
    def merit(self) -> float:
        """Twice the logarithm of the evidence's probability under the prior, but for a constant."""
        return float(self._pull @ self._solved - 2 * np.log(np.diag(self._factor)).sum())

    def beats(self, other: Warp) -> bool:
        """Whether it fits better than the freedom of an affine map, or of a shift, would allow by chance."""
        ndim = len(other.onto)
        return self.evidence.gain(other, self.warp) > SIGNIFICANT**2 + 2 * ndim**2 * self.affine

    def uncertainty(self, points: np.ndarray) -> float:
        """The r.m.s. error to expect of the warp at ``points``, in voxels."""
        functions = linalg.block_diag(*[self._functions(points).T] * len(self.start.onto))
        return math.sqrt(np.sum(linalg.solve_triangular(self._factor, functions, lower=True) ** 2) / len(points))

    def _functions(self, points: np.ndarray) -> np.ndarray:
        """As (point, function), each as large as its prior."""
        columns = [np.full((len(points), 1), FARTHEST * self.evidence.bin_width)]
        if self.affine:
            columns.append((points - self.start.centre) * USUAL_STRAIN)
        if self.lattice:
            columns.append(weights_at(points, self.start.onto, self.lattice)[:, self._reached] * self.size)
        return np.hstack(columns)

    @cached_property
    def _reached(self) -> np.ndarray:
        """The nodes that move any block."""
        return weights_at(self.evidence.points, self.start.onto, self.lattice).max(axis=0) > 0.03

    @cached_property
    def _design(self) -> np.ndarray:
        return self._functions(self.evidence.points)

    @cached_property
    def _pull(self) -> np.ndarray:
        return (self.evidence.pulls(self.start).T @ self._design).ravel()

    @cached_property
    def _factor(self) -> np.ndarray:
        """Of the numbers' precision, by Cholesky."""
        ndim, count = len(self.start.onto), self._design.shape[1]
        normal = np.eye(ndim * count).reshape(ndim, count, ndim, count)
        for i, j in zip(*np.tril_indices(ndim), strict=True):
            normal[i, :, j] += (self._design.T * self.evidence.information[:, i, j]) @ self._design
        return linalg.cholesky(normal.reshape(ndim * count, -1), lower=True, check_finite=False)

    @cached_property
    def _solved(self) -> np.ndarray:
        return linalg.cho_solve((self._factor, True), self._pull, check_finite=False)


def simplest(evidence: WarpEvidence, current: Warp, start: Warp, kind: str) -> WarpFit:
    """The fit to follow ``current``, whose planes it keeps.

    ``kind`` is a value of the setting ``registration``, or "stiff": like "auto", without a deformation.
    """
    evidence, start = evidence.without_outliers(current), replace(start, deformation=None, planes=current.planes)
    shifted = WarpFit(evidence, replace(start, linear=None))
    if kind in ("shift", "planes"):
        return shifted
    affine = WarpFit(evidence, start, affine=True)
    if kind in ("auto", "deformable") and (deformed := _deformed(affine, current, kind == "deformable")):
        return deformed
    called_for = (
        affine.beats(shifted.warp) and evidence.distance(shifted.warp, affine.warp) > NEGLIGIBLE * evidence.bin_width
    )
    return affine if kind == "affine" or called_for else shifted


def _deformed(affine: WarpFit, current: Warp, demanded: bool) -> WarpFit | None:
    """The lattice grows finer, axis by axis, while that makes the evidence more probable. None if not called for."""
    evidence, least, shape = affine.evidence, NEGLIGIBLE * affine.evidence.bin_width, np.array(current.onto)
    size = evidence.leftover(affine.warp, in_rows_too=True).voxels
    if not demanded and (size < 0.7 * least or evidence.leftover(affine.warp).significance < _HINT):
        return None
    finest = np.where(shape < BLOCK_SIDE[len(shape)], 1, shape // BLOCK_SIDE[len(shape)] + 2)
    lattice = np.minimum(finest, _FIRST_NODES) if current.deformation is None else current.deformation.nodes.shape[1:]
    best, smooth = replace(affine, lattice=tuple(map(int, lattice)), size=max(size, least)), True
    growing = deque(np.argsort(-shape).tolist())
    while growing:
        axis, finer = growing.popleft(), list(best.lattice)
        finer[axis] += max(finer[axis] // 4, 1)
        if finer[axis] > finest[axis] or math.prod(finer) > _MOST_NODES:
            smooth &= finer[axis] > finest[axis] and shape[axis] < shape.max()
        elif (fit := replace(best, lattice=tuple(finer))).merit > best.merit:
            best = fit
            growing.append(axis)
    if not smooth:  # it may then be made of stripes
        least = max(least, _OF_THE_UNREST * evidence.unrest(best.warp))
    convincing = best.merit > affine.merit + _CONVINCING * max(evidence.scatter(best.warp), 1)
    return best if demanded or (convincing and evidence.distance(best.warp, affine.warp) > least) else None


def with_planes(evidence: WarpEvidence, rest: Warp) -> Warp:
    """``rest``, with the shift of each plane fitted to ``evidence`` that was measured plane by plane."""
    rest, count, ndim = replace(rest, planes=None), rest.onto[0], len(rest.onto)
    planes = np.rint(evidence.points[:, 0]).astype(int)
    information, pulls = np.tile(np.eye(ndim - 1) / _USUAL_WOBBLE**2, (count, 1, 1)), np.zeros((count, ndim - 1))
    within = rest.jacobian[:, 1:]
    np.add.at(information, planes, within.T @ evidence.information @ within)
    np.add.at(pulls, planes, evidence.pulls(rest) @ within)
    steps = within @ times(np.linalg.inv(information), pulls).T
    return replace(rest, planes=Displacement(rest.onto, steps.reshape(ndim, count, *(1,) * (ndim - 1))))


def tidied(warp: Warp, evidence: WarpEvidence, doubt: np.ndarray) -> Warp:
    """With short numbers, and with whole voxels along each axis where the evidence allows: those need no resampling.

    ``doubt`` is how far the light may have moved the structure along each axis.
    """
    evidence, ndim = evidence.without_outliers(warp), len(warp.onto)

    def allowed(plainer: Warp, errors: float) -> bool:
        small = evidence.distance(plainer, warp) < max(_LEAST_FRACTION * evidence.bin_width, doubt[axis])
        return small or evidence.gain(plainer, warp) < errors**2

    for axis, own in enumerate(np.eye(ndim, dtype=bool) if warp.deformation is None else ()):
        if warp.linear is not None:
            linear = np.where(own[:, None], np.rint(warp.linear) + 0.0, warp.linear)
            lost = (warp.linear - linear) @ (evidence.weights @ evidence.points - warp.centre)
            if not allowed(plainer := replace(warp.moved_to(warp.shift + lost), linear=linear), SIGNIFICANT):
                continue
            warp = plainer
        for whole, errors in ((0.0, SIGNIFICANT), (round(warp.shift[axis]), SIGNIFICANT / 2)):
            if allowed(plainer := warp.moved_to(np.where(own, whole, warp.shift)), errors):
                warp = plainer
                break
    return warp.rounded()
