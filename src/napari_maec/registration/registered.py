"""Views on the result's grid: what the registration stage hands on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..acquisition.camera.padding import Padding, find_padding
from ..acquisition.camera.survey import Survey
from ..blocks.regions import Region
from ..filters import bright_level
from ..findings import StageOutput
from .frame import homogeneous, mapped
from .pictures import Picture, binned_photons, thumbnail
from .warp import RegisteredView, Warp
from .wording import in_words

_SPECIMEN_POINTS = 2000
_FAINTEST = 0.1  # of a bright level, for a part of the specimen


@dataclass(frozen=True, eq=False)
class Registered(StageOutput):
    """The views as photons on the result's grid. That is view 1's own, unless the specimen was turned."""

    views: tuple[RegisteredView, ...]
    surveys: tuple[Survey, ...]
    groups: tuple[int, ...]
    """Views in one group share a camera, and move together. Group 0 stays, and group 1 is "view 2"."""
    crops: tuple[Region, ...]
    """A few boxes that hold light, and last the darkest; or the whole of a small image."""
    spacing: tuple[float, ...]
    kept: tuple[int, ...]
    """The index of each view among those that were given. One that could not be placed is left out."""
    is_turned: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return self.views[0].warp.onto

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
        """A sample of the voxels that hold light in the first view, as (point, axis)."""
        image = self.own_thumbnail(0)
        lit = np.flatnonzero(image >= min(_FAINTEST * bright_level(image), image.max()))
        bins = np.unravel_index(lit[:: len(lit) // _SPECIMEN_POINTS + 1], image.shape)
        return mapped(np.linalg.inv(self.views[0].warp.matrix), np.transpose(bins) * self.surveys[0].grid.widths)

    def name(self, group: int) -> str:
        return "the second camera" if len(self.members(group)) > 1 else f"view {self.kept[group] + 1}"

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
        return binned_photons(self.views[index].own, self.surveys[index])

    def picture(self, group: int) -> Picture:
        """The sum of a group's thumbnails, on its own grid and without a short last bin."""
        members = self.members(group)
        return thumbnail([self.views[index].own for index in members], [self.surveys[index] for index in members])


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
        images = []
        for other, view in enumerate(registered.views):
            if other != index:
                scales = np.divide(survey.grid.widths, registered.surveys[other].grid.widths)
                matrix = homogeneous(np.diag(scales), (scales - 1) / 2) @ view.warp.matrix @ inverse
                images.append(survey.grid.mapped(registered.own_thumbnail(other), matrix, order=0))
        return np.mean(images, axis=0) if images else None

    return find_padding(survey, camera.offset, camera.gain * max(camera.read_noise, 1), others)
