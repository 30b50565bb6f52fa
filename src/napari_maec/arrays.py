"""The types of the images that go in and come out."""

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import dask.array


class ImageLike(Protocol):
    """An array of real numbers that can be read box by box, such as a NumPy, Dask or Zarr array."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Any: ...

    def __getitem__(self, index: Any, /) -> Any: ...


FloatImage: TypeAlias = "NDArray[np.float32] | dask.array.Array"
"""An image of a result: a NumPy array, or a Dask array if a view was a Dask or Zarr array."""


def is_loaded(image: ImageLike) -> bool:
    return isinstance(image, np.ndarray)
