"""What the model of a deconvolution expects of each view, on the result's grid, for plots beside what was recorded."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..blocks.regions import Region
from ..operators.blur import haze
from ..registration.warp import RegisteredView
from .imaging import Blur


@dataclass(frozen=True)
class BlurredViews:
    blur: Blur
    spacing: tuple[float, ...]
    """The result's."""

    @property
    def reach(self) -> list[int]:
        return np.ceil(self.blur.reach / np.array(self.spacing)).astype(int).tolist()

    def expected(
        self, density: np.ndarray, light: np.ndarray, view: RegisteredView, index: int, region: Region
    ) -> np.ndarray:
        """Of view ``index``, from the result's ``density`` and that view's ``light`` on ``region``."""
        # The density has the sharpest view's resolution already. A bead's image is taken for a Gaussian here.
        variances = np.maximum(self.blur.point_spreads[index].widths ** 2 - self.blur.resolution**2, 0)
        from_lengths = np.linalg.inv(view.warp.matrix[:-1, :-1]) / self.blur.spacings[index]
        spread = _blurred(density, (from_lengths * variances) @ from_lengths.T)
        if self.blur.scatterings is None:
            return light * spread
        depths = self.blur.scatterings[index].on(region)
        return haze(light, depths, self.blur.spread / np.array(self.spacing)).forward(spread)


def _blurred(image: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """By a Gaussian whose axes may be oblique."""
    margins = np.ceil(3 * np.sqrt(covariance.diagonal())).astype(int)
    padded = np.pad(image, np.c_[margins, margins], mode="edge")
    waves = np.ix_(*map(fft.fftfreq, padded.shape[:-1]), fft.rfftfreq(padded.shape[-1]))
    exponent = sum(covariance[i, j] * waves[i] * waves[j] for i, j in np.ndindex(covariance.shape))
    blurred = fft.irfftn(fft.rfftn(padded) * np.exp(-2 * np.pi**2 * exponent).astype(np.float32), padded.shape)
    return np.maximum(blurred[tuple(map(slice, margins, margins + image.shape))], 0)
