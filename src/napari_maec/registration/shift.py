"""The shift between two views: to a cell by correlating thumbnails, then to a fraction of a voxel on crops.

Both steps compare band-passed square roots, in which the noise is even and the shading is gone.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from ..camera.view import Photons
from ..compute import spread
from ..filters import box_mean, dilate, ratio

# Resampling changes the noise, so a smaller or less certain fraction of a voxel is left alone.
_LEAST_FRACTION = 0.08
_WIDE = 3


def texture(counts: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """Band-passed square roots; zero where the filter would reach missing voxels."""
    root = np.sqrt(np.maximum(box_mean(counts), 0))
    band = root - box_mean(root, _WIDE)
    return band if valid is None else band * ~dilate(~valid, _WIDE + 1)


def best_match(fixed: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, float]:
    """The whole-cell displacement of one texture against another, and their correlation there."""
    pairs = list(zip(fixed.shape, moving.shape, strict=True))
    # Views of one size are sought within a third of it; a smaller view anywhere in the larger.
    lags = [np.arange(min(m - n, 0) - min(n, m) // 3, max(m - n, 0) + min(n, m) // 3 + 1) for n, m in pairs]
    size = [fft.next_fast_len(max(n, m) + min(n, m) // 3, real=True) for n, m in pairs]
    correlation = fft.irfftn(np.conj(fft.rfftn(fixed, size)) * fft.rfftn(moving, size), size)[np.ix_(*lags)]
    peak = np.unravel_index(np.argmax(correlation), correlation.shape)
    norm = math.sqrt(np.sum(fixed**2, dtype=float) * np.sum(moving**2, dtype=float))
    best = np.array([lag[i] for lag, i in zip(lags, peak, strict=True)])
    return best, float(correlation[peak] / norm) if norm else 0.0


def chance_correlation(shape: Sequence[float]) -> float:
    """What the best match of two unrelated textures stays below."""
    return 5 / math.sqrt(math.prod(max(n / 2.5, 1) for n in shape))


def coarse_shift(fixed: np.ndarray, moving: np.ndarray) -> np.ndarray | None:
    """The displacement of thumbnail ``moving``, in cells; None if the two have nothing in common."""
    lag, correlation = best_match(*spread(texture, (fixed, moving)))
    if correlation < chance_correlation(np.minimum(fixed.shape, moving.shape).tolist()):
        return None
    # Shadows alone also correlate, at a false lag. Only a true one makes the views agree better.
    doubtful = lag.any() and fixed.shape == moving.shape
    if doubtful and _disagreement(fixed, moving, lag) > 0.97 * _disagreement(fixed, moving, 0 * lag):
        return 0 * lag
    return lag


def _disagreement(fixed: np.ndarray, moving: np.ndarray, lag: np.ndarray) -> float:
    """The share of the overlap's light that a smooth ratio between the views fails to explain."""

    def overlap(image: np.ndarray, starts: np.ndarray) -> np.ndarray:
        part = tuple(slice(max(s, 0), n + min(s, 0)) for s, n in zip(starts, image.shape, strict=True))
        return np.maximum(box_mean(image[part]), 0)

    first, second = overlap(fixed, -lag), overlap(moving, lag)
    total = first + second
    share = ratio(box_mean(second, _WIDE), box_mean(total, _WIDE))
    scale = np.sum(total * np.sqrt(np.abs(share * (1 - share))))
    return float(np.sum(np.abs(second - share * total)) / max(scale, 1e-30))


def refine(
    fixed: Sequence[Photons],
    read_moving: Callable[[np.ndarray], Sequence[Photons]],
    start: np.ndarray,
    reach: Sequence[float],
) -> np.ndarray:
    """Improve the whole-voxel shift ``start``, which may be off by ``reach``. ``read_moving(shift)`` gives crops."""
    shift, error = start.astype(float), np.zeros(len(start))
    if max(reach) > 1:
        shift += _whole_voxel_step(fixed, read_moving(shift), reach)
    start = shift.copy()
    for _ in range(6):
        step, error = _gauss_newton(fixed, read_moving(shift))
        shift = shift + np.clip(step, -1, 1)
        if np.all(np.abs(step) < np.maximum(0.03, error)):
            break
    shift = np.where(np.abs(shift - start) > 3 * error, shift, start)
    nearest = np.rint(shift)
    return np.where(np.abs(shift - nearest) > np.maximum(_LEAST_FRACTION, 2 * error), np.round(shift, 2), nearest) + 0.0


