"""One lidar whose backscatter is known: the Raman channel."""

from collections.abc import Callable
from dataclasses import replace
from threading import Event
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..progress import Monitor, Progress
from .atmosphere import air_density, raman_path
from .channel import Channel, as_counts, as_range, record, window_sums
from .count_models import KnownBackscatter
from .doubts import count_rate, daylight
from .inference import infer
from .priors import AskedWeights, PriorWeight
from .profile import Profile, as_profile, fitted_bins
from .shot import misplaced_shot


def raman(
    range_m: ArrayLike,
    counts: ArrayLike,
    *,
    wavelengths_nm: tuple[float, float] = (355, 387),
    angstrom: float = 1.0,
    pressure_hpa: ArrayLike | None = None,
    temperature_k: ArrayLike | None = None,
    sounding_altitude_m: ArrayLike | None = None,
    station_altitude_m: float = 0.0,
    zenith_deg: float = 0.0,
    min_range_m: float | None = None,
    max_range_m: float | None = None,
    background: ArrayLike | Literal["auto"] = "auto",
    overlap: ArrayLike = 1.0,
    dead_time_ns: float = 0.0,
    shots: ArrayLike | None = None,
    lambda_alpha: PriorWeight = "auto",
    lambda_time: PriorWeight = "auto",
    slope_share: PriorWeight = "auto",
    draws: int = 32,
    progress: Callable[[Progress], None] | None = None,
    cancel: Event | None = None,
) -> Profile:
    """Aerosol extinction α at the laser's wavelength, from the raw photon counts of a Raman channel.

    With N the density of the air and C an unknown constant, the model is

        counts ~ Poisson(C · overlap · N / r² · exp(-∫ [air's extinction out and back + α (1 + (λ0/λR)^angstrom)])
                         + background)

    Two fits over C and α ≥ 0 are blended. The *steps* minimise ``-log P(counts) + lambda_alpha · Σ |α[i+1] - α[i]|``.
    The *slopes* penalise the square of α's second derivative instead, with a weight that is chosen from the counts.

    Parameters
    ----------
    range_m, counts
        The bins' centres, rising, and their counts summed over the shots; NaN where missing.
        Counts of shape (profiles, bins) are an evenly spaced time series, with one C per profile.
    wavelengths_nm, angstrom
        The laser's wavelength and the channel's, and the aerosol's Ångström exponent between them.
    pressure_hpa, temperature_k, sounding_altitude_m
        A sounding: one value per bin, or one per height above sea level. The default is the standard atmosphere.
    station_altitude_m, zenith_deg
        Where the beam starts above sea level, and its angle from straight up.
    min_range_m, max_range_m
        The bins to fit. By default, from where the overlap stops growing to where the signal ends.
    background
        Counts per bin, one number or one per profile. ``"auto"`` takes it from dark bins at negative range if there
        are ten, and otherwise from the far third of all bins.
    overlap
        The share of the beam that the telescope sees in each bin.
    dead_time_ns, shots
        A non-paralysable detector's dead time, and the number of shots in each profile.
    lambda_alpha
        In metres. Raising it gives fewer, flatter layers.
    lambda_time
        Weighs ``Σ Δr |α[t+1] - α[t]|`` in a series. Raising it makes neighbouring profiles more alike.
    slope_share
        The slopes' share of the blend, from 0 to 1. ``"auto"`` is 0 if ``lambda_alpha`` is given.
    draws
        Simulated recordings that are refitted for the uncertainty. With 0 it is NaN.
    progress
        Called with a `napari_maec.Progress` as the fit goes on.
    cancel
        Setting this event makes the fit raise `napari_maec.Cancelled`.

    Returns
    -------
    Profile
        The extinction and its uncertainty in the bins that were fitted, the weights that were used, and warnings.

    Examples
    --------
    A level beam through haze of 2e-4 per metre, in air that takes 1.2e-4 out and back:

    >>> r = np.arange(300.0, 3000, 15)
    >>> mean = 1e12 / r**2 * np.exp(-(1.2e-4 + 2 * 2e-4) * r)
    >>> result = raman(r, np.random.default_rng(0).poisson(mean), zenith_deg=90, angstrom=0, background=0)
    >>> print(f"{result.extinction.mean():.1e}")
    2.0e-04
    """
    warnings: list[str] = []
    centres = as_range(range_m)
    table = as_counts(counts, centres, warnings)
    if not (-500 <= station_altitude_m <= 1e5 and 0 <= zenith_deg <= 180):
        raise InputError("Give the station's altitude in metres above sea level, and a zenith angle of 0 to 180°.")
    altitude = station_altitude_m + centres * np.cos(np.radians(zenith_deg))
    density, guessed = air_density(altitude, pressure_hpa, temperature_k, sounding_altitude_m)
    clear_signal, passes = raman_path(centres, density, wavelengths_nm, angstrom)
    channel = record(
        centres,
        table,
        clear_signal,
        background=None if isinstance(background, str) and background == "auto" else background,
        overlap=overlap,
        dead_time_ns=dead_time_ns,
        shots=shots,
        warnings=warnings,
    )
    warnings += misplaced_shot(centres, table, channel.gain.max(axis=1) > 0)
    wanted = (centres >= (min_range_m or 0)) & (centres <= (np.inf if max_range_m is None else max_range_m))
    usable = (channel.gain > 0) & channel.reached() & wanted[:, None]
    bins = fitted_bins(usable)
    skipped = _bins_before_full_overlap(channel.times(usable).cut(bins))
    if skipped and min_range_m is not None:
        warnings.append(
            f"Up to {centres[bins][skipped]:.0f} m the bins are too dim for any extinction, as with incomplete overlap "
            "or dead time, so it reads low there. Give those, or raise the minimum range."
        )
    elif skipped:
        usable[: bins.start + skipped] = False
        bins = fitted_bins(usable)
        warnings.append(
            f"The profile starts at {centres[bins.start]:.0f} m: nearer bins are too dim for any extinction, as with "
            "incomplete overlap, dead time or a channel that is not Raman. It may read low just beyond. "
            "Set the minimum range to choose yourself."
        )
    if guessed[bins].mean() > 0.1:
        warnings.append(
            f"The sounding does not cover {guessed[bins].mean():.0%} of the fitted range. "
            "The standard atmosphere, scaled to meet it, stands in there."
        )

    channel = channel.times(usable).cut(bins)
    # Scaled to the counts, the gain leaves a constant near zero to be fitted.
    scale = np.maximum(channel.net.sum(axis=0), 1) / np.where(usable.any(axis=0), channel.gain.sum(axis=0), 1)
    likelihood = KnownBackscatter(replace(channel, gain=scale * channel.gain))
    warnings += count_rate(channel, centres[bins], dead_time_ns, shots) + daylight(channel, centres[bins])
    asked = AskedWeights(lambda_alpha, lambda_time, slope_share)
    found = infer(likelihood, centres[bins], passes, asked, draws, Monitor(progress, cancel))
    return as_profile(centres[bins], usable[bins], found, np.ndim(counts) == 2, warnings)


def _bins_before_full_overlap(channel: Channel) -> int:
    """Extinction can only lower the signal's ratio to that of clean air. Count the bins over which it still rises."""
    width = max(len(channel.counts) // 200, 2)
    counts, net, gain = (
        window_sums(array[: len(array) // 2].sum(axis=1), width)
        for array in (channel.counts, channel.net, channel.gain)
    )
    gain = np.where(gain > 0, gain, np.inf)
    ratio, error = net / gain, np.sqrt(counts + 1) / gain
    peak = np.max(ratio - 3 * error)
    return 0 if ratio[0] + 3 * error[0] >= peak else int(np.argmax(ratio >= peak)) + width
