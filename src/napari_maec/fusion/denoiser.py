"""What a denoiser has to offer. ``denoising.DENOISERS`` lists those that the setting ``denoiser`` can name."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ..solver.frame import Frame
from ..solver.sdmm import Stopping
from .counts import SummedCounts


class Denoised(NamedTuple):
    density: np.ndarray
    converged: bool = True


Denoise = Callable[[float, Stopping, Callable[..., None]], Denoised]
"""Takes a strength, when to stop, and a function to call often, which may raise to cancel."""


class Denoiser(Protocol):
    """Made once for an image, from its :class:`DensityScale`, so that all its tiles are treated alike."""

    setting: ClassVar[str]
    """The name of the setting that holds its strength."""
    iterates: ClassVar[bool]
    """Whether it may fail to converge."""

    def reach(self, strength: float, ndim: int) -> float:
        """Over how many voxels one voxel acts on another."""

    def best_strength(self, error: Callable[[float], float]) -> float:
        """The strength for a whole exposure, given the ``error`` that each strength leaves on four fifths of it."""

    def on(self, summed: SummedCounts, frame: Frame) -> Denoise:
        """A function that may be called with several strengths, and may start each from the last result."""
