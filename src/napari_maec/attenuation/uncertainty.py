"""The standard error of the correction, from a few simulated repeats of the fit.

Each repeat has a truth of its own: the fitted attenuation, varied by about as much as real ones differ from a smooth
map. Its noise is the fit's own residuals, with a random sign in each block, so it holds haze and stripes too. What the
fit then gets wrong includes the smoothing's bias, the views' ratio, and all that these directions cannot determine.
"""

from dataclasses import dataclass

import numpy as np

from ..blocks.field import BinField
from ..filters import along, gaussian, ratio
from ..operators.likelihood import predict, transmissions
from ..progress import Monitor
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .observation import Observed
from .thumbnail import Thumbnail
from .transmission import Transmission

# `benchmarks/error_bars.py` measures how often the error covers the truth.
_REPEATS = 4
_STOPPING = Stopping(0.02, 120)
_VARIATIONS = (0.15, 0.5)  # of the attenuation: where the fitted one is even, and at most
_GRAIN = 1 / 24  # the size of its patches, as a share of the field
_BLOCKS = 8  # along each axis
_POOLED = 0.25  # the share of the specimen's mean variance in each bin's, which so few repeats measure roughly
_BEYOND_THE_FIELD = 0.1  # of the field's length: how far a specimen that is cut may go on
_SHARED_BY_ALL = 0.25  # of √φ: haze and lenses also change the light in ways that no residual shows
_OF_THE_SURFACE, _OF_A_LOOSE_MASK = 0.015, 0.08  # of the optical depth: a mask is a little off, or shows no surface


@dataclass(frozen=True)
class Uncertainty:
    """All that the repeats need. It is small, and holds none of the views' voxels."""

    small: Thumbnail
    maps: tuple[np.ndarray, ...]
    ratios: tuple[float, ...]
    lambdas: tuple[float, ...]
    residuals: np.ndarray
    overdispersion: float
    factor: float = 1.0
    """On the attenuation, for a channel that shares it."""
    factor_error: float = 0.0

    @classmethod
    def of(
        cls, observed: Observed, fitted: Transmission, lambdas: tuple[float, ...], round_trip: float
    ) -> "Uncertainty":
        small, binned = observed.thumbnail(), observed.equally_hazy()
        expected, _ = predict(binned.counts, transmissions(fitted.depths, fitted.ratios, binned.exposures))
        maps = tuple(small.pooling.mean(each) * np.float32(1 + round_trip) for each in fitted.attenuations.values())
        residuals = small.pooling.sum(binned.counts - expected)
        return cls(small, maps, fitted.ratios, lambdas, residuals, observed.overdispersion)

    def error(self) -> BinField:
        """As a share of the correction."""
        small, rng = self.small, np.random.default_rng(0)
        inside, widths = small.mask.inside, [2 * _GRAIN * n for n in small.grid.bins]
        squares = np.mean([self._repeat(rng) ** 2 for _ in range(_REPEATS)], axis=0)
        weights = inside + np.float32(0.01)
        local = gaussian(squares * weights, widths) / gaussian(weights, widths)
        variance = (1 - _POOLED) * local + _POOLED * np.average(squares, weights=weights)
        is_loose = not small.mask.has_surface and not inside.all()
        depth, unseen = self._depth(self.maps), self._depth(self._beyond_the_field())
        variance += unseen**2 + ((_OF_A_LOOSE_MASK if is_loose else _OF_THE_SURFACE) * depth) ** 2
        variance = self.factor**2 * variance + (self.factor_error * depth) ** 2
        return BinField.of(small.grid, np.sqrt(variance + _SHARED_BY_ALL**2 * self.overdispersion))

    def _repeat(self, rng: np.random.Generator) -> np.ndarray:
        """The logarithm of the true light over the fitted one."""
        small, bins = self.small, self.small.grid.bins
        exposures = 1 if small.binned.exposures is None else small.binned.exposures
        truth = [_varied(each, small.mask.inside, rng) for each in self.maps]
        light = small.light(truth, self.ratios)
        blocks = np.ix_(*((np.arange(n) * _BLOCKS + rng.integers(n)) // n for n in bins))
        signs = rng.choice(np.array([-1, 1], np.float32), (_BLOCKS + 1,) * len(bins))[blocks]
        fits = small.fits(np.maximum(predict(small.binned.counts, light * exposures)[0] + signs * self.residuals, 0))
        for fit, weight in zip(fits, self.lambdas, strict=True):
            fit.solve(weight, _STOPPING, Constants(), Monitor())
        found = small.light([fit.attenuation for fit in fits], np.prod([fit.ratios for fit in fits], axis=0))
        return np.log(self._in_all_views(light) / self._in_all_views(found))

    def _in_all_views(self, light: np.ndarray) -> np.ndarray:
        coverage = self.small.binned.coverage
        return np.sum(light if coverage is None else light * (coverage + np.float32(1e-6)), axis=0)

    def _depth(self, maps: tuple[np.ndarray, ...]) -> np.ndarray:
        """The optical depth of ``maps``, as a mean over the light that arrives."""
        light, unit = self.small.light(self.maps, self.ratios), np.ones(len(self.ratios))
        return ratio(self._in_all_views(-light * np.log(self.small.light(maps, unit))), self._in_all_views(light))

    def _beyond_the_field(self) -> tuple[np.ndarray, ...]:
        """The attenuation of a specimen that goes on, piled on the faces through which the light enters."""
        piles = tuple(np.zeros_like(each) for each in self.maps)
        for pile, attenuation, geometry in zip(piles, self.maps, self.small.geometries, strict=True):
            for axis in geometry.lit_axes(pile.ndim):
                ends = along(axis, [0, -1])
                pile[ends] = (attenuation * self.small.mask.inside)[ends] * (_BEYOND_THE_FIELD * pile.shape[axis])
        return piles


def _varied(attenuation: np.ndarray, inside: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A map that is seen to vary hides more of the same."""
    seen = float(ratio(attenuation[inside].std(), attenuation[inside].mean()))
    variation = min(_VARIATIONS[0] + seen, _VARIATIONS[1])
    patches = gaussian(rng.standard_normal(inside.shape, np.float32), [_GRAIN * n for n in inside.shape])
    return attenuation * np.exp(variation * patches / np.sqrt(np.mean(patches**2)) - variation**2 / 2)
