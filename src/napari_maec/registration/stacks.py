"""A turned view as the search sees it: in bins of any size, and equally sharp in every direction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..acquisition.camera.photons import CameraView
from ..acquisition.camera.survey import Survey
from ..acquisition.point_spread import PointSpread, widths_of
from ..acquisition.view import Optics, View
from ..blocks.regions import Region
from ..filters import box_mean, bright_level, gaussian, ratio
from .frame import Bounds, homogeneous, mapped
from .pictures import Picture, closeup, thumbnail, width_for
from .warp import Warp, as_rows

_USUAL_BLUR = 0.8  # voxels along each axis, for an unknown point spread: planes are set as far apart as it allows
_WIDTH_PER_BLUR = 0.75

_OUTLINE_BINS = 40**3
_FAINTEST = 0.1  # of a bright level, for a part of the specimen
_SURROUNDINGS = 0.25  # of the specimen's size
_LEAST_COMPANY = 0.15  # the share of bins around a part of the specimen that hold light. A bead has less


@dataclass(frozen=True, eq=False)
class SurveyedView:
    """Lengths are in the finest voxel size of all views."""

    own: CameraView
    survey: Survey
    view: View
    unit: float
    """That voxel size."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.survey.grid.shape

    @property
    def spacing(self) -> np.ndarray:
        return np.array(self.view.spacing) / self.unit

    @property
    def corners(self) -> np.ndarray:
        """The indices of the outermost voxels, as (corner, axis)."""
        return np.array(list(product(*((0, n - 1) for n in self.shape))))

    @cached_property
    def thumbnail(self) -> Picture:
        return thumbnail([self.own], [self.survey])

    @property
    def blur(self) -> np.ndarray:
        """The point spread's standard deviation along each axis."""
        return self._point_spread[1] * self.spacing

    @property
    def to_lengths(self) -> np.ndarray:
        return homogeneous(np.diag(self.spacing))

    @property
    def thumbnail_width(self) -> float:
        """The side of the smallest cubic bins that are worth taking from the thumbnail."""
        return float(np.median(self.thumbnail.widths * self.spacing))

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The corner and the sides of the part that holds the specimen and its surroundings, in lengths."""
        points, last = self.specimen[0], np.array(self.shape) - 1
        points = points if len(points) else self.corners
        margin = _SURROUNDINGS * np.ptp(points * self.spacing, axis=0).max() / self.spacing + self.specimen[1]
        low, high = np.maximum(points.min(axis=0) - margin, 0), np.minimum(points.max(axis=0) + margin, last)
        return low * self.spacing, (high - low) * self.spacing + 1

    def cubic(self, width: float, blur: float) -> Picture:
        """The :attr:`box` in cubic bins. Its voxels are units of length."""
        canvas = Picture.blank(*self.box, width)
        stretch = Warp(self.shape, self.shape, (0.0,) * len(self.shape), transform=as_rows(self.to_lengths))
        return self.overview(width, blur).seen_on(canvas, stretch)

    def overview(self, width: float, blur: float = 0.0) -> Picture:
        """The whole view in bins of about ``width``, with a point spread of ``blur`` along every axis."""
        return self._evened(self.thumbnail.binned(self._factors(width, self.thumbnail.widths).tolist()), width, blur)

    def closeup(self, region: Region, width: float, blur: float) -> Picture:
        """The same of a ``region``, which is read from the view."""
        return self._evened(closeup([self.own], region, self._factors(width, 1)), width, blur)

    @cached_property
    def specimen(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices of voxels throughout the specimen, as (point, axis), and how far apart they are on each axis."""
        picture = self.overview(max(width_for(self.spacing * self.shape, _OUTLINE_BINS), 1))
        lit = picture.values > _FAINTEST * bright_level(picture.values)
        return mapped(picture.to_voxels, np.argwhere(lit & (box_mean(lit, 2) > _LEAST_COMPANY))), picture.widths

    def _factors(self, width: float, widths: np.ndarray | int) -> np.ndarray:
        return np.maximum(width / (widths * self.spacing) + 0.1, 1).astype(int)

    def _evened(self, picture: Picture, width: float, blur: float) -> Picture:
        centre, deviations = self._point_spread
        binning = (picture.widths**2 - 1) / 12
        wanted = (blur**2 + (width**2 - 1) / 12) / self.spacing**2
        missing = np.sqrt(np.maximum(wanted - binning - deviations**2 * (blur > 0), 0)) / picture.widths
        if picture.valid is None:
            values = gaussian(picture.values, missing)
        else:
            values = ratio(gaussian(picture.values * picture.valid, missing), gaussian(picture.valid, missing))
        return replace(picture, values=values, corner=picture.corner - centre)

    @cached_property
    def _point_spread(self) -> tuple[np.ndarray, np.ndarray]:
        """Its centre and its standard deviations, in voxels. A lopsided one moves all that the view shows."""
        psf, centred = self.view.psf, np.zeros(len(self.shape))
        if isinstance(psf, Optics):
            psf = widths_of(psf)[-len(centred) :]
        if isinstance(psf, tuple):
            return centred, np.divide(psf, np.array(self.view.spacing))
        if not isinstance(psf, np.ndarray):
            return centred, centred + _USUAL_BLUR
        bead = PointSpread.of_bead(psf, self.spacing)
        return bead.centre / self.spacing, bead.widths / self.spacing


def common_blur(stacks: Iterable[SurveyedView]) -> float:
    """The resolution that all views reach along all axes. At it, crossed point spreads look alike."""
    return max(float(stack.blur.max()) for stack in stacks)


def finest_width(stacks: Iterable[SurveyedView]) -> float:
    """Of bins: smaller ones would show nothing more at that resolution."""
    return max(_WIDTH_PER_BLUR * common_blur(stacks), 1.0)


def bounds_around(stacks: Sequence[SurveyedView], poses: dict[int, np.ndarray]) -> Bounds:
    """View 1's field, and what the views at these ``poses`` show of the specimen beyond it."""
    last = np.array(stacks[0].shape) - 1
    low, high = np.zeros(len(last)), last.astype(float)
    for index, pose in poses.items():
        points, widths = stacks[index].specimen
        if index and len(points):
            points, corners = mapped(pose, points), mapped(pose, stacks[index].corners)
            slack = np.linalg.norm(pose[:-1, :-1] * widths, axis=1)
            least, most = points.min(axis=0), points.max(axis=0)
            low = np.where(least < -slack, np.minimum(low, np.maximum(least - 2 * slack, corners.min(axis=0))), low)
            beyond = np.minimum(most + 2 * slack, corners.max(axis=0))
            high = np.where(most > last + slack, np.maximum(high, beyond), high)
    return tuple((round(start), round(stop) + 1) for start, stop in zip(low.tolist(), high.tolist(), strict=True))
