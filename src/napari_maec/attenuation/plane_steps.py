"""A brightness for each plane of two opposite views: laser dips, bleached overlaps and tiles.

These change the views' ratio by one factor over a whole plane. Attenuation that varies across the light raises the
ratio at one end of a ray and lowers it at the other, and along the light it can only raise it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..blocks.grid import Grid
from ..blocks.regions import whole
from ..blocks.resampling import resample
from ..filters import ratio, robust_deviation
from .odds import Change, change, odds_terms, pooled_change

_CUTS = 5  # of a plane, along each axis: the parts' scatter is the error of its step
_LEAST_PLANES = 8
_UNIFORM = 3  # a step of the light is so many times what it varies by over its plane
_LEAST_STEP, _SURE = 0.035, 5  # in the log ratio, and in standard errors
# At a pole of the specimen, one absorber can shade all of a small plane.
_SMALL_PLANE, _STEP_AT_A_POLE = (0.35, 0.8), 0.18
_LEAST_SEAM = 0.08
_FOLLOWING = 0.1  # a bend over more than about ten planes is the specimen's own
_BASELINE = 3.0  # planes: the scale on which attenuation may change the step


@dataclass(frozen=True)
class PlaneSteps:
    """From each of the ``planes`` that both views recorded to the next, beyond what attenuation gives."""

    planes: np.ndarray
    steps: np.ndarray
    """In the log ratio; zero where it is within its error."""
    could_be_layers: bool
    """Whether absorbing layers across the light would do the same."""
    patchy: bool
    """Whether some step covers only a part of its plane."""

    @classmethod
    def of(cls, pair: np.ndarray, axis: int, along_light: bool, photon_size: float) -> "PlaneSteps | None":
        """None if there is no step. ``pair`` is zero outside the specimen."""
        pair = np.moveaxis(pair, 1 + axis, 1)
        planes = np.flatnonzero(pair[0].reshape(pair.shape[1], -1).any(axis=1))
        if len(planes) < _LEAST_PLANES:
            return None
        parts = change(_by_part(odds_terms(pair[:, planes], 0)), photon_size)
        steps, errors, variation = pooled_change(Change(*(each.reshape(len(each), -1) for each in parts)))
        baseline = _baseline(steps, errors)
        excess = steps - baseline
        # Among many planes with stripes or haze, a few are even by chance.
        errors, variation = (np.maximum(each, np.median(each)) for each in (errors, variation))
        least = np.maximum(np.maximum(_SURE * errors, _UNIFORM * variation), _LEAST_STEP)
        areas = np.count_nonzero(pair[0, planes].reshape(len(planes), -1), axis=1)
        least += np.interp(np.minimum(areas[1:], areas[:-1]) / areas.max(), _SMALL_PLANE, (_STEP_AT_A_POLE, 0))
        sure, measured = np.abs(excess) > least, np.isfinite(errors)
        if sure.sum() > 0.15 * measured.sum() and robust_deviation((excess / least)[measured]) > 0.5:
            sure = measured  # the light flickers throughout
            if not along_light:  # the baseline is then the flicker's own slow part
                excess = steps
        patchy = pair.ndim == 4 and _has_a_seam(
            parts._replace(value=parts.value - baseline[:, None, None]), excess * sure
        )
        if not (sure.any() or patchy):
            return None
        falls = sure & (steps * np.sign(baseline.sum()) < -least)
        # A layer dims both views, in the steps before and after it.
        alone = (np.abs(excess) > least) & (
            ndimage.maximum_filter(np.abs(excess), footprint=[1, 0, 1]) < 0.3 * np.abs(excess)
        )
        return cls(planes, excess * sure, along_light and not (patchy or (falls | alone).any()), patchy)

    def log_gains(self, pair: np.ndarray, axis: int) -> np.ndarray:
        """As (view, plane). Each run of planes is put down to the view whose own brightness it makes smoother."""
        levels = np.r_[0, np.cumsum(self.steps)]
        levels -= np.median(levels)
        levels[np.abs(levels) < _LEAST_STEP / 2] = 0
        own = np.moveaxis(pair[0], axis, 0)[self.planes].reshape(len(levels), -1).sum(axis=1, dtype=float)
        runs = np.cumsum(np.r_[0, (self.steps != 0)])
        bumps = levels[:, None] * (runs[:, None] == np.unique(runs[levels != 0]))
        weights = np.sqrt(ndimage.minimum_filter1d(own, 3)[1:-1] / own.max())
        bends, own_bends = weights[:, None] * np.diff(bumps, 2, axis=0), weights * np.diff(np.log(own), 2)
        # With nothing to go by, each view takes half; a run that says little follows the others.
        together = bends.sum(axis=1)
        common = np.clip(0.5 - together @ (own_bends + together / 2) / (together @ together + 1e-5), 0, 1)
        normal = bends.T @ bends + _FOLLOWING * bumps.T @ bumps
        shares = common - np.linalg.solve(normal, bends.T @ (own_bends + common * together))
        first = -bumps @ np.clip(shares, 0, 1)
        everywhere = np.arange(pair.shape[1 + axis])
        return np.array([np.interp(everywhere, self.planes, each) for each in (first, first + levels)])


def _by_part(terms: np.ndarray) -> np.ndarray:
    """From (term, step, *bins) to (term, step, *parts), over the box that the specimen fills."""
    (box,) = ndimage.find_objects(terms[2].any(axis=0).astype(np.uint8)) or [whole(terms.shape[2:])]
    terms = terms[(slice(None), slice(None), *box)]
    cuts = _CUTS if terms.ndim > 3 else 2 * _CUTS
    grid = Grid.of(terms.shape, [1, 1, *(int(np.ceil(n / cuts)) for n in terms.shape[2:])], whole_voxels=True)
    return resample(terms, grid.summing(whole(terms.shape)))


def _baseline(steps: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The smooth part of the steps, without the outliers."""
    beyond, measured = steps - ndimage.median_filter(steps, 9, mode="mirror"), np.isfinite(errors)
    usual = robust_deviation(np.diff(steps[measured])) / np.sqrt(2)
    kept = (measured & (np.abs(beyond) <= 3 * np.maximum(errors, usual))).astype(float)
    return ratio(*(ndimage.gaussian_filter1d(each, _BASELINE) for each in (steps * kept, kept)))


def _has_a_seam(parts: Change, evened: np.ndarray) -> bool:
    """Whether two rows of a plane's parts step alike and at once, by more or less than is ``evened`` for all of it.

    The flat side of an absorber does not reach across the specimen, and a layer's step changes along the ray.
    """
    values, weights = parts
    seen = (weights * _LEAST_SEAM**2 > 1) & (weights > 0.02 * weights.max())
    beside = ndimage.maximum_filter(np.abs(values), footprint=np.reshape([1, 0, 1], (3, 1, 1)))
    sharp = seen & (np.abs(values) > 1.5 * beside)
    for each in (np.array([values, weights * seen, sharp]), np.array([values, weights * seen, sharp]).swapaxes(2, 3)):
        for row in range(each.shape[2] - 1):
            own, known, at_once = each[:, :, row : row + 2].reshape(3, len(values), -1)
            step, error, variation = pooled_change(Change(own, known))
            alike = np.abs(step) > np.maximum(2 * _UNIFORM * variation, 2 * _SURE * error)
            whole_rows = at_once.sum(axis=1) >= np.maximum(np.count_nonzero(known, axis=1) - 1, 0.7 * own.shape[1])
            if np.any(alike & whole_rows & (np.abs(step - evened) > np.maximum(_LEAST_SEAM, 0.3 * np.abs(evened)))):
                return True
    return False
