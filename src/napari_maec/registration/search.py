"""From a given warp to the one that the views show: coarse to fine, choosing the simplest kind at every step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..progress import Monitor
from .closeups import ViewCloseups
from .displacement import Displacement
from .evidence import WarpEvidence
from .models import NEGLIGIBLE, WarpFit, simplest, tidied, with_planes
from .orientation import Textures, orientations, plane_lags, slid
from .pictures import PicturePair
from .refinement import (
    FAR_BETTER,
    MOST_STEPS,
    NEAR,
    PLAIN_AGREEMENT,
    POOR_AGREEMENT,
    SETTLED,
    Found,
    Refinement,
    Start,
    best_of,
    measured,
    roughly,
)
from .warp import Warp

# Correlations of inner textures. A warp that fits the outline alone reaches 0.03, or 0.15 with a deformation.
_FITS_INSIDE, _BENT_TO_FIT_INSIDE = 0.1, 0.25
_OUT_OF_REACH = 0.4  # for most starts, which are a bin off
_LEAST_WOBBLE = 0.2  # voxels, r.m.s.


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
        if found.fit is None or found.agreement < POOR_AGREEMENT:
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
        if best_of(tried, given).found.evidence.agreement < PLAIN_AGREEMENT:
            finest, _ = slid(Textures.of(self.levels[-1]), given)  # fine structure may be all that the views share
            turned = orientations(coarsest, given, self.planes, self.spacing, self.monitor)
            tried += map(self._roughly, [finest, *turned])
        if rare and best_of(tried, given).found.agreement < POOR_AGREEMENT:
            tried += map(self._roughly, orientations(coarsest, given, rare, self.spacing, self.monitor))
        return best_of(tried, given).found

    def _checked_inside(self, found: Found, given: Warp) -> Found:
        """A plain outline fits many warps. If the detail within it does not fit too, that alone is searched."""
        inside = Textures.inside(self.levels[-1])
        held = inside.correlation(found.warp)
        to_beat = max(FAR_BETTER * held, inside.by_chance)
        enough = _FITS_INSIDE if found.warp.deformation is None else _BENT_TO_FIT_INSIDE
        if held > enough or to_beat > _OUT_OF_REACH:
            return found

        def merit(start: Warp) -> float:
            return inside.correlation(start) * (FAR_BETTER if start.flip == given.flip else 1)

        turned = orientations(Textures.inside(self.levels[0]), given, self.planes, self.spacing, self.monitor)
        start = max((slid(inside, each)[0] for each in turned), key=merit)
        if inside.correlation(start) < to_beat:
            return found
        rival = self._finely(Found(start, WarpEvidence.none(len(start.onto))))
        return rival if rival.fit is not None and inside.correlation(rival.warp) > to_beat else found

    @property
    def _refinement(self) -> Refinement:
        return Refinement(self.kind, self.monitor)

    def _roughly(self, start: Warp) -> Start:
        return roughly(start, self.levels, self.monitor)

    def _finely(self, found: Found) -> Found:
        start, pairs = found.warp, self.levels[-1:]
        for pair in self.levels[1:-1]:
            found = self._refinement.on_level(found, start, [pair], NEAR)
        found = self._refinement.on_level(found, start, pairs, SETTLED)
        thumbnails = found.evidence
        for pairs in self.closeups.boxes(found.warp, thumbnails):
            found = self._refinement.on_level(found, start, pairs, SETTLED, thumbnails)
        if self.kind == "planes" or (self.kind == "auto" and _wobbles(pairs, found.warp)):
            return self._plane_by_plane(found, self.closeups.columns(found.warp, thumbnails), pairs)
        return found

    def _plane_by_plane(self, found: Found, columns: Sequence[PicturePair], pairs: Sequence[PicturePair]) -> Found:
        """The planes take over what a smooth warp had made of their shifts. Then that is fitted again."""
        rest, lags = _without_drift(found.warp), plane_lags(columns, found.warp) @ found.warp.jacobian[:, 1:].T
        warp = replace(found.warp, planes=Displacement(rest.onto, lags.T[..., None, None]))
        for _ in range(2):
            for _ in range(MOST_STEPS):
                self.monitor.check()
                if not (evidence := measured(columns, warp, by_plane=True)).is_locked:
                    return found
                before, warp = warp, with_planes(evidence, rest)
                if evidence.distance(warp, before) < SETTLED:
                    break
            found = self._refinement.on_level(replace(found, warp=warp), rest, pairs, SETTLED)
            if found.evidence.distance(found.warp, warp) < NEGLIGIBLE:
                break
            warp = rest = found.warp
        return found


def _moved_by_dye(found: Found) -> np.ndarray:
    """Whether the dye itself absorbs is unknown, and moves the structure a little: by twice this, along each axis."""
    warp, shifts = found.warp, []
    for dye_absorbs in (False, True):
        evidence = measured(found.pairs, warp, dye_absorbs=dye_absorbs)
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


def _wobbles(pairs: Sequence[PicturePair], warp: Warp) -> bool:
    if len(warp.onto) < 3 or not (evidence := measured(pairs, warp, by_plane=True)).is_locked:
        return False
    return evidence.without_outliers(warp).leftover(warp).exceeds(_LEAST_WOBBLE)


def _without_drift(warp: Warp) -> Warp:
    """Without the deformation, and without the shear that moves planes within themselves."""
    if warp.linear is None:
        return replace(warp, deformation=None)
    linear, within = warp.linear.copy(), warp.linear[:, 1:]
    linear[:, 0] -= within @ np.linalg.lstsq(within, linear[:, 0])[0]
    return replace(warp, linear=linear, deformation=None)
