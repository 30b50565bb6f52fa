"""Rough poses for all turned views, by chains of pairs: opposite stacks may overlap only through their neighbours."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from ..compute import spread
from ..progress import Monitor
from .network import Pair
from .pairing import SEARCHES, Pairing
from .pictures import PicturePair, width_for
from .poses import degrees_between, in_lengths, rotation_back
from .stacks import Stack, common_blur, finest_width

_COARSE_BINS = {2: 3000, 3: 12_000}  # by the number of axes: enough to match, and few enough for hundreds of trials
_PARTNERS = 3  # with which a view may fail, in one kind of search


def chained(
    stacks: Sequence[Stack],
    given: Sequence[np.ndarray | None],
    stored: Sequence[bool],
    axes: Sequence[np.ndarray],
    monitor: Monitor,
) -> tuple[dict[int, np.ndarray], list[Pair]]:
    """The poses of the most views that hang together, and the pairs that they hang by.

    The first of them keeps its ``given`` pose. Those that are not ``stored`` hold only a nominal rotation.
    """
    pairing = cache(_pairings(stacks, given, stored, axes, monitor))
    pairs = sorted(combinations(range(len(stacks)), 2), key=lambda pair: _distance(stacks, given, pair))
    links: list[Pair] = []
    for search, enough in SEARCHES:
        waiting, failures = list(pairs), Counter[int]()
        while batch := _joining(links, (p for p in waiting if max(failures[n] for n in p) < _PARTNERS), len(stacks)):
            spread(search, [pairing(pair) for pair in batch])
            for pair in batch:
                waiting.remove(pair)
                if pairing(pair).agrees(enough):
                    links.append(pair)
                else:
                    failures.update(pair)
    first = Counter(_groups(links, len(stacks))).most_common(1)[0][0]
    anchor = given[first]
    poses = _along(
        {pair: pairing(pair).pose for pair in links},
        first,
        np.eye(len(stacks[0].shape) + 1) if anchor is None else anchor,
    )
    return poses, [pair for pair in links if pair[0] in poses]


def _pairings(
    stacks: Sequence[Stack],
    given: Sequence[np.ndarray | None],
    stored: Sequence[bool],
    axes: Sequence[np.ndarray],
    monitor: Monitor,
) -> Callable[[Pair], Pairing]:
    ndim, finest = len(stacks[0].shape), max(finest_width(stacks), *(stack.thumbnail_width for stack in stacks))
    coarse = float(np.median([width_for(stack.box[1], _COARSE_BINS[ndim]) for stack in stacks]))
    widths = max(coarse, finest), max(coarse / 2, finest)
    blur = common_blur(stacks)
    pictures = spread(lambda stack: [stack.cubic(width, blur) for width in widths], stacks)

    def pairing(pair: Pair) -> Pairing:
        (fixed, moving), (first, second) = (stacks[n] for n in pair), (given[n] for n in pair)
        levels = [PicturePair(own, other, blur) for own, other in zip(*(pictures[n] for n in pair), strict=True)]
        if first is None or second is None:
            return Pairing(fixed, moving, levels, None, [], axes, monitor)
        pose = np.linalg.solve(first, second)
        nominal = [in_lengths(pose, moving.view, fixed.view)]
        if fixed.view.angle is not None and moving.view.angle is not None:
            other_sense = rotation_back(axes[0], 2 * (fixed.view.angle - moving.view.angle), ndim)
            nominal += [other_sense @ nominal[0]] * (not np.allclose(other_sense, np.eye(ndim)))
        return Pairing(fixed, moving, levels, pose if all(stored[n] for n in pair) else None, nominal, axes, monitor)

    return pairing


def _distance(stacks: Sequence[Stack], given: Sequence[np.ndarray | None], pair: Pair) -> float:
    """In degrees. Views of unknown angles are taken to go once around, in their order."""
    first, second = (given[n] for n in pair)
    if first is None or second is None:
        return (pair[1] - pair[0]) * 360 / len(stacks)
    return degrees_between(first, second, *(stacks[n].view for n in pair))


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
    for _, ((fixed, moving), between) in ((n, link) for n in range(len(links)) for link in links.items()):
        if fixed in poses:
            poses.setdefault(moving, poses[fixed] @ between)
        elif moving in poses:
            poses[fixed] = poses[moving] @ np.linalg.inv(between)
    return dict(sorted(poses.items()))
