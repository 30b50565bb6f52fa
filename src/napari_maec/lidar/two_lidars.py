"""Two lidars that face each other, and so need no assumption about the backscatter."""

from collections.abc import Callable
from threading import Event

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import Monitor, Progress
from .channel import as_counts, as_range, record
from .count_models import SharedBackscatter
from .depth_problem import DepthFit
from .doubts import count_rate, daylight
from .inference import infer
from .priors import AskedWeights, PriorWeight
from .profile import Profile, as_profile, fitted_bins

# Both round trips: the one lengthens by what the other shortens.
PASSES = 4.0
BACKWARDS = slice(None, None, -1)


def facing(
    range_m: ArrayLike,
    counts: tuple[ArrayLike, ArrayLike],
    *,
    separation_m: float,
    min_range_m: float = 0.0,
    background: tuple[ArrayLike, ArrayLike] = (0.0, 0.0),
    overlap: tuple[ArrayLike, ArrayLike] = (1.0, 1.0),
    dead_time_ns: tuple[float, float] = (0.0, 0.0),
    shots: tuple[ArrayLike | None, ArrayLike | None] = (None, None),
    constant: float = 1.0,
    lambda_alpha: PriorWeight = "auto",
    lambda_time: PriorWeight = "auto",
    slope_share: PriorWeight = "auto",
    draws: int = 32,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Profile:
    """Total extinction α and backscatter β between two elastic lidars of one wavelength, with no lidar ratio.

    With the first lidar at r = 0 and the second at r = L, the model is

        counts[0] ~ Poisson(C1 · overlap[0] · β / r²       · exp(-2 ∫ α from 0 to r) + background[0])
        counts[1] ~ Poisson(C2 · overlap[1] · β / (L - r)² · exp(-2 ∫ α from r to L) + background[1])

    How a bin's counts split between the two does not depend on β. C2 / C1 and α ≥ 0 are fitted to the splits,
    with the priors of `raman`, and β follows bin by bin.

    Parameters
    ----------
    range_m, counts
        The distance of each bin from the *first* lidar, and both lidars' raw counts in those bins:
        reverse the second one's profile. Each may be a time series, of shape (profiles, bins).
    separation_m
        L, the distance between the lidars.
    min_range_m
        Bins nearer than this to either lidar are left out.
    background, overlap, dead_time_ns, shots
        As for `raman`, one for each lidar. The background has to be given, since no bin is dark.
    constant
        ``√(C1 C2)``, in counts · m³ · sr. It only scales the backscatter.
    lambda_alpha, lambda_time, slope_share, draws, progress, cancel
        As for `raman`.

    Returns
    -------
    Profile
        The extinction, the backscatter and their uncertainties, the weights that were used, and warnings.

    Examples
    --------
    >>> r, rng = np.arange(100.0, 1900, 10), np.random.default_rng(0)
    >>> first, second = (rng.poisson(1e10 / d**2 * np.exp(-2 * 3e-4 * d)) for d in (r, 2000 - r))
    >>> result = facing(r, (first, second), separation_m=2000)
    >>> print(f"{result.extinction.mean():.1e}")
    3.0e-04
    """
    pairs = {"counts": counts, "background": background, "overlap": overlap, "dead_time_ns": dead_time_ns}
    for name, pair in (pairs | {"shots": shots}).items():
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"{name} must be a pair: the first lidar's, then the second's.")
    if not (0 < separation_m < np.inf and 0 < constant < np.inf):
        raise InputError(f"The separation is {separation_m} m and the constant {constant}. Both must be positive.")
    warnings: list[str] = []
    centres = as_range(range_m)
    tables = [as_counts(table, centres, warnings) for table in counts]
    if tables[0].shape != tables[1].shape:
        raise InputError(f"The lidars have {tables[0].shape[1]} and {tables[1].shape[1]} profiles. Give as many each.")
    between = np.minimum(centres, separation_m - centres) > max(min_range_m, 0)
    near, far = (
        record(
            centres,
            tables[j],
            1 / np.where(between, distance, np.inf) ** 2,
            background=background[j],
            overlap=overlap[j],
            dead_time_ns=dead_time_ns[j],
            shots=shots[j],
            warnings=warnings,
        )
        for j, distance in enumerate((centres, separation_m - centres))
    )
    usable = (near.gain > 0) & (far.gain > 0) & near.reached() & far.cut(BACKWARDS).reached()[BACKWARDS]
    bins = fitted_bins(usable)
    centres, usable = centres[bins], usable[bins]
    likelihood = SharedBackscatter(near.cut(bins).times(usable), far.cut(bins).times(usable))
    for j, channel in enumerate((likelihood.near, likelihood.far)):
        warnings += count_rate(channel, centres, dead_time_ns[j], shots[j]) + daylight(channel, centres)

    def sensitivity(part: SharedBackscatter, fit: DepthFit) -> np.ndarray:
        """Counts per unit of β. The extinction at either end is taken to hold up to its lidar."""
        unseen = fit.extinction[0] * centres[0] + fit.extinction[-1] * (separation_m - centres[-1])
        optical_depth = (fit.depth[-1] - fit.depth[0]) / PASSES + unseen
        return constant * np.exp(-optical_depth) * part.sensitivity(fit.depth)

    asked = AskedWeights(lambda_alpha, lambda_time, slope_share)
    found = infer(likelihood, centres, PASSES, asked, draws, Monitor(progress, cancel), sensitivity)
    per_beta = sensitivity(likelihood, found.fit)
    backscatter = (likelihood.near.net + likelihood.far.net) / per_beta
    shot_noise = np.sqrt(found.dispersion * (likelihood.near.counts + likelihood.far.counts + 1)) / per_beta
    error = np.hypot(shot_noise, backscatter * found.derived_error / per_beta)
    series = np.ndim(counts[0]) == 2
    return as_profile(centres, usable, found, series, warnings, backscatter=backscatter, backscatter_uncertainty=error)
