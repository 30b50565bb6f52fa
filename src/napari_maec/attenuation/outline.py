"""Where the specimen is, and where the clear medium."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..filters import box_mean, bright_level, dilate, smear
from ..settings import Settings
from .absorption import Absorption, unshaded_levels, without_beads
from .binning import Binned
from .surface import visible_body


@dataclass(frozen=True)
class Outline:
    lit: np.ndarray
    """The bins in which the specimen glows."""
    bodies: tuple[np.ndarray, ...]
    """For each map, the bins that the specimen fills."""
    free_surfaces: tuple[bool, ...]
    """For each map, whether the views show that body's surface."""


def find_outline(binned: Binned, geometries: Sequence[MapGeometry], photon_size: float, settings: Settings) -> Outline:
    """Without a free surface the outline only steers the attenuation, and the brightness alone draws it."""
    sharp = settings.free_surface and settings.surroundings == "clear"
    if settings.free_surface:
        lit, glow = specimen_bins(binned, geometries[0], photon_size)
    else:
        lit, glow = lit_bins(binned.brightness), 0.0
    envelopes = [envelope(lit, geometry.lit_axes(lit.ndim)) for geometry in geometries]
    bodies = [visible_body(each, lit, binned.brightness - np.float32(glow)) if sharp else None for each in envelopes]
    return Outline(
        lit,
        tuple(loose if body is None else body for loose, body in zip(envelopes, bodies, strict=True)),
        tuple(body is not None for body in bodies),
    )


def specimen_bins(binned: Binned, geometry: MapGeometry, photon_size: float) -> tuple[np.ndarray, float]:
    """Where the specimen glows, and the medium's own glow.

    Opposite views show what absorbs. That takes in dim tissue, and leaves out agar, stray light and beads.
    """
    local, pair, axis = box_mean(binned.brightness), geometry.pooled(binned.counts), geometry.axis
    default = _threshold(local)
    if len(pair) != 2 or geometry.lit_axes(local.ndim) != {axis} or not (pair[0].any() and pair[1].any()):
        return local > default, 0.0
    levels = unshaded_levels(local, pair)
    if (absorption := Absorption.of(pair, levels, default, axis, photon_size)) is None:
        return local > default, 0.0
    threshold, medium = absorption.threshold()
    lit = levels > threshold if threshold > default else local > max(threshold, _noise_floor(local))
    glow = float(np.median(local[~lit][::7])) if medium > default and not lit.all() else 0.0
    return without_beads(lit, pair, axis, absorption.usual, photon_size), glow


def lit_bins(brightness: np.ndarray) -> np.ndarray:
    """Where the specimen glows, by its brightness alone."""
    local = box_mean(brightness)
    return local > _threshold(local)


def _threshold(local: np.ndarray) -> float:
    """Above 1.5 % of the bright parts, a faint haze, and the noise of the dark."""
    bright, haze = bright_level(local), float(np.percentile(local.ravel()[:: local.size // 20_000 * 2 + 1], 15))
    return max(0.015 * bright, 3 * haze if haze < 0.025 * bright else 0, _noise_floor(local))


def _noise_floor(local: np.ndarray) -> float:
    """Four standard deviations of the read noise, which alone makes a mean negative."""
    return 6 * float(np.median(-local[local < 0])) if local.min() < 0 else 0.0


def envelope(lit: np.ndarray, axes: Iterable[int]) -> np.ndarray:
    """The bins between the first and the last signal along every one of ``axes``.

    Gaps narrower than a sixth of the field are closed first, or a sparse label would leave most of its tissue out.
    """
    if lit.all():
        return lit.copy()
    reach = [n // 12 for n in lit.shape]
    padded = np.pad(lit, [(r, r) for r in reach])
    closed = ~dilate(~dilate(padded, reach), reach)[
        tuple(slice(r, r + n) for r, n in zip(reach, lit.shape, strict=True))
    ]
    inside = np.ones(lit.shape, bool)
    for axis in axes:
        inside &= smear(closed, axis, lit.shape[axis]) & smear(closed, axis, -lit.shape[axis])
    return inside
