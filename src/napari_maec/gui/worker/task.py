"""What the form says at one moment, as plain values that a background job can keep."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...settings import Settings
from ..canvas.placement import Placement, length_in_um
from ..reader import ORIGIN
from ..wording import letters_for

if TYPE_CHECKING:
    from ...pipeline.request import Request


_SERIES_LABELS = {"t", "time", "c", "ch", "channel", "channels", "scene", "position", "view", "illumination", "tile"}


@dataclass(frozen=True, eq=False)
class Input:
    """One layer, at one level of its pyramid."""

    data: Any
    placement: Placement
    name: str
    layer_id: Any
    level: int | None
    """None unless the layer is multiscale."""
    path: str | None
    """The file that the layer was opened from."""
    part: dict[str, int]
    """Which channel, view or illumination of that file it is."""
    files: tuple[Path, ...]
    """All that it is read from, which a saved result must not replace."""

    @classmethod
    def of(cls, layer: Any, level: int) -> "Input":
        if layer.rgb:
            raise InputError(f"“{layer.name}” is an RGB colour image. Split it (right-click it), and choose a channel.")
        data, placement = layer.data, Placement.of(layer)
        if layer.multiscale:
            if level >= len(data):
                raise InputError(f"“{layer.name}” has no level {level}. Choose a finer resolution.")
            data, placement = data[level], placement.cells([0] * layer.ndim, layer.downsample_factors[level])
        origin, path = layer.metadata.get(ORIGIN, {}), layer.source.path
        files = tuple(origin.get("files", [Path(path)] if path else []))
        source = origin.get("path", path), origin.get("part", {}), files
        return cls(data, placement, layer.name, layer.unique_id, level if layer.multiscale else None, *source)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)


@dataclass(frozen=True, eq=False)
class Task:
    """Four light-sheet views come sheet by sheet, camera by camera."""

    views: Sequence[Input]
    settings: Settings
    known: dict[str, Input]
    """Empty, or the ``"attenuation"`` or the ``"density"``."""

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
    def spatial(self) -> list[int]:
        return spatial_axes(len(self.views[0].shape), self.settings.series_axes)

    @property
    def series(self) -> list[int]:
        return [axis for axis in range(len(self.views[0].shape)) if axis not in self.spatial]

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
        return [steps.get(axis) or placement.step(axis) for axis in range(len(self.views[0].shape))]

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

    def uses(self, layer: Any) -> bool:
        return any(each.layer_id == layer.unique_id for each in self.inputs)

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
        from ...pipeline.request import Request, as_image, as_views
        from ...pipeline.series import item_of

        known: dict[str, Any] = {name: as_image(each.data, f"The {name}") for name, each in self.known.items()}
        request = Request(as_views([view.data for view in self.views], 1), self.settings, spim=self.spim, **known)
        return item_of(request, index) if index else request


def spatial_axes(ndim: int, series_axes: Sequence[int]) -> list[int]:
    axes = [axis for axis in range(ndim) if axis not in series_axes and axis - ndim not in series_axes]
    if not 1 <= len(axes) <= 3 or not all(-ndim <= axis < ndim for axis in series_axes):
        raise InputError(f"series_axes must count from 0 to {ndim - 1}, and leave one to three axes of space.")
    return axes


def layer_settings(views: Sequence[Input], series_axes: Sequence[int] | None) -> dict[str, Any]:
    """The series axes, the voxel size and the manual alignment that the layers themselves state."""
    first, ndim = views[0].placement, len(views[0].shape)
    if any(len(view.shape) != ndim for view in views):
        shapes = " and ".join(str(view.shape) for view in views)
        raise InputError(f"The views have different shapes: {shapes}. Choose views with the same axes.")
    if series_axes is None:
        others = [n for n, label in enumerate(first.keywords["axis_labels"]) if label.lower() not in _SERIES_LABELS]
        series_axes = [axis for axis in range(ndim) if axis not in (others or [ndim - 1])[-3:]]
    axes = spatial_axes(ndim, series_axes)
    matrices = [view.placement.matrix_on(axes) for view in views]
    for earlier, later in zip(range(len(views) - 2), range(2, len(views)), strict=True):
        if not np.allclose(matrices[earlier], matrices[later]):
            raise InputError(
                f"“{views[earlier].name}” and “{views[later].name}” come from one camera, and lie at different places. "
                "Give them the same scale and transform."
            )
    spacing = tuple(float(f"{step:.9g}") for step in np.linalg.norm(matrices[0][:-1, :-1], axis=0))
    # A step of one pixel is napari's way of not knowing, and beside a length it would mix two units.
    lengths = [length_in_um(first.keywords["units"][axis]) is not None for axis in axes]
    unknown = [not length and step == 1 for length, step in zip(lengths, spacing, strict=True)]
    measured = not any(unknown) if any(lengths) else not all(unknown)
    between = np.linalg.solve(matrices[0], matrices[-1]).round(9) + 0.0  # adding zero clears the sign of -0.0
    return {
        "series_axes": tuple(series_axes),
        "spacing": spacing if measured else None,
        "transform": None
        if np.allclose(between, np.eye(len(between)), atol=1e-6)
        else tuple(map(tuple, between.tolist())),
    }
