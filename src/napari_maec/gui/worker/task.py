"""What the form says at one moment, as plain values that a background job can keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...settings import Settings
from ..canvas.placement import Placement
from ..origin import FoundSides
from ..wording import letters_for
from .inputs import Input

if TYPE_CHECKING:
    from ...pipeline.request import Request


@dataclass(frozen=True, eq=False)
class Task:
    """Four light-sheet views come sheet by sheet, camera by camera."""

    views: Sequence[Input]
    settings: Settings
    known: dict[str, Input]
    """Empty, or the ``"attenuation"`` or the ``"density"``."""
    channels: Sequence[Sequence[Input]] = ()
    """The views of each channel, ``views`` among them, if several are to be corrected in one run."""
    sides: FoundSides | None = None
    """If the views are those of one experiment."""

    @property
    def spim(self) -> bool:
        return len(self.views) == 4

    @property
    def inputs(self) -> list[Input]:
        return [*self.views, *self.known.values()]

    @property
    def light_axes(self) -> list[Any]:
        """One for each attenuation. Before a run, the axis of two views may be ``"auto"``."""
        return [self.settings.sheet_axis, self.settings.camera_axis] if self.spim else [self.settings.axis]

    @property
    def axes(self) -> range:
        return range(len(self.views[0].shape))

    @property
    def spatial(self) -> list[int]:
        return spatial_axes(len(self.views[0].shape), self.settings.series_axes)

    @property
    def series(self) -> list[int]:
        return [axis for axis in self.axes if axis not in self.spatial]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one image of the series."""
        return tuple(self.views[0].shape[axis] for axis in self.spatial)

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
        """As one series, whose first axis is the channel. Call it in the background: it may copy the views."""
        if not self.channels:
            return self
        views = [Input.stacked(channels) for channels in zip(*self.channels, strict=True)]
        return Task(views, self.settings_of_run, self.known)

    @property
    def settings_of_run(self) -> Settings:
        series_axes = (0, *(axis + 1 for axis in self.series))
        return self.settings.replace(series_axes=series_axes, channel_axis=0) if self.channels else self.settings

    def of_channel(self, channel: int) -> "Task":
        return Task(self.channels[channel], self.settings, self.known) if self.channels else self

    def run_index(self, channel: int, index: tuple[int, ...]) -> tuple[int, ...]:
        """Where an image of one channel's series lies in that of the run."""
        return (channel, *index) if self.channels else index

    def is_like(self, other: "Task") -> bool:
        """Whether both have the same settings, and the same arrays in the same roles."""

        def arrays(task: Task) -> list[int]:
            views = [view for views in task.channels or [task.views] for view in views]
            return [id(each.data) for each in (*views, *task.known.values())]

        return (self.settings, arrays(self), [*self.known]) == (other.settings, arrays(other), [*other.known])

    def locate(self, viewer: Any, point: Sequence[float]) -> tuple[tuple[int, ...], np.ndarray]:
        """The image of the series, and the voxel in it, under a point of the world. The voxel may lie outside."""
        view = self.views[0]
        voxel = np.rint(view.placement.voxel_at(point, viewer.layers.extent.units)).astype(int)
        return tuple(int(np.clip(voxel[axis], 0, view.shape[axis] - 1)) for axis in self.series), voxel[self.spatial]

    def on_screen(self, viewer: Any, count: int) -> list[int]:
        """Which spatial axes are among the ``count`` that the canvas shows."""
        extra = viewer.dims.ndim - len(self.views[0].shape)
        return [n for n, axis in enumerate(self.spatial) if axis + extra in viewer.dims.order[-count:]]

    def placed(
        self, image: np.ndarray, index: Sequence[int], corner: Any = 0, widths: Any = 1
    ) -> tuple[np.ndarray, Placement]:
        """A layer's data and placement for cells of ``widths`` voxels, from ``corner`` of image ``index``."""
        corners, steps = np.zeros(len(self.views[0].shape)), np.ones(len(self.views[0].shape))
        corners[self.series], corners[self.spatial], steps[self.spatial] = index, corner, widths
        return np.expand_dims(image, self.series), self.views[0].placement.cells(corners.tolist(), steps.tolist())

    def request(self, index: tuple[int, ...] = ()) -> "Request":
        """For one image of the series, or for all. Call it in the background: it imports the pipeline."""
        from ...arrays import as_image
        from ...pipeline.request import Request, as_views
        from ...pipeline.series import item_of

        known: dict[str, Any] = {name: as_image(each.data, f"The {name}") for name, each in self.known.items()}
        request = Request(as_views([view.data for view in self.views], 1), self.settings, spim=self.spim, **known)
        return item_of(request, index) if index else request


def spatial_axes(ndim: int, series_axes: Sequence[int]) -> list[int]:
    axes = [axis for axis in range(ndim) if axis not in series_axes and axis - ndim not in series_axes]
    if not 1 <= len(axes) <= 3 or not all(-ndim <= axis < ndim for axis in series_axes):
        raise InputError(f"series_axes must count from 0 to {ndim - 1}, and leave one to three axes of space.")
    return axes
