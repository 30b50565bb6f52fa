"""Finds the haze, and the length of an unknown point spread, from how the views' spectra differ.

In a small block every view is the same spectrum B times its own transfer function ``H_j``, plus noise. B has a closed
form, and what it leaves depends on the ``H_j`` alone. Unlike a search with a deconvolution inside, this has no taste
for more blur or for less.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..operators.blur import haze_transfer
from .spectra import Spectra

# A parameter leaves its usual value by one unit below only if that explains this share of the residual.
_PRIOR = 0.003
_USUAL_DEPTH, _USUAL_OWN_HAZE = 2.5, 0.06  # scatterings
_USUAL_SPREAD = 2.5  # voxels


class BlurParameters(NamedTuple):
    scattering: np.ndarray
    """Scatterings per unit of length in the specimen, on the light's way in and on its way out."""
    own_haze: np.ndarray
    """Further scatterings of all of each view's light, as in one that is out of focus."""
    spread: float
    """By how much one scattering blurs."""
    elongation: float
    """The factor on the point spreads' widths along each view's first axis."""
    stripes: float = 0.0
    """See :meth:`Spectra.stripes`."""
    excess: float = 1.0
    """See :meth:`Spectra.excess`."""


def fit_blur(spectra: Spectra, exponents: np.ndarray, ways: np.ndarray, voxel: float, *, hazy: bool) -> BlurParameters:
    """``exponents`` are ``-log H`` of each point spread, in the part that may be lengthened and in the rest, as
    (2, view, frequency). ``ways`` are the lengths in the specimen, in and out, as (2, view, block).
    """
    views, squares = ways.shape[1], np.sum(spectra.frequencies**2, axis=0)
    longest, weights = np.maximum(ways.max(axis=(1, 2)), voxel), spectra.weights * ~spectra.striped

    def parameters(x: np.ndarray) -> BlurParameters:
        depths, (spread, elongation) = x[:-2] * hazy, np.exp(x[-2:])
        return BlurParameters(
            depths[:2] / longest, depths[2:] - depths[2:].min(), _USUAL_SPREAD * voxel * spread, elongation
        )

    def transfers(x: np.ndarray) -> np.ndarray:
        found = parameters(x)
        depths = np.tensordot(found.scattering, ways, 1) + found.own_haze[:, None]
        point_spreads = np.exp(-np.minimum(found.elongation**2 * exponents[0] + exponents[1], 20))
        return point_spreads[:, None] * haze_transfer(depths[..., None], found.spread, squares)

    def residuals(x: np.ndarray) -> np.ndarray:
        return spectra.residuals(transfers(x), weights).ravel().view(float)

    def priors(x: np.ndarray) -> np.ndarray:
        """A view's own haze is rare, and may be of any size: its price grows only in proportion."""
        own = x[2:-2] / _USUAL_OWN_HAZE
        return math.sqrt(_PRIOR) * np.r_[x[:2] / _USUAL_DEPTH, own / np.sqrt(1 + own), x[-2:]]

    start = np.r_[0.3, 0.3, np.full(views, 0.01), 0, 0]
    size = max(float(np.linalg.norm(residuals(start))), 1e-9)
    bounds = np.r_[np.zeros(2 + views), -1.0, -2.0], np.r_[np.full(2 + views, 10.0), 2.0, 2.0]
    best = optimize.least_squares(
        lambda x: np.r_[residuals(x) / size, priors(x)],
        start,
        bounds=bounds,
        ftol=1e-4,
        max_nfev=30,
    )
    fitted = transfers(best.x)
    return parameters(best.x)._replace(stripes=spectra.stripes(fitted), excess=spectra.excess(fitted))
