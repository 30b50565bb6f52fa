"""What a format's reader finds in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_maec.acquisition.view import Optics
from napari_maec.findings import Finding
from napari_maec.io.formats.units import number
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import Stacked, StoredArray


@dataclass(frozen=True)
class Scene:
    """One image of a file: its levels, finest first, and the µm per voxel of the finest, by axis."""

    levels: Sequence[StoredArray]
    axes: tuple[str, ...]
    spacing: Mapping[str, float | None] = field(default_factory=dict)
    name: str = ""
    channel_names: tuple[str, ...] = ()
    # For each level, its voxel over the finest one's, by axis. Without them, every level spans the same extent.
    factors: Sequence[Mapping[str, float]] = ()
    sidecars: tuple[Path, ...] = ()  # files that describe the pixels and hold none
    value_unit: str | None = None
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    placement: np.ndarray | None = None
    angle: float | None = None  # of the stage, in degrees
    rotation_axis: int | None = None  # counting z, y and x
    optics: Optics | None = None
    findings: tuple[Finding, ...] = ()

    def doubting(self, text: str, code: str = "file") -> "Scene":
        return replace(self, findings=(*self.findings, Finding(code, "doubt", text)))

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.levels[0].shape, strict=True))

    def factors_of(self, level: int) -> dict[str, float]:
        """The level's voxel over the finest one's, by spatial axis."""
        sizes = dict(zip(self.axes, self.levels[level].shape, strict=True))
        factors = self.factors[level] if self.factors else {axis: self.sizes[axis] / sizes[axis] for axis in sizes}
        return {axis: factors[axis] for axis in self.axes if axis in SPATIAL}

    def spacing_of(self, level: int) -> tuple[float | None, ...]:
        return tuple((step := self.spacing.get(axis)) and step * by for axis, by in self.factors_of(level).items())

    def placement_of(self, level: int) -> np.ndarray | None:
        return None if self.placement is None else self.placement @ cell_matrix([*self.factors_of(level).values()])


def affine(linear: ArrayLike, translation: ArrayLike = 0.0) -> np.ndarray:
    """The homogeneous matrix. A vector for ``linear`` is its diagonal."""
    linear = np.asarray(linear, float)
    matrix = np.eye(len(linear) + 1)
    matrix[:-1, :-1], matrix[:-1, -1] = np.diag(linear) if linear.ndim == 1 else linear, translation
    return matrix


def from_xyz(matrix: np.ndarray) -> np.ndarray:
    """A homogeneous matrix that counts in x, y, z, as one that counts in z, y, x."""
    return matrix[np.ix_([2, 1, 0, 3], [2, 1, 0, 3])]


def axis_of(xyz: str | None) -> int | None:
    """The axis, counting z, y and x, that is nearest to a vector which is written as three numbers in x, y, z."""
    numbers = [abs(number(word) or 0) for word in (xyz or "").replace("_", " ").split()]
    return 2 - int(np.argmax(numbers)) if len(numbers) == 3 and any(numbers) else None


def stated_optics(aperture: Any, nanometres: Any, sheet: Any = None, index: Any = None) -> Optics | None:
    """From a file's numbers or words, with the sheet's thickness in µm. Files write zero for what they do not know."""
    aperture, nanometres, sheet, index = (max(number(each) or 0, 0) for each in (aperture, nanometres, sheet, index))
    index = index if index >= 1 else Optics.refractive_index
    return Optics(aperture, nanometres / 1000, sheet or None, index) if nanometres and 0 < aperture < index else None


def cell_matrix(widths: ArrayLike) -> np.ndarray:
    """From the indices of cells to those of the voxels that they average."""
    return affine(widths, (np.asarray(widths) - 1) / 2)


def shared_placement(scenes: Sequence[Scene]) -> np.ndarray | None:
    first = scenes[0].placement
    same = first is not None and all(
        each.placement is not None and np.allclose(each.placement, first) for each in scenes
    )
    return first if same else None


def alike(scenes: Sequence[Scene]) -> bool:
    """Whether the scenes can lie along one axis."""

    def grid(scene: Scene) -> tuple[object, ...]:
        steps = [step and f"{step:.5g}" for step in scene.spacing_of(0)]
        return scene.axes, steps, [source.shape for source in scene.levels]

    # NaN for a missing stack makes a scene float32, which is no reason to keep it apart.
    types = {scene.levels[0].dtype for scene in scenes if not scene.findings}
    first = grid(scenes[0])
    return len(types) <= 1 and all(grid(scene) == first for scene in scenes[1:])


def stack(scenes: Sequence[Scene], sizes: Mapping[str, int]) -> Scene:
    """Scenes that are alike, laid out in C order along new leading axes."""
    levels = [Stacked(parts, list(sizes.values())) for parts in zip(*(scene.levels for scene in scenes), strict=True)]
    return replace(
        scenes[0],
        levels=levels,
        axes=(*sizes, *scenes[0].axes),
        sidecars=tuple(dict.fromkeys(file for scene in scenes for file in scene.sidecars)),
        labels={axis: own for axis, own in scenes[0].labels.items() if all(s.labels.get(axis) == own for s in scenes)},
        placement=shared_placement(scenes),
        findings=tuple(dict.fromkeys(finding for scene in scenes for finding in scene.findings)),
    )
