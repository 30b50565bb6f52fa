"""Between view 1's grid, on which the user gives images and regions, and the result's."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ..acquisition.camera.photons import CameraView
from ..arrays import ImageLike, is_loaded
from ..blocks.reader import ArrayReader
from ..blocks.regions import Region, whole
from ..errors import InputError
from ..registration.registered import Registered
from ..registration.warp import RegisteredView
from ..settings import Settings
from .request import Request


@dataclass(frozen=True)
class _Resampled:
    """An image that is never negative, read box by box on the result's grid. It is zero beyond view 1."""

    view: RegisteredView
    least: float
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.view.warp.onto

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Region) -> np.ndarray:
        values = self.view.read(region).values
        return values * (values > self.least)


def on_the_result_grid(request: Request, registered: Registered) -> Request:
    """With the mask and the known image resampled, where the result has a grid of its own."""
    if not registered.is_turned:
        return request

    def resampled(image: Any, least: float = 0.0) -> ImageLike:
        import dask.array

        lazy = _Resampled(RegisteredView(CameraView(ArrayReader(image)), registered.views[0].warp), least)
        return (
            lazy[whole(lazy.shape)]
            if is_loaded(image)
            else dask.array.from_array(lazy, 128, meta=np.empty(0, np.float32), name=False)
        )

    return replace(
        request,
        mask=None if request.mask is None else resampled(_is_positive(request.mask), 0.5),
        attenuation=None if request.attenuation is None else resampled(request.attenuation),
        density=None if request.density is None else resampled(request.density),
    )


def _is_positive(image: Any) -> ImageLike:
    import dask.array

    return (image if is_loaded(image) else dask.array.asarray(image)) > 0


def wanted_region(settings: Settings, registered: Registered) -> Region | None:
    """The setting ``region`` in the result's voxels; None for all of them."""
    if (bounds := settings.region) is None:
        return None
    if len(bounds) != len(registered.shape) or any(stop <= start for start, stop in bounds):
        raise InputError(f"region cannot be {bounds}. Give a start and a later stop for each of the views' axes.")
    corners = np.array([(*corner, 1) for corner in product(*((start, stop - 1) for start, stop in bounds))])
    places = (corners @ np.linalg.inv(registered.views[0].warp.matrix).T)[:, :-1]
    starts, stops = np.clip([np.rint(places.min(axis=0)), np.rint(places.max(axis=0)) + 1], 0, registered.shape)
    if np.any(stops <= starts):
        raise InputError(f"No view reaches the region {bounds}. Give it in view 1's voxels, or give none.")
    return tuple(map(slice, starts.astype(int).tolist(), stops.astype(int).tolist()))


def result_matrices(registered: Registered, views: int, region: Region | None) -> tuple[np.ndarray, ...]:
    """From each view's voxel indices to those of the ``region``. NaN for a view that could not be placed."""
    size = len(registered.shape) + 1
    cropping, matrices = np.eye(size), [np.full((size, size), np.nan)] * views
    cropping[:-1, -1] = [-part.start for part in region or whole(registered.shape)]
    for index, view in zip(registered.kept, registered.views, strict=True):
        matrices[index] = cropping @ np.linalg.inv(view.warp.matrix)
    return tuple(matrices)
