"""What pairs of views say of each other, and the warps that satisfy all pairs at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .evidence import FARTHEST, WarpEvidence
from .models import USUAL_STRAIN
from .regression import times
from .warp import Warp

Pair = tuple[int, int]
Warps = Mapping[int, Warp]


@dataclass(frozen=True, eq=False)
class Network:
    """All warps are onto one grid."""

    links: Mapping[Pair, WarpEvidence]
    """Of the second view's moves less the first one's."""

    @classmethod
    def of(cls, seen: Mapping[Pair, WarpEvidence], warps: Warps) -> "Network":
        """From the evidence of each pair's second view, ``seen`` against the first under its warp."""
        return cls({pair: _beside(each, warps[pair[0]], -1) for pair, each in seen.items() if each.is_locked})

    def __add__(self, other: "Network") -> "Network":
        both = {pair: each + other.links[pair] for pair, each in self.links.items() if pair in other.links}
        return Network({**self.links, **other.links, **both})

    def evidence(self, view: int, warps: Warps, partners: Iterable[int] | None = None) -> WarpEvidence:
        """Of one view's moves, while its ``partners`` stay as they are. Those are all, unless given."""
        total = WarpEvidence.none(len(warps[view].onto))
        for other in warps if partners is None else partners:
            if (link := self.links.get((other, view))) is not None:
                total += _beside(link, warps[other], 1)
            if (link := self.links.get((view, other))) is not None:
                total += _beside(replace(link, aims=-link.aims), warps[other], 1)
        return total

    def solved(self, warps: Warps) -> dict[int, Warp]:
        """With the affine parts that fit best. The first view stays, and so do the deformations."""
        order, ndim = list(warps), len(next(iter(warps.values())).onto)
        size = ndim * (ndim + 1)
        # Each view's unknowns are a change of its linear part and of its shift, as (axis, ndim + 1).
        prior = np.tile([*[USUAL_STRAIN**-2] * ndim, FARTHEST**-2], ndim)
        normal = np.einsum("vw,ij->viwj", np.eye(len(order)), np.diag(prior))
        pull = np.array([-prior * np.c_[w.jacobian - np.eye(ndim), np.zeros(ndim)].ravel() for w in warps.values()])
        for (first, second), link in self.links.items():
            evidence = _beside(link, warps[first], 1).without_outliers(warps[second])
            design = np.c_[evidence.points - warps[second].centre, np.ones(len(evidence.points))]
            products = np.tensordot(evidence.information, design[:, :, None] * design[:, None], (0, 0))
            signs = np.equal(order, second).astype(float) - np.equal(order, first)
            normal += np.einsum("v,w,ij->viwj", signs, signs, products.transpose(0, 2, 1, 3).reshape(size, size))
            pull += np.outer(signs, evidence.pulls(warps[second]).T @ design)
        steps = np.linalg.solve(normal[1:, :, 1:].reshape(pull[1:].size, -1), pull[1:].ravel())
        moved = dict(warps)
        for view, step in zip(order[1:], steps.reshape(-1, ndim, ndim + 1), strict=True):
            warp = warps[view]
            moved[view] = replace(warp.moved_to(warp.shift + step[:, -1]), linear=warp.jacobian + step[:, :-1])
        return moved


def _beside(evidence: WarpEvidence, warp: Warp, sign: int) -> WarpEvidence:
    """With the moves of ``warp`` added to what ``evidence`` aims at, or taken from it."""
    return replace(evidence, aims=evidence.aims + sign * times(evidence.information, warp.moves(evidence.points)))
