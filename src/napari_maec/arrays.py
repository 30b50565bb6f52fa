"""The types of the images that go in and come out."""

import os
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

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


def as_image(image: Any, name: str) -> ImageLike:
    """A NumPy array, or a chunked array that is left where it is."""
    if isinstance(image, str | os.PathLike):
        raise InputError(f"{name} is a path, not an array. Read it first: napari_maec.io.read(path).data.")
    if hasattr(image, "axes") and hasattr(image, "data") and not hasattr(image, "dtype"):
        raise InputError(f"{name} is an image with its metadata. Give its array, .data, and its voxel size as spacing.")
    if hasattr(image, "dims") and hasattr(image, "data"):  # xarray
        image = image.data
    if isinstance(image, np.ma.MaskedArray):
        image = np.ma.filled(image.astype(np.float32), np.nan)
    elif not getattr(image, "chunks", None):
        try:
            image = np.asarray(image)
        except ValueError:
            raise InputError(f"{name} is not a rectangular array. Give an image.") from None
    if np.dtype(image.dtype).kind not in "buif":
        raise InputError(f"{name} holds {image.dtype} values. Give an array of real numbers.")
    if not all(n > 0 for n in image.shape):
        raise InputError(f"{name} is empty: its shape is {tuple(image.shape)}. Check that the right image was chosen.")
    return image


def is_loaded(image: ImageLike) -> bool:
    return isinstance(image, np.ndarray)
