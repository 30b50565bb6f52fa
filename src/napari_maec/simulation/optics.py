"""What real tissue does to light beyond dimming it, for the simulator. None of this is what the solver fits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

_WAVELENGTH = 0.45  # in the medium, in the shortest side of a voxel: blue light on voxels of 0.8 µm
_DEFLECTION = 2.5  # by which one scattering displaces a photon in the image, in the same unit
_MOST_SCATTERINGS = 6


def refracted(index: np.ndarray, axis: int, backwards: bool, spacing: Sequence[float]) -> np.ndarray:
    """The intensity of a plane wave in a refractive ``index``, given as its excess over the medium's.

    By the split-step Fourier method: each slice delays the phase, and between slices the wave diffracts.
    """
    steps = np.divide(spacing, min(spacing))
    slices = np.moveaxis(index, axis, 0)[:: -1 if backwards else 1]
    if slices.ndim == 1:
        return np.ones_like(index)
    frequencies = [fft.fftfreq(n, step) ** 2 for n, step in zip(slices.shape[1:], np.delete(steps, axis), strict=True)]
    diffraction = np.exp(-1j * math.pi * _WAVELENGTH * steps[axis] * sum(np.ix_(*frequencies))).astype(np.complex64)
    wave, intensity = np.ones(slices.shape[1:], np.complex64), np.empty_like(slices)
    for depth, delay in enumerate(slices * np.float32(2 * math.pi * steps[axis] / _WAVELENGTH)):
        wave = fft.ifftn(fft.fftn(wave * np.exp(1j * delay)) * diffraction)
        intensity[depth] = np.abs(wave) ** 2
    return np.moveaxis(intensity[:: -1 if backwards else 1], 0, axis)


def scattered(image: np.ndarray, depth: np.ndarray, spacing: Sequence[float]) -> np.ndarray:
    """Small-angle scattering, which loses no photons.

    A photon from an optical ``depth`` is scattered a Poisson number of times, and its deflections add as a random walk.
    """
    width = _DEFLECTION * min(spacing) / np.array(spacing)
    shares = [np.exp(-depth) * depth**times / math.factorial(times) for times in range(_MOST_SCATTERINGS)]
    shares.append(np.maximum(1 - sum(shares), 0))
    parts = (ndimage.gaussian_filter(image * share, width * math.sqrt(times)) for times, share in enumerate(shares))
    return np.asarray(sum(parts), np.float32)
