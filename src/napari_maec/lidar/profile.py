"""What a retrieval returns."""

import logging
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .channel import LEAST_BINS
from .inference import Inference


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """Extinction against range. For a time series the arrays have one row per profile, NaN where it has no signal.

    Attributes
    ----------
    range_m
        The centres of the bins that were fitted.
    extinction
        Per metre: the aerosol's for `raman`, and that of aerosol and air together for `facing`.
    uncertainty
        The standard error of ``extinction``. The 95 % band is 1.96 times this to either side.
    backscatter, backscatter_uncertainty
        From `facing` only: per metre and steradian if its ``constant`` was given, and otherwise relative.
    lambda_alpha, lambda_time, slope_share
        The weights that were used. Giving all three again gives the same result.
    warnings
        Plain sentences on what makes this result doubtful.
    """

    range_m: np.ndarray
    extinction: np.ndarray
    uncertainty: np.ndarray
    backscatter: np.ndarray | None = None
    backscatter_uncertainty: np.ndarray | None = None
    lambda_alpha: float
    lambda_time: float
    slope_share: float = 0.0
    warnings: tuple[str, ...]


def fitted_bins(usable: np.ndarray) -> slice:
    """From the first bin that is usable in some profile to the last."""
    bins = np.flatnonzero(usable.any(axis=1))
    if bins.size < LEAST_BINS:
        raise InputError(
            f"Only {bins.size} bins hold signal above the background, and {LEAST_BINS} are needed. "
            "Daylight may swamp the channel. Check the counts, the background, and that the range and its limits "
            "are in metres."
        )
    return slice(bins[0], bins[-1] + 1)


def as_profile(
    range_m: np.ndarray, usable: np.ndarray, found: Inference, series: bool, warnings: list[str], **more: np.ndarray
) -> Profile:
    """Gather a result in the caller's layout, and log its warnings. Gaps are bridged, but ends are not extended."""
    inside = np.logical_or.accumulate(usable) & np.logical_or.accumulate(usable[::-1])[::-1]
    arrays = {"extinction": found.fit.extinction, "uncertainty": found.error, **more}
    arrays = {name: np.where(inside, array, np.nan).T for name, array in arrays.items()}
    sentences = [*warnings, *found.warnings]
    if range_m[-1] < 100:
        sentences.append(f"The range ends at {range_m[-1]:g} m. If these are kilometres, convert them to metres.")
    if empty := np.count_nonzero(~inside.any(axis=0)):
        sentences.append(f"There is no signal in {empty} of the {inside.shape[1]} profiles, which are left as NaN.")
    unique = tuple(dict.fromkeys(sentences))
    for sentence in unique:
        logging.getLogger("napari_maec").warning(sentence)
    return Profile(
        range_m=range_m,
        lambda_alpha=found.lambda_alpha,
        lambda_time=found.lambda_time,
        slope_share=found.slope_share,
        warnings=unique,
        **{name: array if series else array[0] for name, array in arrays.items()},
    )
