"""How two opposite beams differ across the light.

Attenuation leaves the views' log ratio at -τ where a ray enters the specimen, and at +τ where it leaves. The mean of
the two is the beams' own log ratio. What their profiles share cannot be told from the density.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..filters import along, ratio

_BUNDLES = {1: 24, 2: 9}  # along each axis across the light, by the number of those axes
_LAYERS, _LAYER = 3, 1 / 9  # at each end of a ray, as shares of its length
_SHORTEST_RAY = 9  # bins
_LEAST_SPREAD = 0.03  # of the log ratio
# The profile must stand this far above what is left between bundles, and above the doubt in the ends' values.
_ABOVE_RESIDUALS, _ABOVE_DOUBT = 1.3, 2.5
_PLAIN = 1.6  # times that: from there on it is taken out in full
_LEFT_INSIDE = (0.55, 0.75)  # a beam's profile runs through the specimen; haze and an error of the offset do not


@dataclass(frozen=True)
class BeamProfile:
    """``log(beam 2 / beam 1)`` as a sum of one polynomial for each axis across the light, with a mean of zero."""

    polynomials: dict[int, legendre.Legendre]
    """Of the position in bins."""
    spread: float
    """Its standard deviation over the specimen."""

    def along(self, axis: int, bins: np.ndarray) -> np.ndarray:
        """Level beyond the specimen."""
        polynomial = self.polynomials[axis]
        return polynomial(np.clip(bins, *polynomial.domain))


def fit_beam_profile(pair: np.ndarray, inside: np.ndarray, axis: int, photon_size: float) -> BeamProfile | None:
    """As much of it as is plain; None if nothing is."""
    across = [each for each, n in enumerate(inside.shape) if each != axis and n >= 8]
    if not across or (ends := _RayEnds.of(pair, inside, axis, across, photon_size)) is None:
        return None
    simple, flexible = (_fitted(ends, across, degree) for degree in (2, 4))
    fit = flexible if flexible.left < 0.6 * simple.left else simple
    plainness = fit.profile.spread / max(_LEAST_SPREAD, _ABOVE_RESIDUALS * fit.left, _ABOVE_DOUBT * fit.doubt)
    share = float(np.interp(plainness, (1, _PLAIN), (0, 1)) * np.interp(fit.left_inside, _LEFT_INSIDE, (1, 0)))
    scaled = {each: share * polynomial for each, polynomial in fit.profile.polynomials.items()}
    return BeamProfile(scaled, share * fit.profile.spread) if share > 0 else None


class _ProfileFit(NamedTuple):
    profile: BeamProfile
    left: float
    """The standard deviation of what it leaves."""
    doubt: float
    """That of the same fit to the doubts."""
    left_inside: float
    """The share of the inner layers' variation that it leaves."""


