"""From a given warp to the one that the views show: coarse to fine, choosing the simplest kind at every step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..compute import spread
from ..progress import Monitor
from .closeups import ViewCloseups
from .displacement import Displacement
from .evidence import WarpEvidence, measure
from .models import NEGLIGIBLE, WarpFit, simplest, tidied, with_planes
from .orientation import Textures, orientations, plane_lags, slid
from .pictures import PicturePair
from .warp import Warp

_MOST_STEPS = 8
_SETTLED, _NEAR = 0.03, 0.15  # bins: a step that ends the work on a fine level, and on a coarse one
_CLEARLY_BETTER, _FAR_BETTER = 1.1, 1.4  # times the match of a start that is to be preferred
_BEST_BY_CHANCE = 0.9  # times the root of the blocks: the match of unrelated structure, at the best of all places
_PLAIN_AGREEMENT = 0.75  # a wrong mirror stays below it, even where the outline is symmetric
_POOR_AGREEMENT = 0.6  # two specimens of one outline stay below it
_OF_THE_OUTLINE = 0.5  # the agreement that a symmetric outline alone reaches where detail can be seen
# Correlations of inner textures. A warp that fits the outline alone reaches 0.03, or 0.15 with a deformation.
_FITS_INSIDE, _BENT_TO_FIT_INSIDE = 0.1, 0.25
_OUT_OF_REACH = 0.4  # for most starts, which are a bin off
_SAME_SECTION = 0.9  # the agreement of two planes that are surely one cut through the specimen
_ERROR_PER_UNCERTAINTY = 1.45  # a fit knows only its noise. With this, the failures in the benchmark are named
_LEAST_WOBBLE = 0.2  # voxels, r.m.s.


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

    @cached_property
    def uncertainty(self) -> float:
        """The r.m.s. error to expect where there is light, in voxels."""
        if self.fit is None:
            return math.inf
        points = self.evidence.points[:: len(self.evidence.points) // 200 + 1]
        return (
            _ERROR_PER_UNCERTAINTY * self.fit.uncertainty(points) * math.sqrt(self.fit.evidence.scatter(self.fit.warp))
        )


class _Start(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class Search:
    levels: Sequence[PicturePair]
    """Thumbnails, the coarsest first."""
    closeups: ViewCloseups
    planes: Sequence[tuple[int, int]]
    """In which a view is likely to be turned."""
    spacing: np.ndarray
    monitor: Monitor
    kind: str = "auto"

    def run(self, given: Warp) -> Found:
        """The ``given`` warp itself, unless the views call for another. That may have another mirror."""
        found = self._checked_inside(self._finely(self._oriented(given)), given)
        if found.fit is None or found.agreement < _POOR_AGREEMENT:
            return Found(given, found.evidence)
        evidence = found.fit.evidence
        near = evidence.distance(given, found.warp) < NEGLIGIBLE * evidence.bin_width
        if given.flip == found.warp.flip and (near or not found.fit.beats(given)):
            return replace(found, warp=given)
        doubt = _moved_by_dye(found)
        plainer = _plainest_within(found, 2 * float(np.linalg.norm(doubt)))
        return _finished(plainer, doubt if plainer is found else _moved_by_dye(plainer))

    def from_near(self, found: Found) -> Found:
        """The warp of this search's kind, from what another search has ``found``."""
        start = replace(found.warp, deformation=None, planes=None)
        fit = simplest(found.evidence, start, start, self.kind)
        found = self._finely(replace(found, warp=fit.warp, fit=fit))
        return _finished(found, _moved_by_dye(found))

    def _oriented(self, given: Warp) -> Found:
        """The best start. Mirrors and turns are tried only if the views do not plainly match without."""
        coarsest = Textures.of(self.levels[0])
        moved, _ = slid(coarsest, given)
        tried = [self._roughly(start) for start in ([given] if moved.shift == given.shift else [given, moved])]
        rare = [plane for plane in combinations(range(len(given.onto)), 2) if plane not in self.planes]
        if _best_of(tried, given).evidence.agreement < _PLAIN_AGREEMENT:
            finest, _ = slid(Textures.of(self.levels[-1]), given)  # fine structure may be all that the views share
            turned = orientations(coarsest, given, self.planes, self.spacing, self.monitor)
            tried += map(self._roughly, [finest, *turned])
        if rare and _best_of(tried, given).agreement < _POOR_AGREEMENT:
            tried += map(self._roughly, orientations(coarsest, given, rare, self.spacing, self.monitor))
        return _best_of(tried, given)

    def _checked_inside(self, found: Found, given: Warp) -> Found:
        """A plain outline fits many warps. If the detail within it does not fit too, that alone is searched."""
        inside = Textures.inside(self.levels[-1])
        held = inside.correlation(found.warp)
        to_beat = max(_FAR_BETTER * held, inside.by_chance)
        enough = _FITS_INSIDE if found.warp.deformation is None else _BENT_TO_FIT_INSIDE
        if held > enough or to_beat > _OUT_OF_REACH:
            return found

        def merit(start: Warp) -> float:
            return inside.correlation(start) * (_FAR_BETTER if start.flip == given.flip else 1)

        turned = orientations(Textures.inside(self.levels[0]), given, self.planes, self.spacing, self.monitor)
        start = max((slid(inside, each)[0] for each in turned), key=merit)
        if inside.correlation(start) < to_beat:
            return found
        rival = self._finely(Found(start, WarpEvidence.none(len(start.onto))))
        return rival if rival.fit is not None and inside.correlation(rival.warp) > to_beat else found

    def _roughly(self, start: Warp) -> _Start:
        """On the two coarsest levels, which is enough to compare starts."""
        search, start = replace(self, kind="stiff"), replace(start, deformation=None, planes=None)
        found = Found(start, seen := WarpEvidence.none(len(start.onto)))
        for pair in self.levels[:2]:
            before, found = found, search._refined(found, start, [pair], _NEAR)
            seen += (last := measure(pair, found.warp) if found is before else found.evidence)
        return _Start(found, seen, last.agreement)

    def _finely(self, found: Found) -> Found:
        start, pairs = found.warp, self.levels[-1:]
        for pair in self.levels[1:-1]:
            found = self._refined(found, start, [pair], _NEAR)
        found = self._refined(found, start, pairs, _SETTLED)
        thumbnails = found.evidence
        for pairs in self.closeups.boxes(found.warp, thumbnails):
            found = self._refined(found, start, pairs, _SETTLED, thumbnails)
        if self.kind == "planes" or (self.kind == "auto" and _wobbles(pairs, found.warp)):
            return self._plane_by_plane(found, self.closeups.columns(found.warp, thumbnails), pairs)
        return found

    def _refined(
        self, found: Found, start: Warp, pairs: Sequence[PicturePair], settled: float, known: WarpEvidence | None = None
    ) -> Found:
        """Gauss-Newton steps on one level. The ``known`` evidence of a coarser one counts too."""
        for _ in range(_MOST_STEPS):
            self.monitor.check()
            evidence = _measured(pairs, found.warp, densely=settled == _SETTLED and not found.warp.is_shift)
            if not evidence.is_locked:
                break
            evidence = evidence if known is None else evidence + known
            fit = simplest(evidence, found.warp, start, self.kind)
            step = evidence.distance(fit.warp, found.warp)
            found = Found(fit.warp, evidence, fit, pairs, max(found.agreement, evidence.agreement))
            if step < settled * evidence.bin_width:
                break
        return found

    def _plane_by_plane(self, found: Found, columns: Sequence[PicturePair], pairs: Sequence[PicturePair]) -> Found:
        """The planes take over what a smooth warp had made of their shifts. Then that is fitted again."""
        rest, lags = _without_drift(found.warp), plane_lags(columns, found.warp) @ found.warp.jacobian[:, 1:].T
        warp = replace(found.warp, planes=Displacement(rest.onto, lags.T[..., None, None]))
        for _ in range(2):
            for _ in range(_MOST_STEPS):
                self.monitor.check()
                if not (evidence := _measured(columns, warp, by_plane=True)).is_locked:
                    return found
                before, warp = warp, with_planes(evidence, rest)
                if evidence.distance(warp, before) < _SETTLED:
                    break
            found = self._refined(replace(found, warp=warp), rest, pairs, _SETTLED)
            if found.evidence.distance(found.warp, warp) < NEGLIGIBLE:
                break
            warp = rest = found.warp
        return found


