"""What the views say about an attenuation. Each data term also owns the linear solve that its operator needs."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compute import in_parts
from ..filters import box_mean, ratio
from ..operators.paths import LightPath, Ray, axis_ray, is_opposite_pair
from .frame import Frame
from .iterative import ConjugateGradients
from .likelihoods import sweep_depths, sweep_pair, sweep_shares
from .linear import RaySolver
from .priors import LAG
from .sdmm import Term


@dataclass(frozen=True)
class Observations:
    """Views on one grid: ``counts[j] ~ Poisson(density · ratios[j] · exposures[j] · exp(-paths[j](attenuation)))``."""

    counts: np.ndarray
    """Photons, as (view, *grid)."""
    paths: Sequence[LightPath]
    spacing: tuple[float, ...]
    axis: int
    """The attenuation is per step along this axis."""
    ratios: Sequence[float] | None = None
    """Each view's brightness, or None to fit it."""
    exposures: np.ndarray | None = None
    """Like ``counts``, where some views cover only a part of a bin."""
    density: np.ndarray | None = None
    """None where it is unknown."""
    inside: np.ndarray | None = None
    """The specimen, if the views show its surface. The attenuation may step there at no charge."""

    @property
    def frame(self) -> Frame:
        return Frame(self.counts.shape[1:], self.spacing, self.axis)


