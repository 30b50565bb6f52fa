"""From rough poses of turned views to exact ones: all at once, coarse to fine, at one common resolution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..blocks.regions import Region, extent
from ..compute import spread
from ..filters import GAUSSIAN_REACH
from ..progress import Monitor
from .closeups import LARGEST_STEP, box_of, places
from .evidence import LEAST_LENGTH, WarpEvidence, measure
from .models import simplest
from .network import Network, Pair, Warps
from .pictures import Picture, PicturePair, width_for
from .refinement import MOST_STEPS, NEAR
from .stacks import SurveyedView, common_blur, finest_width

_OVERVIEW_BINS = {2: 40_000, 3: 110_000}  # by the number of axes
_FINE_ENOUGH = 1.3  # times the finest bins that are of use
_BOXES = 10
_SETTLED = 0.08  # bins. A step leaves a fraction of itself as an error


@dataclass(frozen=True, eq=False)
class _Scene:
    """One part of the grid, and each view's picture of it."""

    canvas: Picture
    pictures: Mapping[int, Picture]


@dataclass(frozen=True, eq=False)
class Adjustment:
    stacks: Mapping[int, SurveyedView]
    pairs: Sequence[Pair]
    """The views that are compared."""
    shape: tuple[int, ...]
    """Of the grid, whose voxels are the stacks' unit of length."""
    always_deforms: bool
    monitor: Monitor

    def run(self, warps: Warps) -> tuple[Warps, Network]:
        """The warps that fit best, and the evidence for them."""
        widths = list(self._widths())
        known = Network({})
        for width in widths:
            scenes = self._closeups(warps, known, width) if known.links else [self._overview]
            warps, network = self._settled(warps, scenes, known, _SETTLED if width == widths[-1] else NEAR)
            known = network if width == widths[0] else known
        return warps, network

    def at_a_glance(self, warps: Warps) -> tuple[Warps, Network]:
        """The same after one step on the thumbnails."""
        network = self._measured([self._overview], warps)
        return self._deformed(network.solved(warps), network), network

    @cached_property
    def _blur(self) -> float:
        return common_blur(self.stacks.values())

    @cached_property
    def _overview(self) -> _Scene:
        width = next(self._widths())
        pictures = spread(lambda stack: stack.overview(width, self._blur), list(self.stacks.values()))
        canvas = Picture.blank(np.zeros(len(self.shape)), np.array(self.shape), width)
        return _Scene(canvas, dict(zip(self.stacks, pictures, strict=True)))

    def _widths(self) -> Iterator[float]:
        finest, thumbnails = finest_width(self.stacks.values()), (each.thumbnail_width for each in self.stacks.values())
        across = max(min(self.shape) / LEAST_LENGTH, 1)  # wider bins would not show a thin stack's depth
        finest = min(finest, across)
        yield (width := max(width_for(np.array(self.shape), _OVERVIEW_BINS[len(self.shape)]), finest, *thumbnails))
        while width > min(_FINE_ENOUGH * finest, across):
            yield (width := finest if width <= LARGEST_STEP * finest else width / 4)

    def _closeups(self, warps: Warps, known: Network, width: float) -> list[_Scene]:
        def scene(region: Region) -> _Scene:
            pictures = {}
            for view, stack in self.stacks.items():
                # With room for the blur, and for the warp to change.
                needed = warps[view].around(region, (GAUSSIAN_REACH / 2 * self._blur + 3 * width) / stack.spacing)
                if min(extent(needed)) > 0:
                    pictures[view] = stack.closeup(needed, width, self._blur)
            corner = np.array([part.start for part in region], float)
            return _Scene(Picture.blank(corner, np.array(extent(region)), width), pictures)

        # Each pair draws as many boxes, so that one with little in common is seen too.
        fairly = (link.weighted(1 / np.trace(link.information.sum(axis=0))) for link in known.links.values())
        box = box_of(np.full(len(self.shape), width), self.shape)
        return spread(scene, places(sum(fairly, WarpEvidence.none(len(self.shape))), box, self.shape, _BOXES))

    def _settled(self, warps: Warps, scenes: Sequence[_Scene], known: Network, settled: float) -> tuple[Warps, Network]:
        """Gauss-Newton steps on one level. Deformations are sought once the affine maps are near."""
        for _ in range(MOST_STEPS):
            self.monitor.check()
            network = self._measured(scenes, warps) + known
            before, warps = warps, network.solved(warps)
            if _step(network, before, warps) < NEAR or any(warp.deformation for warp in warps.values()):
                warps = self._deformed(warps, network)
            if _step(network, before, warps) < settled:
                break
        return warps, network

    def _measured(self, scenes: Sequence[_Scene], warps: Warps) -> Network:
        def evidence(pair: Pair) -> WarpEvidence:
            total = WarpEvidence.none(len(self.shape))
            for scene in scenes:
                if set(pair) <= set(scene.pictures):
                    fixed = scene.pictures[pair[0]].seen_on(scene.canvas, warps[pair[0]])
                    total += measure(PicturePair(fixed, scene.pictures[pair[1]], self._blur), warps[pair[1]])
            return total

        return Network.of(dict(zip(self.pairs, spread(evidence, self.pairs), strict=True)), warps)

    def _deformed(self, warps: Warps, network: Network) -> Warps:
        """Each view against those before it, so that one view's deformation is not shared out among the others."""
        warps, done = dict(warps), [next(iter(warps))]
        while later := [view for view in warps if view not in done and len(network.evidence(view, warps, done).points)]:
            warp, evidence = warps[later[0]], network.evidence(later[0], warps, done)
            fit = simplest(evidence, warp, replace(warp, linear=None), "deformable" if self.always_deforms else "auto")
            warps[later[0]] = fit.warp if fit.lattice else replace(warp, deformation=None)
            done.append(later[0])
        return warps


def _step(network: Network, before: Warps, after: Warps) -> float:
    """The longest, in bins."""
    evidence = {view: network.evidence(view, after) for view in after}
    return max(each.distance(before[view], after[view]) / each.bin_width for view, each in evidence.items())
