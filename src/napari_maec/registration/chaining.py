"""Rough poses for all turned views, by chains of pairs: opposite stacks may overlap only through their neighbours."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..compute import spread
from ..progress import Monitor
from .network import Pair
from .pairing import SEARCHES, Pairing
from .pictures import Picture, PicturePair, width_for
from .poses import degrees_between, in_lengths, rotation_back, rotation_vector
from .stacks import SurveyedView, common_blur, finest_width

_COARSE_BINS = {2: 3000, 3: 12_000}  # by the number of axes: enough to match, and few enough for hundreds of trials
_SAME_START = 8.0  # degrees between two rotations, from both of which a refinement finds the same
_PARTNERS = 3  # with which a view may fail, in one kind of search


class Chain(NamedTuple):
    poses: dict[int, np.ndarray]
    """Of the most views that hang together. The first of them keeps its given pose."""
    links: list[Pair]
    """The pairs that they hang by."""
    ambiguous: set[int]
    """The views that would fit elsewhere too."""


@dataclass(frozen=True, eq=False)
class Chaining:
    stacks: Sequence[SurveyedView]
    given: Sequence[np.ndarray | None]
    """Each view's pose, as far as it is known."""
    stored: Sequence[bool]
    """Which of those are more than a nominal rotation."""
    axes: Sequence[np.ndarray]
    monitor: Monitor

    def run(self) -> Chain:
        links = self._linked()
        first = Counter(_groups(list(links), len(self.stacks))).most_common(1)[0][0]
        anchor = np.eye(len(self.stacks[0].shape) + 1) if (pose := self.given[first]) is None else pose
        poses = _along({pair: each.pose for pair, each in links.items()}, first, anchor)
        sure = _along({pair: each.pose for pair, each in links.items() if not each.is_ambiguous}, first, anchor)
        return Chain(poses, [pair for pair in links if pair[0] in poses], poses.keys() - sure.keys())

    def _linked(self) -> dict[Pair, Pairing]:
        """Near angles are tried first, and a wider search only for views that no narrower one has joined."""
        count, links = len(self.stacks), dict[Pair, Pairing]()
        pairings = {pair: self._pairing(*pair) for pair in sorted(combinations(range(count), 2), key=self._distance)}
        for search, enough in SEARCHES:
            waiting, failures = list(pairings), Counter[int]()
            while batch := _joining(
                list(links), (p for p in waiting if max(failures[n] for n in p) < _PARTNERS), count
            ):
                spread(search, [pairings[pair] for pair in batch])
                for pair in batch:
                    waiting.remove(pair)
                    if pairings[pair].agrees(enough):
                        links[pair] = pairings[pair]
                    else:
                        failures.update(pair)
        return links

    @cached_property
    def _pictures(self) -> list[list[Picture]]:
        """Each view's, coarse and finer."""
        finest = max(finest_width(self.stacks), *(stack.thumbnail_width for stack in self.stacks))
        boxes = spread(lambda stack: stack.box[1], self.stacks)
        coarse, blur = (
            float(np.median([width_for(box, _COARSE_BINS[len(box)]) for box in boxes])),
            common_blur(self.stacks),
        )
        return spread(lambda stack: [stack.cubic(max(w, finest), blur) for w in (coarse, coarse / 2)], self.stacks)

    def _pairing(self, first: int, second: int) -> Pairing:
        fixed, moving, blur = self.stacks[first], self.stacks[second], common_blur(self.stacks)
        levels = [PicturePair(a, b, blur) for a, b in zip(self._pictures[first], self._pictures[second], strict=True)]
        if (own := self.given[first]) is None or (other := self.given[second]) is None:
            return Pairing(fixed, moving, levels, None, [], self.axes, self.monitor)
        pose, ndim = np.linalg.solve(own, other), len(fixed.shape)
        nominal = [in_lengths(pose, moving.view, fixed.view)]
        if fixed.view.angle is not None and moving.view.angle is not None:
            other_sense = rotation_back(self.axes[0], 2 * (fixed.view.angle - moving.view.angle), ndim)
            if np.linalg.norm(rotation_vector(other_sense)) > _SAME_START:
                nominal.append(other_sense @ nominal[0])
        stored = pose if self.stored[first] and self.stored[second] else None
        return Pairing(fixed, moving, levels, stored, nominal, self.axes, self.monitor)

    def _distance(self, pair: Pair) -> float:
        """In degrees. Views of unknown angles are taken to go once around, in their order."""
        first, second = (self.given[n] for n in pair)
        if first is None or second is None:
            return (pair[1] - pair[0]) * 360 / len(self.stacks)
        return degrees_between(first, second, *(self.stacks[n].view for n in pair))


def _groups(links: Sequence[Pair], count: int) -> list[int]:
    """For each view, the first of those that it is linked with."""
    groups = list(range(count))
    for pair in links:
        first, later = sorted(groups[n] for n in pair)
        groups = [first if group == later else group for group in groups]
    return groups


def _joining(links: Sequence[Pair], candidates: Iterable[Pair], count: int) -> list[Pair]:
    """The first ``candidates`` that would join all groups, with none to spare."""
    chosen: list[Pair] = []
    for first, second in candidates:
        groups = _groups([*links, *chosen], count)
        if groups[first] != groups[second]:
            chosen.append((first, second))
    return chosen


def _along(links: Mapping[Pair, np.ndarray], first: int, pose: np.ndarray) -> dict[int, np.ndarray]:
    poses = {first: pose}
    for (fixed, moving), between in list(links.items()) * len(links):  # each pass reaches at least one more view
        if fixed in poses:
            poses.setdefault(moving, poses[fixed] @ between)
        elif moving in poses:
            poses[fixed] = poses[moving] @ np.linalg.inv(between)
    return dict(sorted(poses.items()))