@dataclass(frozen=True)
class _RayEnds:
    """Of each bundle of rays that both views see at both ends."""

    positions: np.ndarray
    """As (axis across, bundle)."""
    bounds: list[tuple[int, int]]
    levels: np.ndarray
    """The mean of the log ratio at the two ends, each continued in a straight line from inside."""
    doubts: np.ndarray
    """How much a parabola would change that."""
    inner: np.ndarray
    """The same mean, in the innermost layers."""
    weights: np.ndarray

    @classmethod
    def of(
        cls, pair: np.ndarray, inside: np.ndarray, axis: int, across: Sequence[int], photon_size: float
    ) -> "_RayEnds | None":
        entry, count = inside.argmax(axis, keepdims=True), inside.shape[axis]
        length = count - np.flip(inside, axis).argmax(axis, keepdims=True) - entry
        # Attenuation beyond one edge of the field dims one view, and is no profile.
        whole_rays = np.expand_dims(inside[along(axis, 0)] == inside[along(axis, -1)], axis) & (length >= _SHORTEST_RAY)
        steps = np.arange(count, dtype=np.float32).reshape((-1,) + (1,) * (inside.ndim - 1 - axis))
        place = (steps + 0.5 - entry.astype(np.float32)) / length.astype(np.float32)
        depth = np.minimum(place, 1 - place)
        chosen = np.nonzero(inside & whole_rays & (depth < _LAYERS * _LAYER))
        if not chosen[0].size:
            return None
        depth, first, second, bundles = depth[chosen], pair[0][chosen], pair[1][chosen], _BUNDLES[len(across)]
        bounds = [(int(chosen[each].min()), int(chosen[each].max())) for each in across]
        labels = [
            (chosen[each] - low) * bundles // (high - low + 1) for each, (low, high) in zip(across, bounds, strict=True)
        ]
        shape = (2, _LAYERS, *(bundles,) * len(across))
        index = np.ravel_multi_index(
            ((place[chosen] > 0.5).astype(int), (depth / _LAYER).astype(int), *labels), shape, mode="clip"
        )

        def summed(values: np.ndarray) -> np.ndarray:
            return np.bincount(index, values, np.prod(shape)).reshape(2, _LAYERS, -1)

        sums = np.array([summed(first), summed(second)])
        seen = np.all(sums > 5 * photon_size, axis=(0, 1, 2))
        if np.count_nonzero(seen) < 4 * len(across) + 6:
            return None
        # The weaker view sets the place at which a layer's ratio is measured.
        weight = np.sqrt(first * second + (1e-3 * (first + second)) ** 2)
        depths = ratio(summed(weight * depth), summed(weight))[..., seen]
        positions = [ratio(*(summed(weight * by)[:, 0].sum(axis=0) for by in (chosen[each], 1))) for each in across]
        logs = np.log(sums[1][..., seen] / sums[0][..., seen])
        slopes = np.diff(logs, axis=1) / np.diff(depths, axis=1)
        levels = logs[:, 0] - slopes[:, 0] * depths[:, 0]
        doubts = np.diff(slopes, axis=1)[:, 0] / (depths[:, 2] - depths[:, 0]) * depths[:, 0] * depths[:, 1]
        variances = photon_size * np.sum(1 / sums[..., seen][:, :, :2], axis=(0, 1, 2))
        weights = 1 / (variances + np.median(variances) + _LEAST_SPREAD**2)
        return cls(
            np.array(positions)[:, seen],
            bounds,
            levels.mean(axis=0),
            doubts.mean(axis=0),
            logs[:, -1].mean(axis=0),
            weights / weights.sum(),
        )


def _fitted(ends: _RayEnds, across: Sequence[int], degree: int) -> _ProfileFit:
    domains = [(low - 0.5, high + 0.5) for low, high in ends.bounds]
    scaled = [2 * (each - low) / (high - low) - 1 for each, (low, high) in zip(ends.positions, domains, strict=True)]
    terms = np.hstack([legendre.legvander(each, degree)[:, 1:] for each in scaled])
    means, root = ends.weights @ terms, np.sqrt(ends.weights)
    design = (terms - means) * root[:, None]
    levels, doubts, inner = ((each - ends.weights @ each) * root for each in (ends.levels, ends.doubts, ends.inner))
    solution = np.linalg.lstsq(design, np.c_[levels, doubts], rcond=1e-3)[0]
    spread, doubt = np.linalg.norm(design @ solution, axis=0)
    left = np.linalg.norm(levels - design @ solution[:, 0]) / np.sqrt(1 - (1 + design.shape[1]) / len(design))
    by_axis = zip(across, solution[:, 0].reshape(-1, degree), means.reshape(-1, degree), domains, strict=True)
    polynomials = {axis: legendre.Legendre([-mean @ own, *own], domain) for axis, own, mean, domain in by_axis}
    inside = np.linalg.norm(inner - design @ solution[:, 0]) / (np.linalg.norm(inner) + 1e-30)
    return _ProfileFit(BeamProfile(polynomials, float(spread)), float(left), float(doubt), float(inside))
