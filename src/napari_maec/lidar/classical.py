"""The field's usual retrievals, to compare with. Each takes one profile and returns extinction per metre and bin."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .atmosphere import MOLECULAR_LIDAR_RATIO, air_density, raman_path, rayleigh_cross_section, running_integral
from .channel import as_counts, as_range


def sliding_derivative(
    range_m: ArrayLike,
    counts: ArrayLike,
    *,
    window_m: float,
    wavelengths_nm: tuple[float, float] = (355, 387),
    angstrom: float = 1.0,
    pressure_hpa: ArrayLike | None = None,
    temperature_k: ArrayLike | None = None,
    background: float = 0.0,
) -> np.ndarray:
    """Aerosol extinction from a Raman channel: the slope of ``log(clean air's signal / signal)`` over a window.

    Parameters
    ----------
    range_m, counts
        The bins' centres, rising, and one profile's raw counts; NaN where missing.
    window_m
        The length of range through which each straight line is fitted.
    wavelengths_nm, angstrom
        As for `raman`.
    pressure_hpa, temperature_k
        One value per bin. Without them, the beam points up from sea level in the standard atmosphere.
    background
        Counts per bin.

    Returns
    -------
    numpy.ndarray
        Extinction per metre in each bin, NaN where the window holds no signal.
    """
    centres = as_range(range_m)
    density, _ = air_density(centres, pressure_hpa, temperature_k, None)
    clear_signal, passes = raman_path(centres, density, wavelengths_nm, angstrom)
    return _log_slope(centres, clear_signal, _net(counts, centres, background), window_m) / passes


def filtered_ratio(
    range_m: ArrayLike,
    counts: tuple[ArrayLike, ArrayLike],
    *,
    separation_m: float,
    window_m: float,
    background: tuple[float, float] = (0.0, 0.0),
) -> np.ndarray:
    """Total extinction between facing lidars: a quarter of the slope of their range-corrected log ratio.

    Parameters
    ----------
    range_m, counts, separation_m, background
        As for `facing`, with one profile from each lidar.
    window_m
        The length of range through which each straight line is fitted.

    Returns
    -------
    numpy.ndarray
        Extinction per metre in each bin, NaN where the window holds no signal.
    """
    centres = as_range(range_m)
    near, far = (_net(counts[j], centres, background[j]) for j in (0, 1))
    return _log_slope(centres, far * (separation_m - centres) ** 2, near * centres**2, window_m) / 4


def klett_fernald(
    range_m: ArrayLike,
    counts: ArrayLike,
    *,
    lidar_ratio_sr: float,
    reference_m: tuple[float, float],
    wavelength_nm: float = 355,
    pressure_hpa: ArrayLike | None = None,
    temperature_k: ArrayLike | None = None,
    background: float = 0.0,
) -> np.ndarray:
    """Aerosol extinction from one elastic channel, given the aerosol's ratio of extinction to backscatter.

    Parameters
    ----------
    range_m, counts, pressure_hpa, temperature_k, background
        As for `sliding_derivative`.
    lidar_ratio_sr
        The aerosol's extinction over its backscatter.
    reference_m
        The ends of a stretch of range that is taken to hold no aerosol. The lidar equation is integrated back from it.
    wavelength_nm
        The laser's.

    Returns
    -------
    numpy.ndarray
        Extinction per metre in each bin. Beyond the reference the integration is unstable, and it is NaN.
    """
    centres = as_range(range_m)
    net = _net(counts, centres, background)
    known = np.isfinite(net)
    reference = known & (centres >= reference_m[0]) & (centres <= reference_m[1])
    if not net[reference].sum() > 0:
        raise InputError(f"There is no signal above the background in the reference range {reference_m}. Move it.")
    if not 0 < lidar_ratio_sr < 1000:
        raise InputError(f"The lidar ratio is {lidar_ratio_sr}. Give it in steradians; most aerosol has 20 to 100.")
    density, _ = air_density(centres, pressure_hpa, temperature_k, None)
    air = density * rayleigh_cross_section(wavelength_nm) / MOLECULAR_LIDAR_RATIO
    # This factor gives the air the aerosol's lidar ratio, which leaves Klett's equation for one component.
    factor = np.exp(-2 * (lidar_ratio_sr - MOLECULAR_LIDAR_RATIO) * running_integral(air, centres))
    signal = np.interp(centres, centres[known], (net * centres**2)[known]) * factor
    lost = 2 * lidar_ratio_sr * running_integral(signal, centres)
    constant = np.mean((signal / air + lost)[reference])
    backscatter = signal / np.where(centres <= reference_m[1], constant - lost, np.nan)
    return lidar_ratio_sr * (backscatter - air)


def _net(counts: ArrayLike, range_m: np.ndarray, background: float) -> np.ndarray:
    if np.ndim(counts) != 1:
        raise InputError(f"The counts have shape {np.shape(counts)}. The classical methods take one profile.")
    return as_counts(counts, range_m, [])[:, 0] - background


def _log_slope(range_m: np.ndarray, above: np.ndarray, below: np.ndarray, window_m: float) -> np.ndarray:
    """The slope of a straight line through ``log(above / below)`` around each bin, where that logarithm exists."""
    if not window_m >= 2 * np.median(np.diff(range_m)):
        raise InputError(f"A window of {window_m} m holds fewer than three bins. Widen it.")
    good = (above > 0) & (below > 0)
    if np.count_nonzero(good) < 3:
        raise InputError("Fewer than three bins hold signal above the background. Check the counts and the background.")
    r, y = range_m[good] - range_m.mean(), np.log(above[good] / below[good])
    first = np.searchsorted(range_m[good], range_m - window_m / 2, side="left")
    last = np.searchsorted(range_m[good], range_m + window_m / 2, side="right")
    totals = np.cumulative_sum([np.ones_like(r), r, y, r * r, r * y], axis=1, include_initial=True)
    n, sum_r, sum_y, sum_rr, sum_ry = totals[:, last] - totals[:, first]
    return (n * sum_ry - sum_r * sum_y) / np.where(n > 1, n * sum_rr - sum_r**2, np.nan)
