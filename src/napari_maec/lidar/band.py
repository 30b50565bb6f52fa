"""The error band: how far the fit lies from other skies that could have given the same counts.

Those skies are rougher fits of simulated recordings. They scatter as the noise does, and they keep the layers that
the fit has flattened, so their distance from it holds both kinds of error.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .count_models import CountModel
from .depth_problem import DepthFit
from .priors import SkyPriors

# The skies' weights are this many times smaller than the fit's. The recordings come from a fit that is rougher again.
ROUGHER, PILOT_ROUGHER = 2.0, 4.0
# One weight suits the whole range only while the signal outweighs the background. Where the signal's share of the
# variance is below the first figure, the skies' weight falls with it, down to the second figure of itself.
SWAMPED, LEAST_WEIGHT = 0.5, 0.06
# The skies agree too well on where an edge lies, so its error is spread this far, or over this share of a short path.
EDGE_M, EDGE_SHARE = 200.0, 0.03


def plausible_skies(
    likelihood: CountModel, fit: DepthFit, priors: SkyPriors, weights: list[float], rng: np.random.Generator
) -> Iterator[DepthFit]:
    """As many as are asked for."""
    share = likelihood.signal_share(fit.depth)
    # In a gap the share is zero, but no background is to blame.
    relative = np.where(share > 0, share / np.maximum(share.max(axis=0), 1e-12), 1)[1:-1]
    along_range = weights[0] / ROUGHER * np.clip(relative / SWAMPED, LEAST_WEIGHT, 1)
    across_time = weights[1] / ROUGHER
    pilot = priors.steps.fit(likelihood, along_range / PILOT_ROUGHER, across_time / PILOT_ROUGHER)
    photons = likelihood.times(1 / priors.dispersion)
    while True:
        yield priors.steps.fit(photons.redrawn(pilot.depth, rng).times(priors.dispersion), along_range, across_time)


def widened_at_edges(variance: np.ndarray, range_m: np.ndarray) -> np.ndarray:
    """Each bin's variance, or the mean of its neighbours' if that is larger."""
    reach = round(min(EDGE_M / (range_m[-1] - range_m[0]), EDGE_SHARE) * range_m.size)
    return np.maximum(variance, ndimage.uniform_filter1d(variance, 2 * reach + 1, axis=0))
