"""What the noise in an image says of the camera."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...filters import box_mean, bright_level, dilate, ratio
from ...settings.values import rounded
from .photons import Camera


@dataclass(frozen=True)
class NoiseSamples:
    """Samples of a view's local mean, and of its finest detail scaled so that white noise keeps its variance."""

    level: np.ndarray
    detail: np.ndarray
    valid: np.ndarray
    window: int
    """How many voxels a local mean holds."""

    @classmethod
    def of(cls, crops: Sequence[tuple[np.ndarray, np.ndarray | None]]) -> "NoiseSamples":
        """From (values, valid) crops. Equal crops of two views give samples at the same voxels."""
        samples = []
        for values, valid in crops:
            axes = [axis for axis, n in enumerate(values.shape) if n >= 3]
            inner = tuple(slice(1, -1) if axis in axes else slice(None) for axis in range(values.ndim))
            detail = values
            for axis in axes:
                detail = np.diff(detail, 2, axis) / np.float32(math.sqrt(6))
            usable = np.full(values.shape, bool(axes)) if valid is None or not axes else ~dilate(~valid, 1)
            samples.append([part.ravel() for part in (box_mean(values)[inner], detail, usable[inner])])
        level, detail, usable = (np.concatenate(parts) for parts in zip(*samples, strict=True))
        return cls(level, detail, usable, 3 ** len(axes))

    @property
    def measurable(self) -> bool:
        return int(np.count_nonzero(self.valid)) >= 400

    def darkest(self) -> tuple[float, float]:
        """The level and the noise variance of the darkest plateau: the background, if there is one."""
        level, detail = self.level[self.valid], self.detail[self.valid]
        centre = float(np.percentile(level, 3))
        chosen = level <= centre
        for _ in range(4):
            variance = _robust_ratio(detail[chosen] ** 2, np.ones(np.count_nonzero(chosen)))
            distance = np.abs(level - centre)
            chosen = distance <= max(3 * math.sqrt(variance / self.window), float(distance.min()))
            centre = float(level[chosen].mean(dtype=float))
        return centre, variance

    def gain_at_most(self) -> float:
        """The variance of the bright parts over their level, for a view whose dark level is zero."""
        chosen = self.valid & (self.level > 0.5 * bright_level(self.level[self.valid]))
        return max(_robust_ratio(self.detail[chosen] ** 2, self.level[chosen]), 1e-6 * float(self.level[chosen].mean()))

    def slope(self) -> float:
        """How the noise variance grows with the level: the gain, unless fine texture adds to it."""
        dark, variance = self.darkest()
        above = self.level - dark
        chosen = self.valid & (above > 0.2 * bright_level(above[self.valid]))
        if not chosen.any():
            return 1.0
        mean_above = float(above[chosen].mean(dtype=float))
        return max(_robust_ratio(self.detail[chosen] ** 2, above[chosen]) - variance / mean_above, 1e-6 * mean_above)


@dataclass(frozen=True)
class Noise:
    """What aligned views show of their own noise, in photons."""

    excess: float = 1.0
    """The variance over that of photon noise."""
    unstated_variance: float = 0.0
    """The views' summed variance in the dark, where ``read_noise`` was left at zero."""
    offset_errors: tuple[float, ...] = ()
    """For each view, the level of a background that cannot be light; or zero."""

    @property
    def photon_size(self) -> float:
        """What one photon adds to a value: 1, unless the gain is plainly wrong."""
        return 1.0 if _plausible(self.excess) else rounded(self.excess)

    @classmethod
    def of(cls, samples: Sequence[NoiseSamples], cameras: Sequence[Camera], aligned: bool = True) -> "Noise":
        """From the same voxels of every view, if they are ``aligned``."""
        if not all(sample.measurable for sample in samples):
            return cls()
        noises = [camera.read_noise for camera in cameras]
        alone = (_excess([sample], [noise]) for sample, noise in zip(samples, noises, strict=True))
        excess = _excess(samples, noises) if aligned else min(alone)
        if len(samples) == 1:
            excess = min(excess, 1.0)  # without a second view, fine texture cannot be told from noise
        dark = [sample.darkest() for sample, camera in zip(samples, cameras, strict=True) if not camera.read_noise]
        unstated = sum(variance for level, variance in dark if excess * level < 0.3 * variance)
        return cls(excess, unstated, tuple(_offset_error(sample, excess) for sample in samples))


def _excess(samples: Sequence[NoiseSamples], read_noises: Sequence[float]) -> float:
    """The variance of views in photons over what photon noise would give; 1 for a rightly set camera.

    Fine texture passes for noise in one view, and cancels between two aligned ones, so the least estimate wins.
    """
    first, noise = samples[0], read_noises[0]
    candidates = [(first.detail, first.level, noise**2, first.valid)]
    if len(samples) > 1:
        second = samples[1]
        share = np.clip(ratio(second.level, first.level + second.level), 0, 1)
        read_variance = (share * noise) ** 2 + ((1 - share) * read_noises[1]) ** 2
        shot = share * (1 - share) * (first.level + second.level)
        candidates.append(
            ((1 - share) * second.detail - share * first.detail, shot, read_variance, first.valid & second.valid)
        )
    sizes = []
    for detail, shot, read_variance, valid in candidates:
        if valid.any() and (chosen := valid & (shot > 0.2 * bright_level(shot[valid]))).sum() >= 200:
            size = _trimmed_ratio(detail[chosen] ** 2, (shot + read_variance)[chosen])
            sizes.append(max(size, 1e-6 * float(shot[chosen].mean())))
    return min(sizes, default=1.0)


def _offset_error(sample: NoiseSamples, size: float) -> float:
    """The darkest level, if it is too quiet to be light or lies below zero, and large enough to matter."""
    level, variance = sample.darkest()
    least = 0.01 * bright_level(sample.level[sample.valid])
    too_quiet = level > least and variance < 0.55 * size * level
    return level if too_quiet or level < -max(least, 0.5 * math.sqrt(variance)) else 0.0


def _plausible(size: float) -> bool:
    return 0.6 < size < 1.7


def _robust_ratio(squares: np.ndarray, expected: np.ndarray) -> float:
    """``Σ squares / Σ expected``, with the outliers that edges make cut back to four standard deviations."""
    factor = math.inf
    for _ in range(4):
        capped = np.minimum(squares, 16 * factor * expected) if math.isfinite(factor) else squares
        factor = float(capped.sum(dtype=float) / expected.sum(dtype=float))
    return factor


def _trimmed_ratio(squares: np.ndarray, expected: np.ndarray) -> float:
    """The same for nearly Gaussian noise, where edges may be a third of the samples: they are left out."""
    step = squares.size // 20_000 * 2 + 1
    factor = float(np.median(squares[::step] / expected[::step])) / 0.455  # the median of a squared normal variable
    for _ in range(3):
        kept = squares <= 16 * factor * expected
        factor = float(np.sum(squares * kept, dtype=float) / np.sum(expected * kept, dtype=float))
    return factor