class DataTerm(Term):
    """Counts are divided by ``scale``, their mean, so that float32 serves any photon level."""

    information: float
    """The mean curvature with respect to the difference of two opposite optical depths."""
    typical: float
    """A rough size of the attenuation."""
    stiffness: float = 1.0
    """A factor on ρ1."""

    def __init__(self, observations: Observations) -> None:
        self.frame = observations.frame
        self.scale = float(observations.counts.mean(dtype=float)) or 1.0
        self._counts = self._stack(observations.counts / np.float32(self.scale))

    def _stack(self, images: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        stack = np.empty((len(images), *self.frame.shape), np.float32)
        for packed, image in zip(stack, images, strict=True):
            self.frame.unpack(packed)[...] = image
        return stack.reshape(len(images), -1)

    @abstractmethod
    def factorise(self, data: float, variation: float, identity: float) -> None:
        """Prepare :meth:`solve` for the penalties ρ1, ρ2 and ρ3."""

    @abstractmethod
    def solve(self, pull: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def ratios(self) -> np.ndarray:
        """Each view's brightness, as given or as fitted so far."""


def data_term(observations: Observations) -> DataTerm:
    if observations.density is not None:
        return KnownDensity(observations)
    if is_opposite_pair(observations.paths, observations.axis, len(observations.spacing)):
        return OppositePair(observations)
    return SharedDensity(observations)


class OppositePair(DataTerm):
    """The warm start's fast path. Given their sum, two opposite views are binomial in one variable, ``d = D x``."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        assert observations.exposures is None, "a pair is compared only where both views have a value"
        forwards = observations.paths[0] == axis_ray(observations.axis, len(observations.spacing))
        self._sense = 1 if forwards else -1
        self._first, self._second = first, second = self._counts.reshape(2, self.frame.shape[0], -1)[:: self._sense]
        self._memory = np.zeros_like(first)
        self.information = float(ratio(first * second, first + second).mean(dtype=float))
        sums = first.sum(axis=1, dtype=float), second.sum(axis=1, dtype=float)
        floor = 1e-9 * first.size
        slope, middle = weighted_line(
            np.arange(len(first)) - (len(first) - 1) / 2,
            np.log((sums[1] + floor) / (sums[0] + floor)),
            ratio(sums[0] * sums[1], sums[0] + sums[1]),
        )
        self.typical = abs(slope) / 2
        given = observations.ratios
        self._level = middle if given is None else self._sense * float(np.log(given[1] / given[0]))
        self._level_pull = 0.0
        self._solver = RaySolver(self.frame.shape, self.frame.slopes, [(1, -1)], free_level=given is None)

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        arrays = (x.reshape(len(x), -1), pull.reshape(len(x), -1), self._memory, self._first, self._second)
        numbers = (np.float32(self._level), *self.blend(), LAG, np.float32(self.penalty))
        self._level_pull = sum(in_parts(lambda *rays: sweep_pair(*arrays, *numbers, *rays), x[0].size, x.size))

    def factorise(self, data: float, variation: float, identity: float) -> None:
        self._solver.factorise(data, variation, identity)

    def solve(self, pull: np.ndarray) -> np.ndarray:
        step = self._solver(pull, self._level_pull)
        self._level += self._solver.level_step
        return step

    def ratios(self) -> np.ndarray:
        return np.exp([0.0, np.clip(self._sense * self._level, -20, 20)])


class _AnyPaths(DataTerm):
    """A data term with one optical depth per view. Two opposite ones carry ``|d|² / 2``, hence the doubled ρ1."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        self._paths = observations.paths
        self._memory = np.zeros_like(self._counts)
        self._ratios = np.ones(len(self._paths)) if observations.ratios is None else np.array(observations.ratios)
        exposures = (
            np.ones_like(self._counts) if observations.exposures is None else self._stack(observations.exposures)
        )
        self._exposures = exposures * self._ratios[:, None].astype(np.float32)
        self._solver: RaySolver | ConjugateGradients = ConjugateGradients(self.frame, self._gram)

    def _forward(self, x: np.ndarray) -> np.ndarray:
        image = self.frame.unpack(x)
        return self._stack([path.forward(image, self.frame.spacing) for path in self._paths])

    def _adjoint(self, rows: np.ndarray) -> np.ndarray:
        total = np.zeros(self.frame.shape, np.float32)
        image = self.frame.unpack(total)
        for path, row in zip(self._paths, rows, strict=True):
            image += path.adjoint(self.frame.unpack(row), self.frame.spacing)
        return total

    def _gram(self, x: np.ndarray) -> np.ndarray:
        return self._adjoint(self._forward(x))

    def _smoothed(self, rows: np.ndarray) -> np.ndarray:
        return np.array([box_mean(row.reshape(self.frame.shape), 2).ravel() for row in rows]).clip(1e-9)

    def factorise(self, data: float, variation: float, identity: float) -> None:
        self._solver.factorise(2 * data, variation, identity)

    def solve(self, pull: np.ndarray) -> np.ndarray:
        return self._solver(pull)

    def ratios(self) -> np.ndarray:
        return self._ratios


class SharedDensity(_AnyPaths):
    """The warm start for any views. Only differences between their depths matter, so the depths are centred.

    Fitted ratios are the depths' means over the grid, which then leave the linear system too.
    """

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        counts, views = self._counts, len(self._counts)
        self._levels = np.zeros((views, 1), np.float32) if observations.ratios is None else None
        self._means = np.zeros((views, 1), np.float32)
        self.stiffness = 0.4 if views > 2 else 1.0  # crossing rays tie the voxels together in more directions
        total = counts.sum(axis=0)
        self.information = float(np.mean(total - ratio(np.sum(counts**2, axis=0), total))) / 2
        smooth = self._smoothed(counts)
        logs = np.log(self._smoothed(self._exposures) / smooth)
        lengths = self._forward(np.ones(self.frame.shape, np.float32))
        logs, lengths = (rows - rows.mean(axis=0) for rows in (logs, lengths))
        weights = 1 / np.sum(1 / smooth, axis=0)
        self.typical = abs(weighted_line(lengths.ravel(), logs.ravel(), np.tile(weights, views))[0])

    def _centred(self, depths: np.ndarray) -> np.ndarray:
        depths -= depths.mean(axis=0)
        if self._levels is not None:
            depths -= depths.mean(axis=1, keepdims=True)
        return depths

    def _gram(self, x: np.ndarray) -> np.ndarray:
        return self._adjoint(self._centred(self._forward(x)))

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        rows = self._forward(x)
        self._means = rows.mean(axis=1, keepdims=True)
        self._centred(rows)
        if self._levels is not None:
            rows += self._levels
        arrays = (rows, self._memory, self._counts, self._exposures)
        numbers = (*self.blend(), LAG, np.float32(2 * self.penalty))
        in_parts(lambda *voxels: sweep_shares(*arrays, *numbers, *voxels), x.size, x.size)
        if self._levels is not None:
            self._levels += rows.mean(axis=1, keepdims=True) / np.float32(2 * self.penalty)
        pull += self._adjoint(self._centred(rows))

    def ratios(self) -> np.ndarray:
        if self._levels is None:
            return self._ratios
        logs = (self._means - self._levels)[:, 0].astype(float)
        return np.exp(np.clip(logs - logs[0], -20, 20))


class KnownDensity(_AnyPaths):
    """The attenuation step: every view is compared with the density."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        assert observations.density is not None
        self._exposures *= self._stack([observations.density / np.float32(self.scale)])
        self.information = float(self._counts.sum(axis=0).mean()) / 4
        smooth = self._smoothed(self._counts)
        lengths = self._forward(np.ones(self.frame.shape, np.float32))
        logs = np.log(self._smoothed(self._exposures) / smooth)
        self.typical = abs(float(np.sum(smooth * lengths * logs) / max(np.sum(smooth * lengths**2), 1e-30)))
        rays = [path for path in self._paths if isinstance(path, Ray) and path.axis == observations.axis]
        if len(rays) == len(self._paths):
            senses = [(1.0, 0.0) if ray.direction[observations.axis] > 0 else (0.0, 1.0) for ray in rays]
            self._solver = RaySolver(self.frame.shape, self.frame.slopes, senses)

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        rows = self._forward(x)
        arrays = (rows, self._memory, self._counts, self._exposures)
        numbers = (*self.blend(), LAG, np.float32(2 * self.penalty))
        in_parts(lambda *voxels: sweep_depths(*arrays, *numbers, *voxels), x.size, x.size)
        pull += self._adjoint(rows)


def weighted_line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Slope and intercept by weighted least squares; zeros where the weights do not determine them."""
    total = float(weights.sum(dtype=float))
    if total <= 0:
        return 0.0, 0.0
    mean_x, mean_y = (float(np.sum(weights * values, dtype=float)) / total for values in (x, y))
    spread = float(np.sum(weights * (x - mean_x) ** 2, dtype=float))
    slope = float(np.sum(weights * (x - mean_x) * y, dtype=float)) / spread if spread > 1e-9 * total else 0.0
    return slope, mean_y - slope * mean_x
