"""How one turned view lies against another, roughly: ever wider searches among rotations, on small thumbnails."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy import linalg

from ..compute import spread
from ..progress import Monitor
from .frame import homogeneous, mapped
from .orientation import Textures, slid, steps_in_a_right_angle, texture
from .pictures import PicturePair
from .poses import rotation_back
from .refinement import CLEARLY_BETTER, PLAIN_AGREEMENT, POOR_AGREEMENT, Start, best_of, roughly
from .stacks import SurveyedView
from .warp import Warp, as_rows

_RIVALS, _CLOSE_SECOND = 3, 0.7  # how many starts are refined, of those whose correlation is this share of the best
_ELSEWHERE = 2.0  # coarse bins between two poses that are not the same
_SLIPS = (-4, -2, 0, 2, 4)  # degrees by which a stage may be off
_TILTS = (-16, -8, 0, 8, 16)  # degrees. Half a turn about an axis that leans by 8° is off by 16°


@dataclass(eq=False)
class Pairing:
    """Warps are between the two views' own frames, in lengths. Each search adds to the starts that were tried."""

    fixed: SurveyedView
    moving: SurveyedView
    levels: Sequence[PicturePair]
    """A coarse and a finer one, in cubic bins."""
    stored: np.ndarray | None
    """From the moving view's voxel indices to the fixed one's."""
    nominal: Sequence[np.ndarray]
    """The rotations from the moving view to the fixed one that the stage's angles allow."""
    axes: Sequence[np.ndarray]
    monitor: Monitor
    tried: list[Start] = field(default_factory=list)

    @property
    def pose(self) -> np.ndarray:
        """The best so far, from the moving view's voxel indices to the fixed one's."""
        return np.linalg.solve(self._best.found.warp.matrix @ self.fixed.to_lengths, self.moving.to_lengths)

    def agrees(self, least: float) -> bool:
        return bool(self.tried) and self._best.is_beyond_chance and self._best.found.agreement > least

    @property
    def is_ambiguous(self) -> bool:
        """Whether another pose fits about as well, as where a plain, round specimen is all that can be seen."""
        best = self._best
        rivals = (each for each in self.tried if each.is_beyond_chance and CLEARLY_BETTER * each.match > best.match)
        points, inverse = best.seen.points, np.linalg.inv(best.found.warp.matrix)
        steps = (mapped(inverse, rival.found.warp.places(points)) - points for rival in rivals)
        return any(np.linalg.norm(each, axis=1).mean() > _ELSEWHERE * self.levels[0].fixed.widths[0] for each in steps)

    def as_stored(self) -> None:
        if self.stored is not None:
            self._try([self._warp(self.fixed.to_lengths @ self.stored @ np.linalg.inv(self.moving.to_lengths))])

    def at_nominal_angles(self) -> None:
        self._try(self._promising(self.nominal))

    def at_any_angle(self) -> None:
        self._try(self._peaks)

    def by_fine_detail(self) -> None:
        """Which may be all that the views share."""
        slips = [rotation_back(self.axes[0], degrees, self._ndim) for degrees in _SLIPS]
        self._try(self._promising([slip @ each for slip, each in product(slips, self.nominal)], level=1))

    def about_a_leaning_axis(self) -> None:
        if self._ndim == 3:
            first, second = linalg.null_space(self.axes[0][None]).T
            tilts = [rotation_back(a * first + b * second, 1, 3) for a, b in product(_TILTS, _TILTS)]
            centres = self.nominal or [np.linalg.inv(warp.to_stored) for warp in self._peaks]
            self._try(self._promising([tilt @ each for tilt, each in product(tilts, centres)]))

    def about_other_axes(self) -> None:
        for axis in self.axes[1:]:
            self._try(self._swept(axis, np.eye(self._ndim)))

    def in_a_mirror(self) -> None:
        """Across the axis of rotation, or along it. A rotation makes any other mirror of these."""
        along = np.abs(self.axes[0][-self._ndim :]) > 0.5
        for axis in {int(along.argmin()), int(along.argmax())}:
            self._try(self._swept(self.axes[0], np.diag(np.where(np.arange(self._ndim) == axis, -1.0, 1.0))))

    @property
    def _ndim(self) -> int:
        return len(self.fixed.shape)

    @property
    def _best(self) -> Start:
        return best_of(self.tried, self.tried[0].found.warp)

    @cached_property
    def _peaks(self) -> list[Warp]:
        return self._swept(self.axes[0], self.nominal[0] if self.nominal else np.eye(self._ndim))

    def _try(self, starts: Sequence[Warp]) -> None:
        self.tried += spread(lambda start: roughly(start, self.levels, self.monitor), starts)

    def _warp(self, transform: np.ndarray) -> Warp:
        shape, onto = (tuple(np.rint(s.shape * s.spacing).astype(int).tolist()) for s in (self.moving, self.fixed))
        return Warp(shape, onto, (0.0,) * self._ndim, transform=as_rows(transform))

    def _slid(self, rotations: Sequence[np.ndarray], level: int) -> list[tuple[Warp, float]]:
        self.monitor.check()
        textures = Textures(texture(self.levels[level].fixed), texture(self.levels[level].moving), parts=2)
        return spread(partial(slid, textures), [self._warp(homogeneous(each)) for each in rotations])

    def _promising(self, rotations: Sequence[np.ndarray], level: int = 0) -> list[Warp]:
        return _leading(self._slid(rotations, level)) if rotations else []

    def _swept(self, axis: np.ndarray, start: np.ndarray) -> list[Warp]:
        """The most promising of a whole turn."""
        across = np.array(self.levels[0].fixed.values.shape)[np.abs(axis[-self._ndim :]) < 0.5]
        angles = np.linspace(0, 360, 4 * steps_in_a_right_angle(across.max()), endpoint=False)
        found = self._slid([rotation_back(axis, angle, self._ndim) @ start for angle in angles], 0)
        matches = np.array([match for _, match in found])
        is_peak = matches >= np.maximum(np.roll(matches, 1), np.roll(matches, -1))
        return _leading([found[index] for index in np.flatnonzero(is_peak)])


def _leading(found: Sequence[tuple[Warp, float]]) -> list[Warp]:
    """In the order given, since the first wins a tie. The shift goes into the transform."""
    matches = sorted(match for _, match in found)[-_RIVALS:]
    return [
        replace(warp.moved_to(np.zeros(len(warp.onto))), transform=as_rows(np.linalg.inv(warp.matrix)))
        for warp, match in found
        if match >= max(matches[0], _CLOSE_SECOND * matches[-1])
    ][:_RIVALS]


# The cheapest and likeliest first, each with the agreement that ends the search there.
SEARCHES: Sequence[tuple[Callable[[Pairing], None], float]] = (
    (Pairing.as_stored, PLAIN_AGREEMENT),
    (Pairing.at_nominal_angles, PLAIN_AGREEMENT),
    (Pairing.at_any_angle, PLAIN_AGREEMENT),
    (Pairing.about_a_leaning_axis, POOR_AGREEMENT),
    (Pairing.by_fine_detail, POOR_AGREEMENT),
    (Pairing.about_other_axes, POOR_AGREEMENT),
    (Pairing.in_a_mirror, POOR_AGREEMENT),
)
