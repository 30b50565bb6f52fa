"""An array with named axes and a voxel size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from napari_maec.errors import InputError
from napari_maec.findings import Finding

if TYPE_CHECKING:
    import dask.array as da
    import numpy as np

SPATIAL = ("z", "y", "x")
_ALIASES = {"time": "t", "channel": "c", "i": "illumination", "v": "view", "angle": "view", "s": "scene"}


class ProjectStack(NamedTuple):
    """One stack of a BigDataViewer project, and where it lies in the specimen's space."""

    project: Path
    time: int
    number: int
    placement: np.ndarray


@dataclass(frozen=True, eq=False)
class Image:
    """What :func:`read` returns.

    Attributes
    ----------
    data
        The pixels, read when computed, in native byte order.
    axes
        One name per axis: ``z``, ``y``, ``x``, ``t``, ``c``, ``illumination``, ``view``, ``scene``, ``colour``,
        rarely another, or ``axis0``, ``axis1``... where the file does not say.
    spacing
        µm per voxel for each of :attr:`spatial_axes`; None where it is unknown.
    channel_names
        One per channel, or none at all.
    coarser
        The coarser levels of a pyramid, finest first.
    scenes, scene
        The names of all the file's scenes, and the index of this one. None if they lie along a ``scene`` axis.
    files
        Every file or folder that the image is read from, which an output must not replace.
    value_unit
        The unit of the values, such as "1/µm", in a file that this package wrote.
    labels
        What the file calls each index of ``illumination`` and ``view``, such as "Left" and "Right". An axis that was
        selected or left out keeps its one label.
    placement
        The homogeneous matrix from the indices of :attr:`spatial_axes` to the specimen's space, in µm. None unless
        the file gives one that holds for the whole image.
    warnings
        What is doubtful or missing in the file.
    findings
        The same with their codes, and notes of what was mended.
    setups
        The stacks of a BigDataViewer project that an experiment's view is made of.
    """

    data: da.Array
    axes: tuple[str, ...]
    spacing: tuple[float | None, ...]
    name: str = ""
    channel_names: tuple[str, ...] = ()
    coarser: tuple[Image, ...] = ()
    scenes: tuple[str, ...] = ()
    scene: int | None = None
    files: tuple[Path, ...] = ()
    value_unit: str | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    placement: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    setups: tuple[ProjectStack, ...] = field(default=(), repr=False)

    @property
    def spatial_axes(self) -> tuple[str, ...]:
        return tuple(axis for axis in self.axes if axis in SPATIAL)

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.data.shape, strict=True))

    def describe_axes(self, axes: Sequence[str] | None = None) -> str:
        """Axes with their lengths, for messages: ``"c (2), y (130), x (133)"``."""
        return ", ".join(f"{axis} ({self.sizes[axis]})" for axis in (self.axes if axes is None else axes))

    def find_axis(self, name: str) -> str:
        """The axis that a user means by ``name``, such as ``c`` for "Channel"."""
        if (axis := _canonical(name)) not in self.axes:
            raise InputError(f"{self.name} has no axis {name!r}. Its axes are {self.describe_axes()}.")
        return axis

    def select(self, **indices: int) -> Image:
        """The image at one index of each named axis, without those axes: ``image.select(t=0, c=1)``."""
        chosen = {self.find_axis(name): index for name, index in indices.items()}
        for axis, index in chosen.items():
            if not 0 <= index < self.sizes[axis]:
                last = self.sizes[axis] - 1
                raise InputError(f"{self.name} has no index {index} on axis {axis}. Choose from 0 to {last}.")
        names = self.channel_names
        # An index into a spatial axis would point elsewhere on a coarser level.
        coarser = [level for level in self.coarser if all(level.sizes[axis] == self.sizes[axis] for axis in chosen)]
        return replace(
            self,
            data=self.data[tuple(chosen.get(axis, slice(None)) for axis in self.axes)],
            axes=tuple(axis for axis in self.axes if axis not in chosen),
            spacing=tuple(
                step for axis, step in zip(self.spatial_axes, self.spacing, strict=True) if axis not in chosen
            ),
            channel_names=names[chosen["c"] : chosen["c"] + 1] if "c" in chosen else names,
            coarser=tuple(level.select(**chosen) for level in coarser),
            scene=chosen.get("scene", self.scene),
            labels={axis: (own[chosen[axis]],) if axis in chosen else own for axis, own in self.labels.items()},
            placement=self.placement if chosen.keys().isdisjoint(SPATIAL) else None,
        )

    def squeeze(self) -> Image:
        """The image without its axes of length 1. A single voxel keeps its last axis."""
        single = [axis for axis, size in self.sizes.items() if size == 1]
        return self.select(**dict.fromkeys(single[: len(self.axes) - 1], 0))

    def with_axes(self, axes: str | Sequence[str]) -> Image:
        """The same pixels under other names: ``"czyx"``, ``"view,z,y,x"`` or a sequence of names."""
        names = parse_axes(axes)
        if len(names) != len(self.axes) or len(set(names)) != len(names):
            raise InputError(f"{self.name} needs {len(self.axes)} different axis names, for {self.describe_axes()}.")
        renamed = dict(zip(names, self.axes, strict=True))
        known = dict(zip(self.spatial_axes, self.spacing, strict=True))
        return replace(
            self,
            axes=names,
            spacing=tuple(known.get(renamed[axis]) for axis in names if axis in SPATIAL),
            channel_names=self.channel_names if renamed.get("c", "c") == "c" else (),
            coarser=tuple(level.with_axes(names) for level in self.coarser),
            labels={axis: own for axis, own in self.labels.items() if renamed.get(axis) == axis},
            placement=self.placement if names == self.axes else None,
        )


def parse_axes(axes: str | Sequence[str]) -> tuple[str, ...]:
    """Axis names from a string of letters, a string with commas, or a sequence."""
    return tuple(map(_canonical, axes.split(",") if isinstance(axes, str) and "," in axes else axes))


def is_unlabelled(axis: str) -> bool:
    return axis.startswith("axis")


def label_axes(axes: Sequence[str | None]) -> tuple[str, ...]:
    """Name the axes given as None: a lone one is z if there is no z yet, and others go by their position."""
    lone = axes.count(None) == 1 and "z" not in axes
    return tuple(axis or ("z" if lone else f"axis{position}") for position, axis in enumerate(axes))


def _canonical(name: str) -> str:
    name = name.strip().lower()
    return _ALIASES.get(name, name)
