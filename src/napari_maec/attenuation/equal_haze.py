"""Gives each view the haze that it lacks, so that the views differ by their dimming alone.

Of two views, the one whose light has come the shorter way is the sharper, and takes more than its share of each
bright spot. That would pass for attenuation. Haze cannot be taken from the other view, but it can be added to this one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid
from ..filters import gaussian, ratio
from ..solver.data_terms import weighted_line
from .binning import Binned

_DEFLECTION = 3.0  # by which haze displaces a photon, in the unit of `detail_unit`
_DETAIL = 1.0  # likewise: the blur that takes the noise from the detail that is compared
_THICKEST = 6.0  # the optical depth at which a view is all haze
_CHANCE = 3.0  # standard errors
_LEFT_OVER = 0.02  # of the log ratio, for each optical depth
_BEND = 0.5  # the contrast that uneven dimming can feign, over the optical depth of one deflection
_WELL_INSIDE = 0.9  # of the bins around. The surface is no detail that both views share
_FAINTEST = (0.05, 0.1)  # optical depths. On many bins, even the bias of the binning is beyond chance
_STEPS = 3
_SAMPLE = 30_000


class Haze(NamedTuple):
    turbidity: float = 0.0
    """The optical depth of scattering per `detail_unit`, taken to be even in the specimen."""
    depth: float = 0.0
    """That of the greatest shortfall."""

    @property
    def overdispersion(self) -> float:
        """What is left once the haze is equal, since real haze is neither even nor Gaussian."""
        return (_LEFT_OVER * self.depth) ** 2

    def equalised(self, binned: Binned, geometry: MapGeometry, inside: np.ndarray, unit: np.ndarray) -> Binned:
        if self.turbidity == 0:
            return binned
        depths = np.float32(self.turbidity) * shortfalls(geometry, inside, unit)[list(geometry.members)]
        return replace(binned, counts=with_haze(binned.counts, depths, unit))


def shortfalls(geometry: MapGeometry, inside: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """For each path, by how much its way through the specimen is shorter than the longest way to the same bin."""
    spacing = (1 / np.where(unit > 0, unit, 1)).tolist()
    ways = np.array([path.forward(inside.astype(np.float32), spacing) for path in geometry.paths])
    return np.maximum(ways.max(axis=0) - ways, 0)


def with_haze(counts: np.ndarray, depths: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """After a scattering of these optical ``depths``, which loses no photons."""
    scattered = counts * -np.expm1(-depths)
    return counts - scattered + gaussian(scattered, _DEFLECTION * unit)


def _dimming(counts: np.ndarray, contrast: np.ndarray, inside: np.ndarray) -> float:
    """The attenuation, if it is even in the specimen."""
    every = np.flatnonzero(inside)[:: inside.size // _SAMPLE + 1]
    counts, ways = (each.reshape(len(each), -1)[:, every] for each in (counts, contrast))
    logs = np.log(counts + np.float32(0.01 * counts.mean() + 1e-30))
    logs -= logs.mean(axis=0)
    weights = np.broadcast_to(counts.min(axis=0), counts.shape)
    return weighted_line(ways, logs - logs.mean(axis=1, keepdims=True), weights)[0]


def measure_haze(counts: np.ndarray, lacking: np.ndarray, inside: np.ndarray, unit: np.ndarray) -> Haze:
    """The factor on the :func:`shortfalls` under which no view takes more than its share of the detail.

    Zero unless that is beyond chance. The views' sum says where the detail is: its noise is independent of the shares.
    """
    if not (longest := float(lacking.max())) > 0:
        return Haze()
    total, contrast = counts.sum(axis=0), lacking - lacking.mean(axis=0)
    share = gaussian(inside, _DEFLECTION * unit)
    around, deep = ratio(gaussian(total * inside, _DEFLECTION * unit), share), share > _WELL_INSIDE
    detail, slope = deep * ratio(gaussian(total, _DETAIL * unit) - around, around), _dimming(counts, contrast, inside)
    # Where the dimming changes, it bends both the sum and the shares. Only the detail beyond that is evidence.
    bent = (_BEND * _DEFLECTION * slope) ** 2 * float(np.sum(total * deep, dtype=float))
    if (power := float(np.sum(total * detail**2, dtype=float))) <= bent:
        return Haze()
    favoured, light = contrast * detail, np.exp(np.clip(np.float32(slope) * contrast, -_THICKEST, _THICKEST))
    light /= light.sum(axis=0)
    parts = Grid.of(inside.shape, np.maximum(2 * _DEFLECTION * unit, 1))

    def surplus(turbidity: float) -> np.ndarray:
        """In each part of the specimen."""
        views = with_haze(counts, np.float32(turbidity) * lacking, unit) if turbidity else counts
        shares = light * gaussian(views / light, _DEFLECTION * unit)  # a blur would bend steep dimming
        residuals = views - views.sum(axis=0) * ratio(shares, shares.sum(axis=0)[None])
        return parts.sum(np.sum(residuals * favoured, axis=0)).astype(float)

    first = surplus(0)
    if (found := first.sum()) <= (chance := _CHANCE * np.linalg.norm(first)):
        return Haze()
    # The surplus falls about as the light that is still unscattered, so the secant method needs few steps.
    tried, left, turbidity = 0.0, found, 1 / longest
    for _ in range(_STEPS):
        now = surplus(turbidity).sum()
        step = now * (turbidity - tried) / (left - now) if left != now else 0.0
        tried, left, turbidity = turbidity, now, float(np.clip(turbidity + step, turbidity / 8, _THICKEST / longest))
    turbidity *= float(1 - (chance / found) ** 2) * (1 - bent / power)
    turbidity *= float(np.interp(turbidity * longest, _FAINTEST, (0, 1)))
    return Haze(turbidity, turbidity * longest)
