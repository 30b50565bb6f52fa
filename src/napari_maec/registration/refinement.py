"""Gauss-Newton steps from a start to the nearest warp that fits, and the choice among starts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..compute import spread
from ..progress import Monitor
from .evidence import WarpEvidence, measure
from .models import WarpFit, simplest
from .pictures import PicturePair
from .warp import Warp

MOST_STEPS = 8
SETTLED, NEAR = 0.03, 0.15  # bins: a step that ends the work on a fine level, and on a coarse one
CLEARLY_BETTER, FAR_BETTER = 1.1, 1.4  # times the match of a start that is to be preferred
_BEST_BY_CHANCE = 0.9  # times the root of the blocks: the match of unrelated structure, at the best of all places
PLAIN_AGREEMENT = 0.75  # a wrong mirror stays below it, even where the outline is symmetric
POOR_AGREEMENT = 0.6  # two specimens of one outline stay below it
_OF_THE_OUTLINE = 0.5  # the agreement that a symmetric outline alone reaches where detail can be seen
_SAME_SECTION = 0.9  # the agreement of two planes that are surely one cut through the specimen
_LITTLE = 0.5  # of the disagreement that the best warp leaves
_ERROR_PER_UNCERTAINTY = 1.45  # a fit knows only its noise. With this, the failures in the benchmark are named


@dataclass(frozen=True, eq=False)
class Found:
    warp: Warp
    evidence: WarpEvidence
    """Of the finest level at which the views showed the same structure."""
    fit: WarpFit | None = None
    """None if they did at none."""
    pairs: Sequence[PicturePair] = ()
    """The pictures of that level."""
    agreement: float = 0.0
    """The highest at any level. Noise lowers it at the fine ones, and another specimen at all."""

    @property
    def may_be_depth(self) -> bool:
        """Whether a deformation is unproven: in one plane, slanted structure cut at another depth looks the same."""
        single = sum(n > 1 for n in self.warp.onto) < 3
        return single and self.warp.deformation is not None and self.evidence.agreement < _SAME_SECTION

    def hides(self, other: Warp) -> bool:
        """Whether ``other`` adds little to what sets the views apart anyway, such as crossed point spreads."""
        best, worse = (measured(self.pairs, warp).agreement for warp in (self.warp, other))
        return self.agreement > _SAME_SECTION and best - worse < _LITTLE * (1 - best)

    @cached_property
    def uncertainty(self) -> float:
        """The r.m.s. error to expect where there is light, in voxels."""
        if self.fit is None:
            return math.inf
        points = self.evidence.points[:: len(self.evidence.points) // 200 + 1]
        return (
            _ERROR_PER_UNCERTAINTY * self.fit.uncertainty(points) * math.sqrt(self.fit.evidence.scatter(self.fit.warp))
        )


class Start(NamedTuple):
    found: Found
    seen: WarpEvidence
    """On both levels."""
    agreement: float
    """On the finer one."""

    @property
    def match(self) -> float:
        return self.seen.match

    @property
    def is_beyond_chance(self) -> bool:
        lucky = _BEST_BY_CHANCE * math.sqrt(len(self.seen.points))
        return self.found.fit is not None and self.match > lucky and self.agreement > _OF_THE_OUTLINE


@dataclass(frozen=True)
class Refinement:
    kind: str
    """As :func:`simplest` takes it."""
    monitor: Monitor

    def on_level(
        self, found: Found, start: Warp, pairs: Sequence[PicturePair], settled: float, known: WarpEvidence | None = None
    ) -> Found:
        """Until a step is less than ``settled`` bins. The ``known`` evidence of a coarser level counts too."""
        for _ in range(MOST_STEPS):
            self.monitor.check()
            evidence = measured(pairs, found.warp, densely=settled == SETTLED and not found.warp.is_shift)
            if not evidence.is_locked:
                break
            evidence = evidence if known is None else evidence + known
            fit = simplest(evidence, found.warp, start, self.kind)
            step = evidence.distance(fit.warp, found.warp)
            found = Found(fit.warp, evidence, fit, pairs, max(found.agreement, evidence.agreement))
            if step < settled * evidence.bin_width:
                break
        return found


def roughly(start: Warp, levels: Sequence[PicturePair], monitor: Monitor) -> Start:
    """On the two coarsest ``levels``, which is enough to compare starts."""
    start = replace(start, deformation=None, planes=None)
    found = Found(start, seen := WarpEvidence.none(len(start.onto)))
    for pair in levels[:2]:
        before, found = found, Refinement("stiff", monitor).on_level(found, start, [pair], NEAR)
        seen += (last := measure(pair, found.warp) if found is before else found.evidence)
    return Start(found, seen, last.agreement)


def best_of(starts: Sequence[Start], given: Warp) -> Start:
    """The first, unless another matches clearly better. One with another mirror must beat all others by far."""
    chosen = starts[0]
    for mirrored, lead in ((False, CLEARLY_BETTER), (True, FAR_BETTER)):
        rivals = [each for each in starts if each.is_beyond_chance and (each.found.warp.flip != given.flip) == mirrored]
        best = max(rivals, key=lambda start: start.match, default=chosen)
        chosen = best if best.match > lead * chosen.match else chosen
    return chosen


def measured(pairs: Sequence[PicturePair], warp: Warp, **options: bool) -> WarpEvidence:
    return sum(spread(lambda pair: measure(pair, warp, **options), pairs), WarpEvidence.none(len(warp.onto)))
