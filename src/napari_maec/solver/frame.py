"""The layout that the kernels work in."""

from collections.abc import Sequence

import numpy as np


class Frame:
    """Maps an image to three contiguous float32 axes: the light axis first, and the longest other axis last.

    Lengths are in steps along the light axis, so the unit of ``spacing`` never reaches the solver.
    """

    def __init__(self, shape: Sequence[int], spacing: Sequence[float], axis: int) -> None:
        self.axis = axis
        self.spacing = tuple(step / spacing[axis] for step in spacing)
        across = sorted((a for a in range(len(shape)) if a != axis), key=lambda a: (shape[a], spacing[a]))
        self._order = (axis, *across)
        self._ordered_shape = tuple(shape[a] for a in self._order)
        absent = (1,) * (3 - len(shape))
        self.shape = (shape[axis], *absent, *(shape[a] for a in across))
        self.slopes = (1.0, *absent, *(1 / self.spacing[a] for a in across))

    def pack(self, image: np.ndarray) -> np.ndarray:
        """A new array in the solver's layout."""
        return np.array(image.transpose(self._order), np.float32, order="C").reshape(self.shape)

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """A view of ``packed`` in the image's layout."""
        return packed.reshape(self._ordered_shape).transpose(np.argsort(self._order))
