"""Tells tissue from medium by what it does to the light: the views' ratio changes through tissue, however dim, and
stays the same through glowing agar, stray light and beads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..filters import along, box_mean, bright_level, dilate, ratio
from .odds import change, odds_terms, pooled_change

_MOST_BINS = 100_000
_SHELLS, _SHELL_FACTOR = 18, 1.6  # from the bright parts down to a 3000th of them
_BRIGHTEST_MEDIUM = _SHELLS - 2  # shells from this one on, above 40 % of the bright parts, are never medium
_PARTS = 12
_SURE = 4  # standard errors
# Of the specimen's usual attenuation.
_CLEAR, _SURELY_LESS, _ABSORBING = 0.1, 0.5, 0.2
# Anything thinner is the blurred edge of something brighter. Of the field, and of what is lit anyway.
_LEAST_SHARE, _LEAST_DIM_TISSUE = 0.04, 0.2


class Slopes(NamedTuple):
    """Of the views' log ratio along the light, for each shell."""

    values: np.ndarray
    noises: np.ndarray
    """Their standard errors from photon noise."""
    errors: np.ndarray
    """And from the scatter between parts of the field. In a halo, the slope has another sign on either side."""


@dataclass(frozen=True)
class Absorption:
    """What a sample of the rays of two opposite views says of their attenuation, shell by shell.

    A shell holds the bins that lie, along their ray, between two bins of at least a certain level.
    """

    edges: np.ndarray
    """Shell k lies between levels k and k + 1."""
    terms: np.ndarray
    """The sums of the odds' terms in photons, as (term, shell, part of the field)."""
    shares: np.ndarray
    """Of the field."""
    lag: int
    default: float
    """The level that parts medium from tissue where the shells do not tell."""

    @classmethod
    def of(
        cls, pair: np.ndarray, levels: np.ndarray, default: float, axis: int, photon_size: float
    ) -> "Absorption | None":
        """None if the views show no attenuation. ``levels`` is their smoothed brightness."""
        lag = max(2, levels.shape[axis] // 32)
        stride = int(np.ceil((levels.size / _MOST_BINS) ** (1 / max(levels.ndim - 1, 1))))
        rays = tuple(slice(None, None, 1 if each == axis else stride) for each in range(levels.ndim))
        pair, levels = pair[(slice(None), *rays)], levels[rays]
        behind = np.flip(np.maximum.accumulate(np.flip(levels, axis), axis), axis)
        enclosing = np.minimum(np.maximum.accumulate(levels, axis), behind)
        darkest, bright = max(float(np.percentile(enclosing, 2)), 0), bright_level(enclosing)
        if levels.shape[axis] < 6 * lag or bright <= darkest:
            return None
        edges = darkest + (bright - darkest) * np.r_[0, _SHELL_FACTOR ** np.arange(1.0 - _SHELLS, 0), np.inf]
        shells = np.searchsorted(edges[1:-1], enclosing)
        near, far = shells[along(axis, slice(-lag))], shells[along(axis, slice(lag, None))]
        # The noise of a background spreads it over the lowest shells. Elsewhere, a step between shells is a surface.
        alike = (np.abs(near - far) <= 1) | (np.abs(edges[near] - edges[far]) < 0.2 * darkest)
        labels = (np.minimum(near, far) * _PARTS + _parts(near.shape, axis))[alike]
        sums = [np.bincount(labels, term[alike], _SHELLS * _PARTS) for term in odds_terms(pair, axis, lag)]
        shares = np.bincount(shells.ravel(), minlength=_SHELLS) / shells.size
        found = cls(edges, np.reshape(sums, (3, _SHELLS, _PARTS)) / photon_size, shares, lag, default)
        return found if found.usual else None

    @cached_property
    def usual(self) -> float:
        """The specimen's own slope, per bin; zero if no bright shell has one."""
        slopes, noises, _ = self._slopes(self.terms, 1.0)
        sense = np.sign(np.sum(slopes / noises**2))
        sure = self.shares * (self.edges[1:] > self.default) * (sense * slopes > _SURE * noises)
        return float(sure @ slopes / sure.sum()) if sure.any() else 0.0

    def threshold(self) -> tuple[float, float]:
        """The level that parts medium from tissue, as near to the default as the shells allow; and the medium's."""
        medium, darkest = self._medium(), float(self.edges[0])
        # The brightest of the medium reaches a little into the next shell, and halos reach further.
        level = max(medium + 0.25 * (medium - darkest), darkest + self.default) if medium else self.default
        if (tissue := self._dim_tissue(medium, level)) is None:
            return level, medium
        # Noise and shadows take a good part of the tissue below the level of its shell.
        return min(level, (tissue + medium) / 2 if medium else tissue / 4), medium

    def _medium(self) -> float:
        """The top of the highest wide shell up to which all is clear; or zero."""
        own, so_far = (self._slopes(each, self.usual) for each in (self.terms, np.cumsum(self.terms, axis=1)))
        wide = self.shares > _LEAST_SHARE
        absorbing = (own.values > np.maximum(_ABSORBING, _SURE * own.noises)) & (
            wide | (self.edges[:-1] > self.default)
        )
        clear = wide & _is_clear(so_far.values, so_far.noises) & (own.values < _ABSORBING + 2 * own.noises)
        clear &= ~np.logical_or.accumulate(absorbing) & (np.arange(_SHELLS) < _BRIGHTEST_MEDIUM)
        return float(self.edges[1:][clear].max(initial=0))

    def _dim_tissue(self, medium: float, level: float) -> float | None:
        """The bottom of the lowest shell of tissue, if those between ``medium`` and ``level`` prove to absorb."""
        dim = (self.edges[:-1] >= medium) & (self.edges[:-1] < level)
        own, together = (self._slopes(each, self.usual) for each in (self.terms, self.terms[:, dim].sum(axis=1)))
        tissue = dim & (own.values > np.maximum(_ABSORBING, own.noises)) & (own.noises < 1)
        thick = self.shares[tissue].sum() > _LEAST_DIM_TISSUE * self.shares[self.edges[:-1] >= level].sum()
        proven = together.values > max(_ABSORBING, 3 * float(together.errors))
        return float(self.edges[tissue.argmax()]) if thick and proven and tissue.any() else None

    def _slopes(self, sums: np.ndarray, unit: float) -> Slopes:
        values, information = change(sums.sum(axis=-1), 1.0)
        noises = np.where(information > 0, ratio(1.0, np.sqrt(information)), np.inf)
        size = self.lag * unit
        return Slopes(values / size, noises / abs(size), pooled_change(change(sums, 1.0))[1] / abs(size))


def _parts(shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Labels for the two halves along the light, each in strips."""
    across = max((each for each in range(len(shape)) if each != axis), key=shape.__getitem__, default=axis)
    index = np.indices(shape, sparse=True)
    return index[across] * (_PARTS // 2) // shape[across] * 2 + index[axis] * 2 // shape[axis]


def _is_clear(slope: Any, error: Any) -> Any:
    return (slope < _CLEAR + error) & (slope + 2 * error < _SURELY_LESS)


def without_beads(lit: np.ndarray, pair: np.ndarray, axis: int, usual: float, photon_size: float) -> np.ndarray:
    """Without the small objects around a large one, if the light does not fade from one of them to the next.

    It does among the nuclei of a sparse label. ``usual`` is the slope of the log ratio in the specimen.
    """
    reach = [max(n // 24, 2) if n > 12 else 0 for n in lit.shape]
    body = lit & dilate(~dilate(~lit, reach), [r + 2 for r in reach])
    beside = lit & ~body & ~body.any(axis=axis, keepdims=True)  # where no shadow of the body falls
    if not body.any() or not beside.any():
        return lit
    first, second = (view[beside].astype(float) for view in pair)
    total, position = first + second, np.nonzero(beside)[axis]
    if not total.any():
        return lit
    share, position = second.sum() / total.sum(), position - position @ total / total.sum()
    spread = share * (1 - share) * float(total @ position**2)
    if spread <= 0:
        return lit
    slope = float((second - share * total) @ position) / spread
    return body if _is_clear(slope / usual, (photon_size / spread) ** 0.5 / abs(usual)) else lit


def unshaded_levels(local: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """The brighter view at each bin, on the scale of their mean ``local``: medium is in full light from one side."""
    sums = pair.reshape(2, -1).sum(axis=1, dtype=float)
    scaled = [view * np.float32(local.sum(dtype=float) / total) for view, total in zip(pair, sums, strict=True)]
    return np.maximum(local, np.maximum(box_mean(scaled[0]), box_mean(scaled[1])))
