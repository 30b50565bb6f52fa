"""What the form says at one moment, as plain values that a background job can keep."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...settings import Settings
from ..canvas.grid import LayerGrid, spatial_axes
from ..geometry import Setup, Stance, stances
from ..origin import FoundSides
from ..wording import letters_for
from .inputs import Input
from .painted import Painted
from .poses import starting_matrices

if TYPE_CHECKING:
    from ...pipeline.request import Request


@dataclass(frozen=True, eq=False)
class Task:
    """The views of two sheets and two cameras come sheet by sheet, camera by camera."""

    views: Sequence[Input]
    settings: Settings
    known: dict[str, Input]
    """Empty, or the ``"attenuation"`` or the ``"density"``."""
    channels: Sequence[Sequence[Input]] = ()
    """The views of each channel, ``views`` among them, if several are to be corrected in one run."""
    sides: FoundSides | None = None
    """If the views are those of one experiment."""
    excluded: Sequence[Painted | None] = ()
    """For each view, or empty."""
    mask: Painted | None = None
    channel_axis: int = 0
    """Where the channels lie among the axes of the run."""

    @cached_property
    def setup(self) -> Setup:
        return Setup.of(vars(self.settings), len(self.views))

    @cached_property
    def stances(self) -> list[Stance]:
        return stances(vars(self.settings), len(self.views), len(self.shape))

    @property
    def spim(self) -> bool:
        return self.setup is Setup.FOUR

    @property
    def inputs(self) -> list[Input]:
        return [*self.views, *self.known.values()]

    @cached_property
    def grids(self) -> list[LayerGrid]:
        spatial = spatial_axes(len(self.views[0].shape), self.settings.series_axes)
        return [LayerGrid(view.placement, view.shape, spatial) for view in self.views]

    @property
    def grid(self) -> LayerGrid:
        return self.grids[0]

    @property
    def axes(self) -> range:
        return range(len(self.views[0].shape))

    @property
    def spatial(self) -> Sequence[int]:
        return self.grid.spatial

    @property
    def series(self) -> list[int]:
        return self.grid.series

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @property
    def letters(self) -> str:
        return letters_for([self.views[0].placement.keywords["axis_labels"][axis] for axis in self.spatial])

    @property
    def unit(self) -> str | None:
        """Of the voxel size, if the layer says that it is a length. One that is typed fills in the layer's gaps."""
        sizes, scale = self._layer_voxel_size, self.views[0].placement.keywords["scale"]
        one_unit = any(sizes) and all(size or scale[axis] == 1 for size, axis in zip(sizes, self.spatial, strict=True))
        return "µm" if self.settings.spacing and one_unit else None

    @property
    def voxel_size(self) -> list[float | None]:
        """In µm for each axis of the views: the run's spacing, and where that is silent, what view 1 knows."""
        steps = dict(zip(self.spatial, self.settings.spacing or (), strict=False)) if self.unit else {}
        placement = self.views[0].placement
        return [steps.get(axis) or placement.step(axis) for axis in self.axes]

    @property
    def overruled_voxel_size(self) -> str | None:
        """View 1's own, in words, if the settings give another. Formats round it differently."""
        own, used = self._layer_voxel_size, self.settings.spacing
        if used and any(size and abs(step / size - 1) > 1e-3 for size, step in zip(own, used, strict=True)):
            return " × ".join(f"{size:.4g}" if size else "unknown" for size in own) + " µm"
        return None

    @property
    def _layer_voxel_size(self) -> list[float | None]:
        return [self.views[0].placement.step(axis) for axis in self.spatial]

    @property
    def attenuation_unit(self) -> str:
        """In the words of a saved result."""
        return f"1/{self.unit or 'unit of spacing'}" if self.settings.spacing else "1/voxel"

    def with_all_channels(self) -> "Task":
        """As one series. Call it in the background: it may copy the views."""
        if not self.channels:
            return self
        views = [Input.stacked(channels, self.channel_axis) for channels in zip(*self.channels, strict=True)]
        return replace(self, views=views, settings=self.settings_of_run, channels=())

    @property
    def settings_of_run(self) -> Settings:
        if not self.channels:
            return self.settings
        series_axes = sorted([self.channel_axis, *(axis + (axis >= self.channel_axis) for axis in self.series)])
        return self.settings.replace(series_axes=tuple(series_axes), channel_axis=self.channel_axis)

    def of_channel(self, channel: int) -> "Task":
        return replace(self, views=self.channels[channel], channels=()) if self.channels else self

    def run_index(self, channel: int, index: tuple[int, ...]) -> tuple[int, ...]:
        """Where an image of one channel's series lies in that of the run."""
        return (*index[: self.channel_axis], channel, *index[self.channel_axis :]) if self.channels else index

    def channel_of(self, image: Any, channel: int) -> Any:
        """One channel of an image of the run."""
        return image[(*[slice(None)] * self.channel_axis, channel)] if self.channels else image

    def is_like(self, other: "Task") -> bool:
        """Whether both have the same settings, and the same arrays in the same roles and places."""

        def given(task: Task) -> Any:
            views = [view for views in task.channels or [task.views] for view in views]
            arrays = [id(each.data) for each in (*views, *task.known.values())]
            painted = [each and each.version for each in (*task.excluded, task.mask)]
            return task.settings, arrays, [*task.known], painted, np.array(starting_matrices(task)).tolist()

        return given(self) == given(other)

    def descriptions(self) -> list[dict[str, Any]]:
        """For each view, the keywords of a ``View`` that no setting holds, but for what it excludes."""
        matrices = starting_matrices(self)
        steps = [np.linalg.norm(grid.matrix[:-1, :-1], axis=0) for grid in self.grids]
        uneven = self.setup is Setup.TURNED and not np.allclose(steps, steps[0])
        described = [
            {
                "spacing": tuple((step / steps[0] * (self.settings.spacing or 1)).tolist()) if uneven else None,
                "matrix": matrices and matrices[number],
                "psf": view.psf if self.settings.psf == "auto" and self.unit else None,
            }
            for number, (view, step) in enumerate(zip(self.views, steps, strict=True))
        ]
        return [{name: value for name, value in each.items() if value is not None} for each in described]

    def request(self, index: tuple[int, ...] = ()) -> "Request":
        """For one image of the series, or for all. Call it in the background: it imports the pipeline."""
        from ...arrays import as_image
        from ...pipeline.request import Request, as_views
        from ...pipeline.series import item_of

        known: dict[str, Any] = {name: as_image(each.data, f"The {name}") for name, each in self.known.items()}
        bare, excluded = as_views([view.data for view in self.views], 1), self.excluded or [None] * len(self.views)
        views = [
            replace(view, **described, exclude=painted.mask_on(grid) if painted else None)
            for view, described, painted, grid in zip(bare, self.descriptions(), excluded, self.grids, strict=True)
        ]
        mask = self.mask.mask_on(self.grid) if self.mask else None
        request = Request(views, self.settings, spim=self.spim, mask=mask, **known)
        return item_of(request, index) if index else request
