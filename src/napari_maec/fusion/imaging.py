"""The forward model of one view, as a product of operators:

    photons on its own planes  =  haze · transmission · sampling through the point spread · density

The transmission is smooth, so it is applied to the samples, which are fewer than the voxels.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..acquisition.point_spread import PointSpread
from ..attenuation.transmission import Transmission
from ..blocks.field import BinField
from ..operators.blur import haze, haze_reach
from ..operators.likelihood import transmissions
from ..operators.linear import Gain, Operator
from .lattice import Lattice
from .stripe_gains import StripeGain, Stripes

_TAPER = 8  # voxels over which a view fades in, so that no step shows where it ends
_AT_THE_EDGE = 0.05
HAZY_VIEW = 0.7  # scatterings of its own: half of its detail is lost, and it counts for half
_SMOOTHS_PAIRS = 0.7  # voxels: such a point spread keeps under a tenth of a step between pairs of them
_POINT_SPREAD_REACH = 3.0  # widths


@dataclass(frozen=True, eq=False)
class Blur:
    """All that moves the views' light, or gathers it into stripes. Lengths are in the unit of the spacing."""

    point_spreads: tuple[PointSpread, ...]
    spacings: tuple[tuple[float, ...], ...]
    """Of each view's own voxels."""
    scatterings: BinField | None = None
    """How often each view's light from a voxel is scattered on average, as (view, *bins). None in a clear specimen."""
    spread: float = 0.0
    """By how much one scattering blurs."""
    stripes: Stripes | None = None
    own_haze: np.ndarray | None = None
    """The part of each view's scatterings that it has everywhere."""
    excess: float = 1.0
    """The power of the detail that all this leaves unexplained, over that of the noise."""

    @property
    def pixel(self) -> float:
        return min(map(min, self.spacings))

    @property
    def resolution(self) -> float:
        """The width of the sharpest point spread, where it is narrowest."""
        return min(float(each.widths.min()) for each in self.point_spreads)

    @property
    def reach(self) -> float:
        longest = max(float(each.widths.max()) for each in self.point_spreads)
        return float(np.hypot(_POINT_SPREAD_REACH * longest, haze_reach(self.spread) * (self.scatterings is not None)))


@dataclass(frozen=True, eq=False)
class ModelledView:
    """One view's photons on its lattice, and how they come from the density."""

    lattice: Lattice
    photons: np.ndarray
    saturated: np.ndarray | None
    """Where the photons are only a lower bound."""
    weights: np.ndarray
    """How many of the view's voxels each sample is worth."""
    sampling: Operator
    light: Operator | None = None
    """What the specimen does to the samples. None for a clear one."""
    stripes: StripeGain | None = None

    @classmethod
    def read(cls, lattice: Lattice, blur: Blur, index: int) -> "ModelledView":
        photons, known, saturated = lattice.read()
        weights = known.astype(np.float32)
        for axis, distance in enumerate(lattice.distances_to_the_edge()):
            taper = np.clip(distance / _TAPER, _AT_THE_EDGE, 1).astype(np.float32)
            weights *= taper.reshape((-1,) + (1,) * (2 - axis))
        weights *= np.float32(lattice.voxels_per_sample)
        return cls(
            lattice, photons, saturated, weights, lattice.sampling(blur.point_spreads[index], blur.spacings[index])
        )

    def with_point_spread(self, blur: Blur, index: int) -> "ModelledView":
        return replace(self, sampling=self.lattice.sampling(blur.point_spreads[index], blur.spacings[index]))

    def through(self, transmission: Transmission, blur: Blur, index: int, spacing: tuple[float, ...]) -> "ModelledView":
        """As view ``index`` of a specimen that dims and scatters. ``spacing`` is the result's."""
        lattice = self.lattice
        depths = lattice.sampled(transmission.depths[index], transmission.grid)
        (light,) = transmissions(depths[None], transmission.ratios[index : index + 1])
        stack = replace(self, light=Gain(light))
        if blur.scatterings is not None:
            scatterings = lattice.sampled(blur.scatterings.values[index], blur.scatterings.grid)
            in_pairs = blur.resolution > _SMOOTHS_PAIRS * min(spacing) * min(lattice.grid.widths)
            stack = replace(
                stack, light=haze(light, scatterings, blur.spread / lattice.lengths(spacing), in_pairs=in_pairs)
            )
        if blur.own_haze is not None:  # the model's errors grow with the share of the light that is moved
            stack = replace(stack, weights=self.weights / np.float32(1 + (blur.own_haze[index] / HAZY_VIEW) ** 4))
        if blur.stripes is not None:
            weights, gain = blur.stripes.on(lattice, index, spacing)
            stack = replace(stack, weights=stack.weights * weights, stripes=gain)
        return stack

    @cached_property
    def operator(self) -> Operator:
        return self.sampling if self.light is None else self.light @ self.sampling
