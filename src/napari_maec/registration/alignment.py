"""The registration stage: a warp for each view, as the settings give it or as the views show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..blocks.regions import Region, bright_crops
from ..camera.calibration import Calibrated
from ..camera.padding import Padding, find_padding
from ..camera.survey import Survey
from ..camera.view import Photons, summed
from ..errors import InputError
from ..findings import StageOutput
from ..progress import Monitor
from ..settings import Settings
from .notation import as_settings, given_warps
from .orientation import better_orientation
from .shift import coarse_shift, refine
from .warp import WarpedView
from .wording import in_words


@dataclass(frozen=True, eq=False)
class Aligned(StageOutput):
    """The views as photons on view 1's grid."""

    views: tuple[WarpedView, ...]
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
    def description(self) -> str:
        """The warps in plain words."""
        specimen = np.array([[part.start for part in crop] for crop in self.bright_crops])
        words = {
            g: in_words(self.views[self.members(g)[0]].warp, specimen, self.spacing) for g in set(self.groups) - {0}
        }
        return " ".join(f"View {group + 1} is {text or 'in place'}." for group, text in words.items())

    def members(self, group: int) -> list[int]:
        return [index for index, own in enumerate(self.groups) if own == group]

    def own_thumbnail(self, index: int) -> np.ndarray:
        """A view's photons per voxel, on the cells of its own survey."""
        camera = self.views[index].own.camera
        return self.surveys[index].thumbnail(camera.offset) / np.float32(camera.gain)

    def group_thumbnail(self, group: int) -> np.ndarray:
        """A group's light in cells like view 1's: mirrored and transformed, and not shifted."""
        members = self.members(group)
        image, first = np.sum([self.own_thumbnail(index) for index in members], axis=0), members[0]
        warp = self.views[first].shifted(np.zeros(image.ndim)).warp
        return self.surveys[0 if warp.transform else first].grid.mapped(image, warp.matrix, order=1)


def register(calibrated: Calibrated, groups: Sequence[int], settings: Settings, monitor: Monitor) -> Aligned:
    surveys, shape = calibrated.surveys, calibrated.surveys[0].grid.shape
    given = given_warps([surveys[groups.index(group)].grid.shape for group in range(max(groups) + 1)], settings)
    warps = [replace(given[group], shape=survey.grid.shape) for group, survey in zip(groups, surveys, strict=True)]
    views = tuple(WarpedView(*pair) for pair in zip(calibrated.views, warps, strict=True))
    crops = tuple(bright_crops(surveys[0].thumbnail(0), shape))
    aligned = Aligned(views, surveys, tuple(groups), crops, settings.spacing or (1.0,) * len(shape))
    if settings.flip == "auto" and max(groups):
        cell_size = np.multiply(aligned.spacing, surveys[0].grid.widths)
        flip, _ = better_orientation(aligned.group_thumbnail(0), aligned.group_thumbnail(1), cell_size)
        return register(calibrated, groups, settings.replace(flip=flip), monitor)
    for group in range(1, max(groups) + 1) if settings.register and settings.shift == "auto" else ():
        monitor.report(0)
        warp = warps[groups.index(group)]
        if (shift := measure_shift(aligned, group, settings.mask_padding)) is not None:
            aligned = _moved(aligned, group, shift)
        elif warp.shape != shape and warp.transform is None:
            raise InputError(
                f"The views have different shapes, {shape} and {warp.shape}, and no overlap between them was found. "
                "Check flip, crop them alike, or give their shift or transform.",
                code="misaligned",
            )
    return replace(aligned, resolved=as_settings([aligned.views[groups.index(g)].warp for g in range(max(groups) + 1)]))


def measure_shift(aligned: Aligned, group: int, mask_padding: bool) -> np.ndarray | None:
    """The displacement of a group against group 0; None if the two have nothing in common."""
    widths, crops = aligned.surveys[0].grid.widths, aligned.bright_crops
    lag = coarse_shift(aligned.group_thumbnail(0), aligned.group_thumbnail(group))
    if lag is None:
        return None
    start, margin = lag * widths, 2 * int(max(widths)) + 12
    moved = _moved(aligned, group, start)
    views = (with_padding(moved) if mask_padding else moved).views
    around = [tuple(slice(p.start - margin, p.stop + margin) for p in crop) for crop in crops]
    held = [[view.holding(region) for view in views] for region in around]

    def read(wanted: int, shift: np.ndarray) -> list[Photons]:
        return [
            summed([near[index].shifted(shift).read(crop) for index in aligned.members(wanted)])
            for crop, near in zip(crops, held, strict=True)
        ]

    return refine(read(0, 0 * start), lambda shift: read(group, shift), start, widths)


def with_padding(aligned: Aligned) -> Aligned:
    """With the zeros marked as missing that the other views show to be no measurement."""
    views = (replace(view, own=replace(view.own, padding=_padding(aligned, n))) for n, view in enumerate(aligned.views))
    return replace(aligned, views=tuple(views))


def _padding(aligned: Aligned, index: int) -> Padding | None:
    survey, camera = aligned.surveys[index], aligned.views[index].own.camera

    def others() -> np.ndarray | None:
        inverse = np.linalg.inv(aligned.views[index].warp.matrix)
        images = [
            survey.grid.mapped(aligned.own_thumbnail(other), view.warp.matrix @ inverse, order=0)
            for other, view in enumerate(aligned.views)
            if other != index
        ]
        return np.mean(images, axis=0) if images else None

    return find_padding(survey, camera.offset, camera.gain * max(camera.read_noise, 1), others)


def _moved(aligned: Aligned, group: int, shift: np.ndarray) -> Aligned:
    views = zip(aligned.views, aligned.groups, strict=True)
    return replace(aligned, views=tuple(view.shifted(shift) if own == group else view for view, own in views))
