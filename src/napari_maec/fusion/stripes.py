"""Removes the stripes that fusing the views has left.

A stripe is long along the light and thin across it, so its power lies in a narrow wedge of the spectrum. So does that
of a fibre, but a fibre is in both views. The filter takes from the wedge what the neighbouring directions lack, and
only as far as the views disagree there: frequency by frequency, and place by place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..blocks.grid import Grid
from ..blocks.regions import Region
from ..blocks.resampling import resample
from ..filters import gaussian, ratio

_WEDGE = 0.2  # the greatest slope of a stripe against the light
_BESIDE = 1.2  # up to this slope, the spectrum says what the specimen alone would have in the wedge
_STEP = 4  # voxels across, that one sample along the light is long
_REACH = (16, 16)  # of the filter, in samples along the light and voxels across
_SPECTRUM = (64, 64)  # its size, in the same units
# Blurs along the light and across it, in voxels across, and on the third axis, in planes.
_BACKGROUND = (12.0, 12.0, 0.0)  # against which contrast is measured
_STRIPE_PLACE, _TEXTURE_PLACE = (24.0, 8.0, 1.5), (12.0, 6.0, 0.0)  # over which the power at a place is measured
_SMOOTH = 0.05  # the power that the filter passes, over that of the slope along the light, in ordinary texture
_STRIPE_WIDTHS = (0.04, 0.2)  # the frequencies across the light at which stripes are sought
_EAGERNESS = 2.6  # the whole excess goes once the power of the views' difference is that of their sum over this
_LEAK_MARGIN = 2  # the texture at a place is measured roughly, and is not to be taken for fibres
# Between the views' disagreement in the wedge and beside it: up to the first it is chance, and the second is stripes.
_CONTRASTS = (1.5, 2.1)
_LONGEST_VOXEL = 4.5  # times its width. On longer ones, the spectrum does not reach beside the wedge
_FLOOR = 0.05  # of the background, added to keep noise from the logarithm


@dataclass(frozen=True)
class StripePlane:
    """The two axes in which stripes are sought, and the brightness that they are measured against."""

    along: int
    across: int
    aspect: float
    """A voxel's length along the light over its width."""
    brightness: float

    @classmethod
    def of(cls, shape: Sequence[int], spacing: Sequence[float], along: int, brightness: float) -> "StripePlane | None":
        """The finest other axis is the one in the sheet. None if the image is too small, dark or coarse for stripes."""
        others = [axis for axis, n in enumerate(shape) if axis != along and n > _REACH[1]]
        if not others or not brightness > 0:
            return None
        across = min(reversed(others), key=spacing.__getitem__)
        aspect = spacing[along] / spacing[across]
        return cls(along, across, aspect, brightness) if 1 / _LONGEST_VOXEL <= aspect <= _LONGEST_VOXEL else None

    @property
    def step(self) -> int:
        return max(round(_STEP / self.aspect), 1)

    def blurred(self, images: np.ndarray, step: int, widths: tuple[float, float, float] = _BACKGROUND) -> np.ndarray:
        """For a stack of images with one sample to ``step`` voxels along the light."""
        each = np.full(images.ndim - 1, widths[2])
        each[[self.along, self.across]] = widths[0] / self.aspect / step, widths[1]
        return gaussian(images, each)

    def contrasts(self, images: np.ndarray, step: int) -> np.ndarray:
        """From the density and the two sides: its log contrast, and the sum and the difference of theirs."""
        images = np.maximum(images, 0)
        background = self.blurred(images, step)
        floor = np.float32(_FLOOR) * (background + np.float32(0.1 * self.brightness))
        density, first, second = np.log((images + floor) / (background + floor))
        in_specimen = background[0] / (background[0] + np.float32(0.3 * self.brightness))
        return np.array([density, first + second, first - second]) * in_specimen

    def power(self, images: np.ndarray) -> np.ndarray:
        """The smoothed spectra of the three contrasts, as (3, along, across)."""
        fields = np.moveaxis(self.contrasts(images, 1), (1 + self.along, 1 + self.across), (-2, -1))
        size = np.multiply(_SPECTRUM, (self.step, 1))
        finer = -(-np.array(fields.shape[-2:]) // size)
        spectra = fft.fft2(fields, (size * finer).tolist())
        power = (spectra.real**2 + spectra.imag**2).reshape(3, -1, *spectra.shape[-2:]).sum(axis=1)
        return ndimage.gaussian_filter(power, (0, *(0.8 * finer)), mode="wrap")[:, :: finer[0], :: finer[1]]


@dataclass(frozen=True)
class StripeFilter:
    plane: StripePlane
    taps: np.ndarray
    """From the density's log contrast to that of its stripes, as (samples along, voxels across)."""
    eagerness: float
    leak: float
    """Of a texture with no direction: the power that the filter passes, over that of its slope along the light."""
    strength: float
    """The share of the stripes that is removed."""

    @classmethod
    def of(
        cls, plane: StripePlane, samples: Sequence[np.ndarray], strength: float, insist: bool
    ) -> "StripeFilter | None":
        """Each of ``samples`` stacks the density and the two sides. None if they show no stripes."""
        density, shared, differing = np.sum([plane.power(sample) for sample in samples], axis=0, dtype=float)
        along = np.abs(fft.fftfreq(len(density)))[:, None] / plane.aspect
        across = np.abs(fft.fftfreq(density.shape[1]))[None]
        wedge, beside = along < _WEDGE * across, (along >= _WEDGE * across) & (along < _BESIDE * across)
        disagreement = ratio(differing, shared)
        sought = (across > _STRIPE_WIDTHS[0]) & (across < _STRIPE_WIDTHS[1])
        core = sought & (along < _WEDGE / 4 * across)
        nearby = sought & beside & (along < 2 * _WEDGE * across)
        if not (density.any() and core.any() and nearby.any()):
            return None
        if not insist:
            strength *= float(np.interp(ratio(differing[core].mean(), differing[nearby].mean()), _CONTRASTS, (0, 1)))
        if strength == 0:
            return None
        eagerness = _EAGERNESS * (3 if insist else 1)
        specimen = _by_radius(density, np.hypot(along, across), beside)
        slow = np.exp(-2 * (np.pi * along * _STEP / 2.5) ** 2)  # what samples of that length can hold
        gain = np.minimum(np.maximum(1 - ratio(specimen, density), 0), (eagerness * disagreement) ** 3) * wedge * slow
        texture = _by_radius(shared, np.hypot(along, across), beside)
        slope = slow * np.sin(2 * np.pi * along * plane.aspect * plane.step)
        return cls(
            plane,
            _taps(gain),
            eagerness,
            float(np.sum(gain**2 * texture) / max(np.sum(slope**2 * texture), 1e-300)),
            strength,
        )

    def reach(self, ndim: int) -> list[int]:
        margins = [0] * ndim
        margins[self.plane.along], margins[self.plane.across] = 3 * _REACH[0] * self.plane.step // 4, _REACH[1]
        return margins

    def correction(self, images: Sequence[np.ndarray], region: Region, shape: Sequence[int]) -> np.ndarray:
        """The factor that takes the stripes from the density, given it and the two sides on ``region``."""
        plane = self.plane
        grid = Grid.of(shape, [plane.step if axis == plane.along else 1 for axis in range(len(shape))])
        summing = grid.summing(region)
        ray = [n if axis == plane.along else 1 for axis, n in enumerate(images[0].shape)]
        lengths = resample(np.ones(ray), summing)
        samples = np.array([resample(image, summing) for image in images]) / lengths
        contrasts = plane.contrasts(samples, plane.step)
        stripes, shared, differing = self._filtered(contrasts)
        stripes += self._in_smooth_tissue(contrasts[0] - stripes)
        slope = _slope(contrasts[1], plane.along)
        shared, differing, texture = plane.blurred(np.array([shared, differing, slope]) ** 2, plane.step, _STRIPE_PLACE)
        lengthwise = np.maximum(
            shared - np.float32(_LEAK_MARGIN * self.leak) * texture, differing
        )  # stripes, and fibres
        stripes *= self.strength * (1 + _FLOOR) * np.minimum(self.eagerness * ratio(differing, lengthwise), 1) ** 2
        factor = np.exp(-stripes)
        density = np.maximum(samples[0], 0) + np.float32(1e-3 * plane.brightness)
        before, after = plane.blurred(np.array([density, density * factor]), plane.step)
        return resample(factor * (before / after), grid.interpolating(region, grid.bins_under(region)))

    def _in_smooth_tissue(self, rest: np.ndarray) -> np.ndarray:
        """The filter suits the mean texture. Where there is less, more of what it passes from ``rest`` is stripes."""
        plane, again = self.plane, self._filtered(rest[None])[0]
        texture, passed = plane.blurred(np.array([_slope(rest, plane.along), again]) ** 2, plane.step, _TEXTURE_PLACE)
        return 2 * again * ratio(passed**2, passed**2 + (np.float32(_SMOOTH) * texture) ** 2)

    def _filtered(self, fields: np.ndarray) -> np.ndarray:
        axes = (1 + self.plane.along, 1 + self.plane.across)
        fields = np.moveaxis(fields, axes, (-2, -1))
        size = [
            fft.next_fast_len(max(n, reach + 1) + reach, real=True)
            for n, reach in zip(fields.shape[-2:], _REACH, strict=True)
        ]
        taps = np.pad(self.taps, [(0, n - held) for n, held in zip(size, self.taps.shape, strict=True)])
        gain = fft.rfft2(np.roll(taps, np.negative(_REACH), (0, 1))).real
        filtered = fft.irfft2(fft.rfft2(fields, size) * gain, size)[..., : fields.shape[-2], : fields.shape[-1]]
        return np.moveaxis(filtered, (-2, -1), axes)


def _slope(values: np.ndarray, axis: int) -> np.ndarray:
    return np.gradient(values, axis=axis) if values.shape[axis] > 1 else values


def _by_radius(power: np.ndarray, radius: np.ndarray, known: np.ndarray) -> np.ndarray:
    """What ``power`` would be everywhere, if in every direction it were as it is where ``known``."""
    rings = np.rint(radius[known] * _SPECTRUM[1]).astype(int)
    counts = np.bincount(rings)
    radii, means = (np.bincount(rings, values[known])[counts > 0] / counts[counts > 0] for values in (radius, power))
    return np.interp(radius, radii, means)


def _taps(gain: np.ndarray) -> np.ndarray:
    """A filter on the samples, of limited reach, that leaves alone whatever is constant across the light."""
    half = _SPECTRUM[0] // 2
    taps = fft.ifft2(gain[np.r_[:half, -half:0]]).real
    offsets = [np.arange(-reach, reach + 1) for reach in _REACH]
    along, across = (1 - (each / (each[-1] + 1)) ** 4 for each in offsets)
    taps = taps[np.ix_(*offsets)] * np.outer(along, across)
    return (taps - taps.sum(axis=1, keepdims=True) * across / across.sum()).astype(np.float32)
