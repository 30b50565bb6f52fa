"""A few strips of whole rays at full resolution, on which what the bins cannot show is measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import optimize

from ..acquisition.geometry import MapGeometry
from ..attenuation.fitting import Fitted
from ..attenuation.scattering import noise_share, shared_detail
from ..blocks.field import BinField
from ..blocks.grid import Grid
from ..blocks.regions import Region, extent, whole
from ..compute import spread
from ..filters import dilate, ratio
from ..operators.likelihood import chi_squared
from ..registration.comparison import Prepared
from .band_gains import BandLosses
from .bands import Bands
from .counts import ViewCounts
from .restoration import Restoration

_STRIPS = 3
_STRIP_VOXELS = 2**18
_FASTEST_RATE = 20.0
# The views' ratio gives the loss from end to end, and the centre is taken to have half. Haze, which takes all fine
# bands alike, has detail of its own that hides a part of the loss. A blur, which takes the finest band much faster than
# the next, grows faster than the depth. So the factor on the rates falls with the ratio of the two finest bands'.
# `benchmarks/real_light.py --constants` tries others.
_HAZE_TO_BLUR, _RATE_FACTORS = (1.25, 1.9, 4.0), (1.18, 0.92, 0.79)
_FAINT = 0.3  # of a band's mean detail. Above it, all bins count alike
_LEAST_DOUBT = 0.005  # limits the gain to 7
_NOISE_DOUBT = 0.05  # of the noise's power over the detail's. The denoiser deals with the rest


@dataclass(frozen=True)
class Strip:
    region: Region
    views: ViewCounts
    blurs: list[np.ndarray]


def read_strips(fitted: Fitted, bands: Bands, axis: int) -> list[Strip]:
    """Along ``axis``, through bright parts. They are wide on the finest other axis, where stripes show."""
    registered, shape = fitted.observed.prepared.registered, fitted.transmission.grid.shape
    regions = [whole(shape)]
    if math.prod(shape) > (_STRIPS + 1) * _STRIP_VOXELS:
        sizes, room = list(shape), _STRIP_VOXELS / shape[axis]
        others = sorted(
            (other for other in range(len(shape)) if other != axis), key=lambda a: (registered.spacing[a], -a)
        )
        for other, wanted in zip(others, (room,) if len(others) == 1 else (max(room / 6, 64), 0), strict=False):
            sizes[other] = int(np.clip(wanted or room, 1, shape[other]))
            room /= sizes[other]
        crops = registered.bright_crops
        regions = [_centred(crop, sizes, shape) for crop in crops[:: math.ceil(len(crops) / _STRIPS)]]

    def read(region: Region) -> Strip:
        views = ViewCounts.read(registered.views, fitted.transmission, region)
        return Strip(region, views, bands.fine_blurs(views, region))

    return spread(read, regions)


def _centred(on: Region, sizes: Sequence[int], shape: Sequence[int]) -> Region:
    starts = np.clip(
        [(part.start + part.stop - size) // 2 for part, size in zip(on, sizes, strict=True)],
        0,
        np.subtract(shape, sizes),
    )
    return tuple(slice(start, start + size) for start, size in zip(starts.tolist(), sizes, strict=True))


def band_losses(
    strips: Sequence[Strip], bands: Bands, geometry: MapGeometry, depths: np.ndarray, photon_size: float
) -> BandLosses:
    """How fast each band fades, against the band whose ``depths`` were measured on the bins."""
    difference = BinField.of(bands.coarsest.grid, depths[0] - depths[1])
    bins = np.concatenate(
        spread(lambda strip: _detail_in_bins(strip, bands, geometry, difference, photon_size), strips), axis=-1
    )
    rates, doubts = zip(*(_fading(*band) for band in bins), strict=True)
    factor = np.interp(rates[0] / max(rates[1], 1e-9), _HAZE_TO_BLUR, _RATE_FACTORS)
    return BandLosses(depths, factor * np.array(rates), np.array(doubts))


def _detail_in_bins(
    strip: Strip, bands: Bands, geometry: MapGeometry, difference: BinField, photon_size: float
) -> np.ndarray:
    """As (band, 4, bin): the detail of each side, the noise, and the difference of the depths."""
    region = strip.region
    blurs = [geometry.pooled(blur) for blur in (*strip.blurs, *bands.coarsest.on(region))]
    variance = geometry.pooled(ratio(np.float32(photon_size) * np.maximum(strip.blurs[-1], 0), strip.views.light))
    compared = ~dilate(strip.views.light.min(axis=0) <= 0, 1)
    bins = Grid.of(extent(region), np.maximum(2 * bands.widths[-2], 1))
    depth, variance, rows = bins.mean(difference.on(region)), bins.sum(variance * compared), []
    for (fine, wide), widths in zip(pairwise(blurs), pairwise(bands.widths), strict=True):
        noise = variance * np.float32(noise_share(*widths))
        detail = bins.sum(shared_detail(fine - wide) * compared) - noise
        rows.append(np.reshape([*detail, noise.sum(axis=0), depth], (4, -1)))
    return np.array(rows, float)


def _fading(first: np.ndarray, second: np.ndarray, noise: np.ndarray, difference: np.ndarray) -> tuple[float, float]:
    """The rate under which the second side's share of the detail is likeliest, and the band's doubt."""
    total = np.maximum(first + second, 0)
    if not (detail := float(np.sum(first + second))) > 0:
        return 0.0, 1.0
    typical = np.sum(total**2) / total.sum()
    weights = 1 / (total + noise + _FAINT * typical)
    total, second = total * weights, np.clip(second, 0, total) * weights

    def misfit(rate: float) -> float:
        return float(np.sum(total * np.logaddexp(0, rate * difference) - second * rate * difference))

    rate = optimize.minimize_scalar(misfit, bounds=(0, _FASTEST_RATE), method="bounded").x
    return float(rate), _LEAST_DOUBT + _NOISE_DOUBT * float(noise.sum()) / detail


def excess_variance(strips: Sequence[Strip], prepared: Prepared) -> float:
    """By how many times their noise the views disagree, once dimming is allowed for. Bright voxels count most."""
    squares = photons = 0.0
    for strip in strips:
        counts, light = strip.views.counts, strip.views.light
        total = np.maximum(counts.sum(axis=0), 0) * np.all(light > 0, axis=0)
        squares += float(np.sum(total * _chi_squared(counts, light, prepared), dtype=float))
        photons += float(total.sum(dtype=float))
    return max(squares / photons - 1, 0.0) if photons > 0 else 0.0


def squared_misfits(
    strips: Sequence[Strip], restoration: Restoration, prepared: Prepared
) -> tuple[float, float] | None:
    """In the specimen: of the whole model, and of views that differ by a constant factor."""
    sums = np.zeros(3)
    for strip in strips:
        counts, region = strip.views.counts, strip.region
        brightness = strip.blurs[-1].sum(axis=0)
        chosen = (brightness > 0.2 * brightness.mean()) & np.all(strip.views.light > 0, axis=0)
        misfit = restoration.misfit(
            strip.blurs, strip.views, region, region, prepared.photon_size, prepared.dark_variance
        )
        counts = counts[:, chosen]
        constant = np.broadcast_to(np.maximum(counts.sum(axis=1, keepdims=True), 0), counts.shape)
        sums += np.sum(misfit[chosen] ** 2), _chi_squared(counts, constant, prepared).sum(), counts.shape[1]
    return (float(sums[0] / sums[2]), float(sums[1] / sums[2])) if sums[2] else None


def _chi_squared(counts: np.ndarray, light: np.ndarray, prepared: Prepared) -> np.ndarray:
    squares = chi_squared(counts, light, prepared.dark_variance)
    return squares / np.float32((len(counts) - 1) * prepared.photon_size)
