"""The search for turned views: chain them roughly, adjust them together, and keep what was given where it will do."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .adjustment import Adjustment
from .chaining import Chaining
from .evidence import SIGNIFICANT, Leftover, WarpEvidence
from .frame import CubicGrid, PoseSet, mapped
from .models import NEGLIGIBLE, simplest
from .network import Network, Pair, Warps
from .poses import degrees_between
from .stacks import SurveyedView, bounds_around
from .warp import Warp

_SAME_ANGLE = 5.0  # degrees
_FEIGNED_STRAIN = 0.16  # bins, r.m.s. Haze and lopsided point spreads stretch a rigid specimen by up to 0.13
_NEIGHBOURS = 2  # one on either side closes the ring of views


class Judgement(NamedTuple):
    """On one view's warp. Lengths are r.m.s., in the finest voxels."""

    view: int
    mendable: float
    """How far it lies from the warp that fits best, if that is significantly better."""
    left: Leftover = Leftover(0.0, 0.0)
    """What even that leaves."""
    bin_width: float = 1.0
    is_ambiguous: bool = False


@dataclass(frozen=True, eq=False)
class Placing:
    chaining: Chaining
    kind: str
    """As the setting ``registration`` names it."""

    @property
    def stacks(self) -> Sequence[SurveyedView]:
        return self.chaining.stacks

    def search(self, frame: CubicGrid, earlier: PoseSet | None) -> tuple[PoseSet, list[Judgement]]:
        """On a ``frame`` like this, with other bounds. A series keeps the ``earlier`` ones."""
        poses, links, ambiguous = self.chaining.run()
        frame = earlier.frame if earlier else replace(frame, bounds=bounds_around(self.stacks, poses))
        rough = PoseSet(frame, poses)
        if len(poses) < 2:
            return rough, []
        best, network = self._adjustment(rough, links).run(self._warps(rough))
        known = {view: pose for view, pose in enumerate(self.chaining.given) if pose is not None and view in poses}
        given = PoseSet(frame, known, earlier.deformations if earlier else {})
        as_given = {view: _restated(warp, best[view]) for view, warp in self._warps(given).items()}
        used = {view: self._plainest(view, best, network, as_given.get(view)) for view in best}
        changed = {view: warp for view, warp in used.items() if warp is not as_given.get(view)}
        verdicts = [each._replace(is_ambiguous=each.view in ambiguous) for each in _verdicts(used, best, network)]
        return given.with_warps(changed), verdicts

    def check(self, placement: PoseSet) -> list[Judgement]:
        """By one look at the thumbnails. Only if some view matches no other there, it is sought elsewhere."""
        used = self._warps(placement)
        verdicts = _verdicts(used, *self._adjustment(placement, []).at_a_glance(used))
        if unmatched := set(list(used)[1:]) - {verdict.view for verdict in verdicts}:
            poses = self.chaining.run().poses
            verdicts += [Judgement(view, math.inf) for view in sorted(unmatched) if view in poses and len(poses) > 1]
        return verdicts

    def _warps(self, placement: PoseSet) -> Warps:
        return {view: placement.warp(view, self.stacks[view].shape) for view in sorted(placement.poses)}

    def _adjustment(self, placement: PoseSet, links: Sequence[Pair]) -> Adjustment:
        stacks = {view: self.stacks[view] for view in placement.poses}
        pairs = sorted({*links, *self._neighbours(placement.poses)})
        return Adjustment(stacks, pairs, placement.frame.shape, self.kind == "deformable", self.chaining.monitor)

    def _neighbours(self, poses: Mapping[int, np.ndarray]) -> set[Pair]:
        """Each view with the nearest at its own angle, and at two others."""

        def apart(first: int, second: int) -> float:
            return degrees_between(poses[first], poses[second], self.stacks[first].view, self.stacks[second].view)

        pairs = set()
        for view in poses:
            chosen: list[int] = []
            for _, other in sorted((round(apart(view, other)), other) for other in poses if other != view):
                is_new = all(apart(other, each) > _SAME_ANGLE for each in chosen)
                if is_new and sum(apart(view, each) > _SAME_ANGLE for each in chosen) < _NEIGHBOURS:
                    chosen.append(other)
            pairs |= {(min(view, other), max(view, other)) for other in chosen}
        return pairs

    def _plainest(self, view: int, best: Warps, network: Network, given: Warp | None) -> Warp:
        """The first that will do: the given warp, that moved as a rigid body, and the best."""
        warp, evidence = best[view], network.evidence(view, best)
        if not evidence.weights.any():
            return warp
        evidence = evidence.without_outliers(warp)
        if given is not None and self.kind != "deformable" and _will_do(given, warp, evidence):
            return given
        if self.kind == "deformable":
            return warp
        if self.kind == "affine":
            return simplest(evidence, warp, replace(warp, linear=None), "affine").warp
        if given is not None and self.kind == "shift":
            return _with_linear(warp, given.jacobian, evidence)
        unstrained = np.array(warp.transform)[:-1, :-1] / self.stacks[view].spacing
        body = given.jacobian if given is not None and self.chaining.stored[view] else unstrained
        rigid = _with_linear(warp, _rotated(body, warp.jacobian, evidence), evidence)
        if self.kind == "auto" and not _will_do(rigid, warp, evidence, _FEIGNED_STRAIN):
            return warp
        return given if given is not None and self.chaining.stored[view] and _will_do(given, rigid, evidence) else rigid


