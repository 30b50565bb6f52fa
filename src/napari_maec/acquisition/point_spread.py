"""A view's point spread, on its own axes and in the unit of its spacing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .view import Optics

_FULL_WIDTH = 2 * math.sqrt(2 * math.log(2))  # of a Gaussian at half its height, in standard deviations
_SAMPLES_PER_WIDTH = 4  # linear interpolation between them errs by under 1 % of the peak
_REACH = 3.5  # widths


@dataclass(frozen=True, eq=False)
class PointSpread:
    """``values`` lie ``steps`` apart, around their middle."""

    values: np.ndarray
    steps: np.ndarray

    @classmethod
    def gaussian(cls, widths: Sequence[float] | np.ndarray) -> "PointSpread":
        reach = round(_REACH * _SAMPLES_PER_WIDTH)
        profile = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _SAMPLES_PER_WIDTH) ** 2)
        return cls(np.asarray(math.prod(np.ix_(*[profile] * len(widths)))), np.divide(widths, _SAMPLES_PER_WIDTH))

    @classmethod
    def of_bead(cls, bead: np.ndarray, spacing: Sequence[float] | np.ndarray) -> "PointSpread":
        """Without its background, which is the median of its rim, and interpolated more finely."""
        inner = tuple(slice(1, -1) if n > 2 else slice(None) for n in bead.shape)
        rim = np.ones(bead.shape, bool)
        rim[inner] = False
        bead = bead - (np.median(bead[rim]) if rim.any() else 0)
        bead = np.pad(bead, [(1, 2 - n % 2) for n in bead.shape])  # the middle voxel of n is n // 2
        finer = np.array([3 * (n - 1) + 1 for n in bead.shape])
        return cls(np.maximum(ndimage.zoom(bead, finer / bead.shape), 0), np.divide(spacing, 3))

    @cached_property
    def widths(self) -> np.ndarray:
        """Those of the Gaussian that is as wide at half its height, along each axis through the peak."""
        peak = np.array(np.unravel_index(self.values.argmax(), self.values.shape)).tolist()
        widths = []
        for axis, step in enumerate(self.steps):
            line = self.values[(*peak[:axis], slice(None), *peak[axis + 1 :])]
            finely = np.interp(np.arange(0, len(line), 0.02), np.arange(len(line)), line)
            widths.append(0.02 * np.count_nonzero(finely > line.max() / 2) * step / _FULL_WIDTH)
        return np.array(widths)

    @property
    def centre(self) -> np.ndarray:
        """Where a point seems to lie, from the middle: by the phase of detail as fine as the spread is wide."""
        frequencies = 1 / self.widths
        return np.angle(self.transfer(np.diag(frequencies))) / frequencies

    def transfer(self, frequencies: np.ndarray) -> np.ndarray:
        """The complex factor on each of the angular ``frequencies``, which are (axis, frequency)."""
        waves = [
            np.exp(1j * np.outer((np.arange(n) - (n - 1) / 2) * step, along))
            for n, step, along in zip(self.values.shape, self.steps, frequencies, strict=True)
        ]
        sums = self.values @ waves[-1].real + 1j * (self.values @ waves[-1].imag)
        for wave in waves[-2::-1]:
            sums = np.sum(sums * wave, axis=-2)
        return sums / self.values.sum()

    def widened(self, widths: np.ndarray) -> "PointSpread":
        """Convolved with a Gaussian."""
        if not widths.any():
            return self
        steps = np.maximum(self.steps, widths / _SAMPLES_PER_WIDTH)
        values = self.values
        for axis, (own, step, width) in enumerate(zip(self.steps, steps, widths, strict=True)):
            if width:
                sources = (np.arange(values.shape[axis]) - (values.shape[axis] - 1) / 2) * own
                reach = math.ceil((sources[-1] + _REACH * width) / step)
                distances = np.arange(-reach, reach + 1)[:, None] * step - sources
                matrix = np.exp(-0.5 * (distances / max(width, own / 2)) ** 2)
                values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
        return PointSpread(values, steps)


def widths_of(optics: Optics) -> tuple[float, float, float]:
    """Standard deviations along z, y and x.

    The objective's are the paraxial Gaussian fits of Zhang, Zerubia and Olivo-Marin, Applied Optics 46, 1819 (2007).
    Along z the sheet's profile multiplies the objective's.
    """
    aperture, wavelength = optics.numerical_aperture, optics.wavelength
    lateral = math.sqrt(2) * wavelength / (2 * math.pi * aperture)
    axial = math.sqrt(6) * optics.refractive_index * wavelength / (math.pi * aperture**2)
    if optics.sheet_thickness:
        axial = (axial**-2 + (optics.sheet_thickness / _FULL_WIDTH) ** -2) ** -0.5
    return axial, lateral, lateral
