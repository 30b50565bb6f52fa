"""Views on view 1's grid: what the registration stage hands on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..acquisition.camera.padding import Padding, find_padding
from ..acquisition.camera.survey import Survey
from ..blocks.regions import Region
from ..filters import bright_level
from ..findings import StageOutput
from .pictures import Picture
from .warp import RegisteredView, Warp
from .wording import in_words

_SPECIMEN_POINTS = 2000
_FAINTEST = 0.1  # of a bright level, for a part of the specimen


@dataclass(frozen=True, eq=False)
class Registered(StageOutput):
    """The views as photons on view 1's grid."""

    views: tuple[RegisteredView, ...]
    surveys: tuple[Survey, ...]
    groups: tuple[int, ...]
    """Views in one group share a camera, and move together. Group 0 stays, and group 1 is "view 2"."""
    crops: tuple[Region, ...]
    """A few boxes that hold light, and last the darkest; or the whole of a small image."""
    spacing: tuple[float, ...]

    @property
    def bright_crops(self) -> tuple[Region, ...]:
        return self.crops[:-1] or self.crops

    @property
    def warps(self) -> list[Warp]:
        """One for each group."""
        return [self.views[self.groups.index(group)].warp for group in range(max(self.groups) + 1)]

    @property
    def description(self) -> str:
        """The warps in plain words."""
        return " ".join(
            f"{self.name(group).capitalize()} is {in_words(warp, self.specimen, self.spacing) or 'in place'}."
            for group, warp in enumerate(self.warps)
            if group
        )

    @cached_property
    def specimen(self) -> np.ndarray:
        """A sample of view 1's voxels that hold light, as (point, axis)."""
        image = self.own_thumbnail(0)
        lit = np.flatnonzero(image >= min(_FAINTEST * bright_level(image), image.max()))
        bins = np.unravel_index(lit[:: len(lit) // _SPECIMEN_POINTS + 1], image.shape)
        return np.transpose(bins) * self.surveys[0].grid.widths

    def name(self, group: int) -> str:
        return "the second camera" if len(self.members(group)) > 1 else f"view {group + 1}"

    def members(self, group: int) -> list[int]:
        return [index for index, own in enumerate(self.groups) if own == group]

    def with_warp(self, group: int, warp: Warp) -> "Registered":
        views = (
            replace(view, warp=replace(warp, shape=view.warp.shape)) if own == group else view
            for view, own in zip(self.views, self.groups, strict=True)
        )
        return replace(self, views=tuple(views))

    def own_thumbnail(self, index: int) -> np.ndarray:
        """A view's photons per voxel, on the bins of its own survey."""
        camera = self.views[index].own.camera
        return self.surveys[index].thumbnail(camera.offset) / np.float32(camera.gain)

    def picture(self, group: int) -> Picture:
        """The sum of a group's thumbnails, on its own grid and without a short last bin."""
        members = self.members(group)
        grid, valid = self.surveys[members[0]].grid, np.True_
        shape = np.min([self.surveys[index].grid.shape for index in members], axis=0)
        whole_bins = tuple(slice(max(int(n // width), 1)) for n, width in zip(shape, grid.widths, strict=True))
        for index in members:
            camera, (total, zeros, numbers) = self.views[index].own.camera, self.surveys[index].sums
            measured = numbers - zeros * (camera.offset > 0)
            valid = valid & ((measured > grid.bin_volume / 2) & (total / camera.saturation < numbers))[whole_bins]
        values = np.sum([self.own_thumbnail(index)[whole_bins] for index in members], axis=0)
        return Picture(values, None if valid.all() else np.asarray(valid), np.array(grid.widths), np.zeros(len(shape)))


def with_padding(registered: Registered) -> Registered:
    """With the zeros marked as missing that the other views show to be no measurement."""
    views = (
        replace(view, own=replace(view.own, padding=_padding(registered, n))) for n, view in enumerate(registered.views)
    )
    return replace(registered, views=tuple(views))


def _padding(registered: Registered, index: int) -> Padding | None:
    survey, camera = registered.surveys[index], registered.views[index].own.camera

    def others() -> np.ndarray | None:
        inverse = np.linalg.inv(registered.views[index].warp.matrix)
        images = [
            survey.grid.mapped(registered.own_thumbnail(other), view.warp.matrix @ inverse, order=0)
            for other, view in enumerate(registered.views)
            if other != index
        ]
        return np.mean(images, axis=0) if images else None

    return find_padding(survey, camera.offset, camera.gain * max(camera.read_noise, 1), others)