def _whole_voxel_step(fixed: Sequence[Photons], moving: Sequence[Photons], reach: Sequence[float]) -> np.ndarray:
    """The median of the crops' own best lags, of those that are significant and within ``reach``."""
    pairs = list(zip(fixed, moving, strict=True))
    matches = spread(lambda pair: best_match(*(texture(crop.values, crop.valid) for crop in pair)), pairs)
    lags = [
        lag
        for (lag, correlation), crop in zip(matches, fixed, strict=True)
        if correlation > chance_correlation(crop.values.shape) and np.all(np.abs(lag) <= reach)
    ]
    return np.rint(np.median(lags, axis=0)) if lags else np.zeros(len(reach))


def _gauss_newton(fixed: Sequence[Photons], moving: Sequence[Photons]) -> tuple[np.ndarray, np.ndarray]:
    """One step towards the shift, and its standard error. Axes without shared texture get no step.

    The curvature pairs one view's gradient with the other's, so that their independent noise drops out.
    """
    ndim = fixed[0].values.ndim
    per_crop = spread(lambda pair: _normal_equations(*pair), list(zip(fixed, moving, strict=True)))
    curvatures, energies, scores = zip(*per_crop, strict=True)
    curvature, energy = np.sum(curvatures, axis=0), np.sum(energies, axis=0)
    chance = chance_correlation([sum(crop.values.size for crop in fixed) / 2.5 ** (ndim - 1)])
    known = np.diag(curvature) > max(chance, 0.03) * energy
    step, error = np.zeros(ndim), np.zeros(ndim)
    if known.any():
        inverse = np.linalg.pinv(((curvature + curvature.T) / 2)[np.ix_(known, known)], 1e-3)
        parts = np.concatenate(scores)[:, known] @ inverse
        step[known], error[known] = parts.sum(axis=0), parts.std(axis=0, ddof=1) * math.sqrt(len(parts))
    return step, error


def _normal_equations(fixed: Photons, moving: Photons) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """One crop's curvature, the most that its diagonal could be, and the pulls of twelve parts of the crop."""
    valid = np.ones(fixed.values.shape, bool)
    for mask in (fixed.valid, moving.valid):
        valid &= True if mask is None else mask
    first, second = (texture(view) for view in _equally_lit(fixed.values * valid, moving.values * valid))
    usable = ~dilate(~valid, _WIDE + 2)
    for axis, n in enumerate(first.shape):  # the filters' mirrored edges are no texture
        edge = min(_WIDE, (n - 1) // 4)
        np.moveaxis(usable, axis, 0)[np.r_[:edge, n - edge : n]] = False
    a, b = _gradients(first, usable), _gradients(second, usable)
    pulls = np.array_split((a + b) / 2 * (first - second)[usable], 12, axis=1)
    energy = np.sqrt(np.sum(a**2, axis=1) * np.sum(b**2, axis=1))
    return np.einsum("ap,bp", a, b), energy, np.array([part.sum(axis=1) for part in pulls])


def _gradients(image: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """As (axis, usable voxel); zero along an axis that is too short to show a shift."""
    slopes = (np.gradient(image, axis=axis) if n > 7 else 0 * image for axis, n in enumerate(image.shape))
    return np.array([slope[usable] for slope in slopes], float)


def _equally_lit(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both views at their geometric-mean brightness.

    A ramp of brightness across a blob moves it as a shift does, and only the ratio between blobs tells the two
    apart. So a crude attenuation, even or in proportion to the dye, is fitted and removed before the local ratio.
    """
    a, b = (np.maximum(box_mean(view, 2), 0) for view in (first, second))
    causes = [np.ones_like(a)]
    for axis in range(a.ndim):
        for absorber in (causes[0], np.sqrt(a * b) / np.float32(max(a.max(), 1e-30))):
            before = np.cumsum(absorber, axis)
            causes.append(before - (absorber + before.take([-1], axis)) / 2)
    sample = (slice(None, None, 2),) * a.ndim
    a, b = a[sample].ravel().astype(float), b[sample].ravel().astype(float)
    root = np.sqrt(ratio(a * b, a + b))
    design = np.array([root * cause[sample].ravel() for cause in causes])
    logs = root * np.log(np.maximum(ratio(b, a), 1e-12))
    sizes = np.linalg.pinv(np.einsum("ap,bp", design, design)) @ np.einsum("ap,p", design, logs)
    shade = np.exp(np.clip(sum(np.float32(size / 2) * cause for size, cause in zip(sizes, causes, strict=True)), -5, 5))
    first, second = first * shade, second / shade
    a, b = (np.maximum(box_mean(view, 2 * _WIDE), 0) for view in (first, second))
    mean = np.sqrt(a * b)
    return first * ratio(mean, a), second * ratio(mean, b)