def _moved_by_dye(found: Found) -> np.ndarray:
    """Whether the dye itself absorbs is unknown, and moves the structure a little: by twice this, along each axis."""
    warp, shifts = found.warp, []
    for dye_absorbs in (False, True):
        evidence = _measured(found.pairs, warp, dye_absorbs=dye_absorbs)
        shifts.append(WarpFit(evidence.without_outliers(warp), warp).warp.shift if evidence.is_locked else warp.shift)
    return np.subtract(shifts[1], shifts[0]) / 2


def _plainest_within(found: Found, doubt: float) -> Found:
    """Without what the light alone may have feigned: it moves some structures by ``doubt`` voxels, and others not."""
    evidence, warp, smooth = found.evidence, found.warp, replace(found.warp, planes=None)
    for kind in ("shift", "affine"):
        if kind == warp.kind:
            break
        fit = simplest(evidence, smooth, smooth, kind)
        if evidence.distance(fit.warp, warp) < NEGLIGIBLE * evidence.bin_width + doubt:
            return replace(found, warp=fit.warp, fit=fit)
    return found


def _finished(found: Found, doubt: np.ndarray) -> Found:
    """The shift goes to the middle of the ``doubt`` that an absorbing dye leaves."""
    warp = found.warp.moved_to(found.warp.shift + doubt)
    evidence = replace(found.evidence, aims=found.evidence.aims + found.evidence.information @ doubt)
    return replace(found, warp=tidied(warp, evidence, np.abs(doubt)), evidence=evidence)


def _measured(pairs: Sequence[PicturePair], warp: Warp, **options: bool) -> WarpEvidence:
    return sum(spread(lambda pair: measure(pair, warp, **options), pairs), WarpEvidence.none(len(warp.onto)))


def _wobbles(pairs: Sequence[PicturePair], warp: Warp) -> bool:
    if len(warp.onto) < 3 or not (evidence := _measured(pairs, warp, by_plane=True)).is_locked:
        return False
    return evidence.without_outliers(warp).leftover(warp).exceeds(_LEAST_WOBBLE)


def _best_of(starts: Sequence[_Start], given: Warp) -> Found:
    """The first, unless another matches clearly better. One with another mirror must beat all others by far."""
    chosen = starts[0]
    for mirrored, lead in ((False, _CLEARLY_BETTER), (True, _FAR_BETTER)):
        rivals = [each for each in starts if each.is_beyond_chance and (each.found.warp.flip != given.flip) == mirrored]
        best = max(rivals, key=lambda start: start.match, default=chosen)
        chosen = best if best.match > lead * chosen.match else chosen
    return chosen.found


def _without_drift(warp: Warp) -> Warp:
    """Without the deformation, and without the shear that moves planes within themselves."""
    if warp.linear is None:
        return replace(warp, deformation=None)
    linear, within = warp.linear.copy(), warp.linear[:, 1:]
    linear[:, 0] -= within @ np.linalg.lstsq(within, linear[:, 0])[0]
    return replace(warp, linear=linear, deformation=None)