def _verdicts(used: Warps, best: Warps, network: Network) -> list[Judgement]:
    """For each view after the first that matches another."""
    verdicts = []
    for view in list(best)[1:]:
        if (evidence := network.evidence(view, best)).weights.any():
            evidence = evidence.without_outliers(best[view])
            mendable = 0.0 if _will_do(used[view], best[view], evidence) else evidence.distance(used[view], best[view])
            verdicts.append(Judgement(view, mendable, evidence.leftover(best[view]), evidence.bin_width))
    return verdicts


def _restated(warp: Warp, like: Warp) -> Warp:
    """The same map, with the transform of ``like``."""
    matrix = np.array(like.transform) @ warp.matrix
    between = np.array(like.transform)[:-1, :-1] @ warp.to_stored
    bend = warp.deformation and replace(warp.deformation, nodes=np.tensordot(between, warp.deformation.nodes, 1))
    return replace(like.moved_to(mapped(matrix, warp.centre) - warp.centre), linear=matrix[:-1, :-1], deformation=bend)


def _will_do(plainer: Warp, best: Warp, evidence: WarpEvidence, bins: float = NEGLIGIBLE) -> bool:
    """Whether ``best`` is no better than ``plainer``, or by too little to matter.

    Haze displaces structure a little, in a way that no warp follows. A difference of that size may be haze too.
    """
    near = evidence.distance(plainer, best) < math.hypot(bins * evidence.bin_width, evidence.leftover(best).voxels)
    return near or evidence.gain(plainer, best) < SIGNIFICANT**2 + 2 * len(best.onto) ** 2


def _rotated(body: np.ndarray, aim: np.ndarray, evidence: WarpEvidence) -> np.ndarray:
    """The linear map ``body`` after the rotation that brings it nearest to ``aim``, where there is information."""
    offsets = evidence.points - evidence.weights @ evidence.points
    moments = (offsets.T * evidence.weights) @ offsets + np.eye(len(body))  # which a flat specimen leaves invertible
    return body @ linalg.polar(np.linalg.solve(body, aim) @ moments)[0]


def _with_linear(warp: Warp, linear: np.ndarray, evidence: WarpEvidence) -> Warp:
    """Undeformed, and with the shift that keeps it where it was on average."""
    stiff = replace(warp, linear=linear, deformation=None)
    return stiff.moved_to(stiff.shift + evidence.weights @ (warp.moves(evidence.points) - stiff.moves(evidence.points)))
