"""The search for turned views: chain them roughly, adjust them together, and keep what was given where it will do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..progress import Monitor
from .adjustment import Adjustment, restated, stiffened, will_do
from .chaining import chained
from .frame import Frame, Placement
from .network import Network, Pair, Warps
from .poses import centred, degrees_between, in_lengths
from .stacks import Stack, bounds_around

_SAME_ANGLE = 5.0  # degrees
_NEIGHBOURS = 2  # one on either side closes the ring of views


@dataclass(frozen=True, eq=False)
class Placing:
    stacks: Sequence[Stack]
    given: Sequence[np.ndarray | None]
    """Each view's pose, as far as it is known."""
    stored: Sequence[bool]
    """Which of those are more than a nominal rotation."""
    axes: Sequence[np.ndarray]
    kind: str
    monitor: Monitor

    def search(self, frame: Frame, earlier: Placement | None) -> tuple[Placement, Network]:
        """On a ``frame`` like this, with other bounds. A series keeps the ``earlier`` ones."""
        poses, links = chained(self.stacks, self.given, self.stored, self.axes, self.monitor)
        frame = earlier.frame if earlier else replace(frame, bounds=bounds_around(self.stacks, poses))
        rough = Placement(frame, poses)
        if len(poses) < 2:
            return rough, Network({})
        best, network = self._adjustment(rough, links).run(self._warps(rough))
        given = Placement(
            frame,
            {n: pose for n, pose in enumerate(self.given) if pose is not None},
            earlier.deformations if earlier else {},
        )
        return self._plainest(best, network, given), network

    def check(self, placement: Placement) -> tuple[Warps, Warps, Network]:
        """The warps of ``placement``, those that one look at the views suggests, and the evidence."""
        warps = self._warps(placement)
        network = self._adjustment(placement, []).overview(warps)
        return warps, network.solved(warps), network

    def _warps(self, placement: Placement) -> Warps:
        return {view: placement.warp(view, self.stacks[view].shape) for view in sorted(placement.poses)}

    def _adjustment(self, placement: Placement, links: Sequence[Pair]) -> Adjustment:
        stacks = {view: self.stacks[view] for view in placement.poses}
        pairs = sorted({*links, *self._neighbours(placement.poses)})
        return Adjustment(stacks, pairs, placement.frame.shape, self.kind, self.monitor)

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

    def _plainest(self, best: Warps, network: Network, given: Placement) -> Placement:
        """For each view the first that will do: its given pose, that moved as a rigid body, and the best."""
        warps, unchanged = dict(best), set()
        for view, warp in best.items():
            evidence = network.evidence(view, best)
            if not evidence.weights.any():
                continue
            evidence = evidence.without_outliers(warp)
            as_given = restated(given.warp(view, warp.shape), warp) if view in given.poses else None
            if as_given and self.kind != "deformable" and will_do(as_given, warp, evidence):
                unchanged.add(view)
            elif self.kind in ("auto", "shift"):
                is_model = (
                    as_given and (self.stored[view] or self.kind == "shift") and np.linalg.det(as_given.jacobian) > 0
                )
                model = (
                    as_given
                    if as_given and is_model
                    else restated(given.frame.warp(warp.shape, self._rigid(view, given.frame, warp)), warp)
                )
                rigid = stiffened(warp, model, evidence, may_rotate=self.kind == "auto")
                warps[view] = rigid if self.kind == "shift" or will_do(rigid, warp, evidence) else warp
        found = Placement.of(given.frame, {view: warp for view, warp in warps.items() if view not in unchanged})
        return Placement(
            given.frame,
            {**found.poses, **{view: given.poses[view] for view in unchanged}},
            {**found.deformations, **{view: bend for view, bend in given.deformations.items() if view in unchanged}},
        )

    def _rigid(self, view: int, frame: Frame, warp) -> np.ndarray:
        own, first = self.stacks[view].view, self.stacks[0].view
        return centred(
            linalg.polar(in_lengths(np.linalg.inv(warp.matrix @ frame.from_first), own, first))[0], own, first
        )
