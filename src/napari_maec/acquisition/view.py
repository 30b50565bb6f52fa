"""A view: one recording of the specimen, and all that is known of how it was made."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..arrays import ImageLike, as_image
from ..errors import InputError
from ..operators.paths import LightPath
from .camera.photons import Camera

WAYS = ("+x", "-x", "+y", "-y", "+z", "-z")


@dataclass(frozen=True)
class Optics:
    """What a light sheet's point spread is computed from. Lengths are in the unit of the view's ``spacing``.

    Attributes
    ----------
    numerical_aperture
        Of the detection objective.
    wavelength
        Of the emitted light, in vacuum.
    sheet_thickness
        The sheet's full width at half its greatest intensity, or None if it is not known.
    refractive_index
        Of the medium.
    """

    numerical_aperture: float
    wavelength: float
    sheet_thickness: float | None = None
    refractive_index: float = 1.333

    def __post_init__(self) -> None:
        if not 0 < self.numerical_aperture < self.refractive_index:
            raise InputError(
                f"The numerical aperture {self.numerical_aperture} must lie between zero and the refractive index "
                f"{self.refractive_index}. Give the index of the immersion medium."
            )
        if not all(0 < length < math.inf for length in (self.wavelength, self.sheet_thickness or 1)):
            raise InputError("The wavelength and the sheet's thickness must be positive, in the unit of spacing.")


@dataclass(frozen=True, eq=False)
class View:
    """One recording of the specimen, on its own grid. What is left at None comes from the settings.

    Attributes
    ----------
    data
        The camera's counts: a NumPy, Dask or Zarr array. Its last axes are z, y and x.
    spacing
        The voxel's size along each axis of space.
    angle
        The stage's angle in degrees. It is nominal: the registration refines it.
    matrix
        Where the view lies, as a project file or a layer has it: a homogeneous matrix from its voxel indices to any
        frame that the views share, in the array's axis order. The registration starts from it.
    illumination
        The way that the exciting light travels in this stack, such as ``"+x"``; or a :class:`LightPath` on the
        result's grid.
    detection
        The way that the emitted light leaves this stack, such as ``"-z"``; or the :class:`LightPath` from the camera
        into the specimen. None means that no light is lost on the way out.
    psf
        The point spread: its standard deviations in the unit of ``spacing``, a bead on this grid that is centred on
        its middle voxel, or the :class:`Optics`.
    camera
        This view's own offset, gain, read noise and saturation.
    exclude
        True where this view must not be believed, on its own grid.
    name
        What messages and saved projects call it, beside its number.

    Examples
    --------
    >>> import napari_maec as maec
    >>> left, right = maec.simulate((96, 128), axis=1).views
    >>> maec.estimate([maec.View(left, illumination="+x"), maec.View(right, illumination="-x")]).explained > 0.8
    True
    """

    data: ImageLike = field(repr=False)
    _: KW_ONLY
    spacing: Sequence[float] | None = None
    angle: float | None = None
    matrix: np.ndarray | None = field(default=None, repr=False)
    illumination: str | LightPath | None = None
    detection: str | LightPath | None = None
    psf: Sequence[float] | np.ndarray | Optics | None = field(default=None, repr=False)
    camera: Camera | None = None
    exclude: ImageLike | None = field(default=None, repr=False)
    name: str = ""

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"data": as_image(self.data, "A view's data")}
        if self.spacing is not None:
            checked["spacing"] = _positive_numbers(self.spacing, "spacing")
        if self.angle is not None:
            checked["angle"] = float(_finite(self.angle, "angle", "one number, in degrees", ndims=(0,)))
        if self.matrix is not None:
            checked["matrix"] = _affine(self.matrix)
        if self.psf is not None and not isinstance(self.psf, Optics):
            checked["psf"] = _point_spread(self.psf)
        if self.exclude is not None:
            checked["exclude"] = _mask_of(self.exclude, tuple(checked["data"].shape))
        for name in ("illumination", "detection"):
            way = getattr(self, name)
            if not (way is None or isinstance(way, LightPath) or (isinstance(way, str) and way in WAYS)):
                raise InputError(f"{name} cannot be {way!r}. Give one of {', '.join(WAYS)}, or a LightPath.")
        if not isinstance(self.camera, Camera | None):
            raise InputError(f"camera cannot be {self.camera!r}. Give a Camera, such as Camera(offset=100).")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``data``."""
        return tuple(self.data.shape)


def _finite(value: Any, name: str, accepts: str, ndims: Sequence[int]) -> np.ndarray:
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim not in ndims or not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"A view's {name} cannot be read as finite numbers. Give {accepts}.")
    return numbers


def _positive_numbers(value: Any, name: str) -> tuple[float, ...]:
    numbers = _finite(value, name, "one positive number per axis", ndims=(1,))
    if numbers.min() <= 0:
        raise InputError(f"A view's {name} cannot be {tuple(numbers.tolist())}. Give one positive number per axis.")
    return tuple(numbers.tolist())


def _affine(value: Any) -> np.ndarray:
    accepts = "a square affine matrix that can be inverted, whose last row is (0, ..., 0, 1)"
    matrix = _finite(value, "matrix", accepts, ndims=(2,))
    is_affine = 1 < len(matrix) == matrix.shape[1] and np.allclose(matrix[-1], np.eye(len(matrix))[-1])
    if not is_affine or np.linalg.matrix_rank(matrix[:-1, :-1]) < len(matrix) - 1:
        raise InputError(f"A view's matrix does not place it. Give {accepts}.")
    return matrix


def _point_spread(value: Any) -> tuple[float, ...] | np.ndarray:
    numbers = _finite(value, "psf", "a standard deviation for each axis, or the image of a bead", ndims=(1, 2, 3))
    if numbers.ndim == 1:
        return _positive_numbers(numbers, "psf")
    if numbers.max() <= max(numbers.min(), 0):
        raise InputError("A view's psf holds no bead: no voxel stands out. Give a bead, centred on the middle voxel.")
    return numbers.astype(np.float32)


def _mask_of(value: Any, shape: tuple[int, ...]) -> ImageLike:
    mask = as_image(value, "A view's exclude")
    if tuple(mask.shape) != shape[-len(mask.shape) :]:
        raise InputError(f"A view's exclude has shape {tuple(mask.shape)}, and its data {shape}. Give both alike.")
    return mask
