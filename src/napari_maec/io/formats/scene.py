"""What a format's reader finds in a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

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

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.levels[0].shape, strict=True))

    def spacing_of(self, level: int) -> tuple[float | None, ...]:
        shrinkage = {
            axis: self.sizes[axis] / size for axis, size in zip(self.axes, self.levels[level].shape, strict=True)
        }
        factors = self.factors[level] if self.factors else shrinkage
        steps = {axis: self.spacing.get(axis) for axis in self.axes if axis in SPATIAL}
        return tuple(step and step * factors[axis] for axis, step in steps.items())


def alike(scenes: Sequence[Scene]) -> bool:
    """Whether the scenes can lie along one axis."""

    def grid(scene: Scene) -> tuple[object, ...]:
        steps = [step and f"{step:.5g}" for step in scene.spacing_of(0)]
        return scene.axes, steps, [(source.shape, source.dtype) for source in scene.levels]

    first = grid(scenes[0])
    return all(grid(scene) == first for scene in scenes[1:])


def stack(scenes: Sequence[Scene], sizes: Mapping[str, int]) -> Scene:
    """Scenes that are alike, laid out in C order along new leading axes."""
    levels = [Stacked(parts, list(sizes.values())) for parts in zip(*(scene.levels for scene in scenes), strict=True)]
    return replace(scenes[0], levels=levels, axes=(*sizes, *scenes[0].axes))
