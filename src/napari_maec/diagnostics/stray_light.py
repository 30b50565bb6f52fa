"""Finds light that lies over the views and never passed the specimen. Unlike glowing agar, it has no shadows."""

import math
from collections.abc import Iterator

import numpy as np

from ..attenuation.fitting import Fitted
from ..filters import box_mean, dilate
from ..findings import Finding
from ..settings import Settings, to_text
from ..settings.values import collapsed, rounded

_HARMFUL = 0.025  # of the specimen's mean signal
_LEAST_BINS = 50
_LEAST_SHADOW = 0.08  # of the light of the views' mean
_ALL_STRAY = 0.8  # of the medium's level: the shadows are known too roughly to tell the rest from agar


def stray_light(fitted: Fitted, settings: Settings) -> Iterator[Finding]:
    observed = fitted.observed
    binned, medium = observed.binned, observed.mask.medium
    if medium is None or settings.offset == "auto" or observed.density is not None or medium.all():
        return
    sample = (slice(None, None, 2 if medium.size > 200_000 else 1),) * medium.ndim
    brightness, medium = binned.brightness[sample], medium[sample]
    least = _HARMFUL * float(brightness[~medium].mean(dtype=float))
    far = ~dilate(~medium, 2)
    if np.count_nonzero(far) < 2 * _LEAST_BINS or brightness[far].mean(dtype=float) <= least:
        return
    local = box_mean(brightness)[far]
    light = np.exp(-fitted.coarse.depths[(slice(None), *sample)][:, far]).mean(axis=0)
    if (level := _unshaded_level(local, light)) <= least:
        return
    counts = binned.counts[(slice(None), *sample)][:, far][:, local < 2 * np.median(local)].sum(axis=1, dtype=float)
    shares = counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
    photons = level * len(counts) * shares / observed.grids.coarse.bin_volume
    cameras = [view.own.camera for view in observed.prepared.views]
    offsets = collapsed(
        [rounded(camera.offset + camera.gain * own) for camera, own in zip(cameras, photons, strict=True)]
    )
    fix = {"offset": offsets}
    if settings.read_noise not in ("auto", 0):  # the stray light's own noise stays
        variances = [
            camera.read_noise**2 + own * observed.prepared.photon_size
            for camera, own in zip(cameras, photons, strict=True)
        ]
        fix["read_noise"] = collapsed([rounded(math.sqrt(variance)) for variance in variances])
    text = (
        "The medium is bright, and the specimen casts no shadow on it: stray light or a part of the offset is left in, "
        f"which makes the attenuation too low. Set offset to {to_text(offsets)}."
    )
    yield Finding("offset", "doubt", text, fix)


def _unshaded_level(local: np.ndarray, light: np.ndarray) -> float:
    """The part of the medium's level ``local`` that does not follow its ``light``; zero if that cannot be told."""
    shaded = light < (np.percentile(light, 2) + np.percentile(light, 98)) / 2
    if min(np.count_nonzero(shaded), np.count_nonzero(~shaded)) < _LEAST_BINS:
        return 0.0
    (dim, bright), (less, more) = (
        [float(np.median(each[part])) for part in (shaded, ~shaded)] for each in (local, light)
    )
    # A halo is brightest next to the specimen, where the shadows are, and has no even level.
    if more - less < _LEAST_SHADOW or dim > 1.2 * bright:
        return 0.0
    level = bright - more * max(bright - dim, 0) / (more - less)
    if level > _ALL_STRAY * bright:
        return float(np.mean(local[local < 3 * bright], dtype=float))
    return level if level > 0.5 * bright else 0.0
