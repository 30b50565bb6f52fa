"""What the noise in an image says of the camera."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..filters import box_mean, bright_level, dilate, ratio
from ..findings import Finding
from ..settings.values import rounded
from .view import Camera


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
    findings: tuple[Finding, ...] = ()

    @property
    def photon_size(self) -> float:
        """What one photon adds to a value: 1, unless the gain is plainly wrong."""
        return 1.0 if _plausible(self.excess) else rounded(self.excess)

    @classmethod
    def of(cls, samples: Sequence[NoiseSamples], cameras: Sequence[Camera]) -> "Noise":
        """From the same voxels of every view."""
        if not all(sample.measurable for sample in samples):
            return cls()
        excess = _excess(samples, [camera.read_noise for camera in cameras])
        if len(samples) == 1:
            excess = min(excess, 1.0)  # without a second view, fine texture cannot be told from noise
        dark = [sample.darkest() for sample, camera in zip(samples, cameras, strict=True) if not camera.read_noise]
        unstated = sum(variance for level, variance in dark if excess * level < 0.3 * variance)
        return cls(excess, unstated, tuple(_doubts(samples, cameras, excess)))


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
            size = _robust_ratio(detail[chosen] ** 2, (shot + read_variance)[chosen])
            sizes.append(max(size, 1e-6 * float(shot[chosen].mean())))
    return min(sizes, default=1.0)


def _doubts(samples: Sequence[NoiseSamples], cameras: Sequence[Camera], size: float) -> Iterator[Finding]:
    """For data that plainly are not photon counts under these cameras."""
    quiet = {}
    for number, (sample, camera) in enumerate(zip(samples, cameras, strict=True), 1):
        level, variance = sample.darkest()
        bright = bright_level(sample.level[sample.valid])
        counts = camera.offset + camera.gain * level
        if level > 0.01 * bright and variance < 0.55 * size * level:
            quiet[number] = counts
        elif level < -max(0.01 * bright, 0.5 * math.sqrt(variance)):
            text = (
                f"The background of view {number} is {counts:.4g}, below its offset of {camera.offset:.4g}. "
                'Lower offset, or set it to "auto".'
            )
            yield Finding("offset", "doubt", text, {"offset": "auto"})
    if quiet:
        levels = " and ".join(f"{counts:.4g} in view {number}" for number, counts in quiet.items())
        text = (
            f"The darkest parts stand at {levels}, with too little noise to be light. If that is the camera's dark "
            'level, set offset to it or to "auto"; else the attenuation comes out too low.'
        )
        yield Finding("offset", "doubt", text, {"offset": "auto"})
    if not _plausible(size):
        text = (
            f"The noise is not that of photon counts: it suggests a gain near {cameras[0].gain * size:.3g}, not "
            f"{cameras[0].gain:.3g}. The smoothing follows the measured noise, but the density is not in photons. "
            'Set gain and offset to the camera\'s values or to "auto", and prefer raw files to exports.'
        )
        yield Finding("gain", "doubt", text, {"gain": "auto"})


def _plausible(size: float) -> bool:
    return 0.6 < size < 1.7


def _robust_ratio(squares: np.ndarray, expected: np.ndarray) -> float:
    """``Σ squares / Σ expected``, with the outliers that edges make cut back to four standard deviations."""
    factor = math.inf
    for _ in range(4):
        capped = np.minimum(squares, 16 * factor * expected) if math.isfinite(factor) else squares
        factor = float(capped.sum(dtype=float) / expected.sum(dtype=float))
    return factor
