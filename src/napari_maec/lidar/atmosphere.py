"""The molecular atmosphere: pressure and temperature along the beam, and Rayleigh scattering."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..errors import InputError
from .channel import as_numbers

BOLTZMANN = 1.380649e-23  # J / K
MOLECULAR_LIDAR_RATIO = 8.5  # sr: 8π/3, and 1.5 % more for the anisotropy of air

# The 1976 standard atmosphere: temperature is linear in geopotential height between these corners.
_CORNERS_M = (-5e3, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 84852.0)
_CORNERS_K = (320.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)
EARTH_RADIUS_M = 6356766.0
_HYDROSTATIC_K_PER_M = 0.0341632  # g M / R
# No inversion sets one level this far from those around it, but a fill value such as -99.9 °C does.
LARGEST_SPIKE_K = 30.0


def standard_atmosphere(altitude_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pressure in hPa and temperature in K at these heights above sea level."""
    grid = np.arange(-5e3, 200e3, 50.0)
    inverse = 1 / np.interp(grid, _CORNERS_M, _CORNERS_K)
    fall = _HYDROSTATIC_K_PER_M * running_integral(inverse, grid)
    height = altitude_m / (1 + altitude_m / EARTH_RADIUS_M)
    pressure = 1013.25 * np.exp(np.interp(0, grid, fall) - np.interp(height, grid, fall))
    return pressure, np.interp(height, _CORNERS_M, _CORNERS_K)


def air_density(
    altitude_m: np.ndarray,
    pressure_hpa: ArrayLike | None,
    temperature_k: ArrayLike | None,
    sounding_altitude_m: ArrayLike | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Molecules per m³ at each altitude, and where that figure is a guess beyond the ends of a sounding.

    The sounding's *ratio* to the standard atmosphere is interpolated, and held beyond its ends. That keeps the
    density smooth, where a jump would read as a layer.
    """
    standard = _density(*standard_atmosphere(altitude_m))
    if pressure_hpa is None and temperature_k is None and sounding_altitude_m is None:
        return standard, np.zeros(altitude_m.shape, bool)
    if pressure_hpa is None or temperature_k is None:
        raise InputError("A sounding needs both pressure and temperature. Give neither for the standard atmosphere.")
    per_bin = sounding_altitude_m is None
    given = (altitude_m if sounding_altitude_m is None else sounding_altitude_m, pressure_hpa, temperature_k)
    height, pressure, temperature = (as_numbers(column, "The sounding") for column in given)
    if not height.shape == pressure.shape == temperature.shape == (height.size,):
        raise InputError(
            f"The sounding has {pressure.size} pressures and {temperature.size} temperatures for {height.size} "
            "heights. Give one of each per bin, or the sounding's own heights as sounding_altitude_m."
        )
    known = np.flatnonzero(np.isfinite(height + pressure + temperature))
    if not per_bin:
        known = known[np.unique(height[known], return_index=True)[1]]
    ratio = _ratio_to_standard(height[known], pressure[known], temperature[known])
    # A level beam has one altitude, so values that are given per bin are placed by their bin.
    wanted, levels = (np.arange(height.size), known) if per_bin else (altitude_m, height[known])
    return standard * np.interp(wanted, levels, ratio), (wanted < levels[0]) | (wanted > levels[-1])


def _ratio_to_standard(height: np.ndarray, pressure: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    if height.size == 0:
        raise InputError("The sounding has no level with a height, a pressure and a temperature. Check its columns.")
    if temperature.min() < 100 or temperature.max() > 400:
        span = f"{temperature.min():g} to {temperature.max():g}"
        raise InputError(f"The temperatures run from {span}. Give them in kelvin, with NaN for missing levels.")
    usual = standard_atmosphere(height)
    if pressure.min() <= 0 or pressure.max() > 1200 or (pressure < 0.3 * usual[0])[height < 20e3].any():
        raise InputError(
            f"The pressures run from {pressure.max():g} to {pressure.min():g} at heights of {height[0]:g} to "
            f"{height[-1]:g}, which does not fit the Earth's air. Give hPa and metres, with NaN for missing levels."
        )
    anomaly = temperature - usual[1]
    if (
        spikes := np.flatnonzero(abs(anomaly - ndimage.median_filter(anomaly, 5, mode="mirror")) > LARGEST_SPIKE_K)
    ).size:
        raise InputError(
            f"The temperature at {height[spikes[0]]:g} m is {temperature[spikes[0]]:g} K, far from that of the levels "
            "around it. If it is a fill value, give NaN or an empty cell instead."
        )
    return _density(pressure, temperature) / _density(*usual)


def raman_path(
    range_m: np.ndarray, density: np.ndarray, wavelengths_nm: tuple[float, float], angstrom: float
) -> tuple[np.ndarray, float]:
    """A Raman channel's signal in clean air, up to a constant, and how many times it feels the aerosol extinction.

    The light goes out at the first wavelength and returns at the second. Ranges up to zero have no signal.
    """
    pair = as_numbers(wavelengths_nm, "wavelengths_nm")
    if pair.shape != (2,):
        raise InputError(f"wavelengths_nm is {wavelengths_nm}. Give the laser's and the channel's, as in (355, 387).")
    if not -5 <= angstrom <= 5:
        raise InputError(f"The Ångström exponent is {angstrom}. Give about 1 for aerosol, and 0 for cloud.")
    depth = running_integral(density, range_m) * sum(map(rayleigh_cross_section, pair))
    signal = density * np.exp(-depth) / np.where(range_m > 0, range_m, np.inf) ** 2
    return signal, float(1 + (pair[0] / pair[1]) ** angstrom)


def rayleigh_cross_section(wavelength_nm: float) -> float:
    """Total scattering cross-section of a molecule of dry air, in m², from its refractive index and King factor."""
    if not 200 <= wavelength_nm <= 12000:
        raise InputError(f"The wavelength is {wavelength_nm:g}. Give it in nanometres, from 200 to 12000.")
    k2 = (1e3 / wavelength_nm) ** 2  # squared wavenumber, per µm²
    index = 1 + 1e-8 * (5791817 / (238.0185 - k2) + 167909 / (57.362 - k2))  # at 1013.25 hPa and 15 °C
    king = 0.7808 * (1.034 + 3.17e-4 * k2) + 0.2095 * (1.096 + 1.385e-3 * k2 + 1.448e-4 * k2**2) + 0.0097
    polarisability = (index**2 - 1) / (index**2 + 2) / (101325 / (BOLTZMANN * 288.15))
    return 24 * np.pi**3 * polarisability**2 / (wavelength_nm * 1e-9) ** 4 * king


def running_integral(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The trapezoid rule from the first position to each one, along the last axis."""
    pieces = (values[..., 1:] + values[..., :-1]) / 2 * np.diff(positions)
    return np.cumulative_sum(pieces, axis=-1, include_initial=True)


def _density(pressure_hpa: np.ndarray, temperature_k: np.ndarray) -> np.ndarray:
    return 100 * pressure_hpa / (BOLTZMANN * temperature_k)
