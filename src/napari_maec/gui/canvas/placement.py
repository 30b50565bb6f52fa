"""Where a layer's voxels lie in the world, so that results overlay their inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from ..origin import axis_labels_of

_KEYWORDS = ("scale", "translate", "rotate", "shear", "units")


@cache
def length_in_um(unit: Any) -> float | None:
    """The size of one of napari's units; None for pixels, seconds and the like."""
    return float(f"{(1 * unit).m_as('µm'):.12g}") if unit.dimensionality == {"[length]": 1} else None


@dataclass(frozen=True, eq=False)
class Placement:
    keywords: dict[str, Any]
    """For a new layer on this grid."""

    @classmethod
    def of(cls, layer: Any) -> "Placement":
        own = {name: getattr(layer, name) for name in _KEYWORDS}
        return cls(own | {"affine": layer.affine.affine_matrix, "axis_labels": axis_labels_of(layer)})

    @cached_property
    def matrix(self) -> np.ndarray:
        """From voxel indices to the world, homogeneous, with lengths in µm."""
        sizes = [length_in_um(unit) or 1.0 for unit in self.keywords["units"]]
        return np.diag([*sizes, 1.0]) @ self.keywords["affine"] @ self._own.affine_matrix

    @property
    def is_unmoved(self) -> bool:
        """Whether it has a voxel size at most."""
        return np.array_equal(self.matrix, np.diag(np.abs(np.diag(self.matrix))))

    @cached_property
    def _own(self) -> CompositeAffine:
        return CompositeAffine(**{name: self.keywords[name] for name in _KEYWORDS[:4]})

    def matrix_on(self, axes: Sequence[int]) -> np.ndarray:
        return self.matrix[np.ix_([*axes, -1], [*axes, -1])]

    def step(self, axis: int) -> float | None:
        """A voxel's length along an axis, in µm, if the layer's unit there is a length."""
        if length_in_um(self.keywords["units"][axis]) is None:
            return None
        return float(f"{np.linalg.norm(self.matrix[:-1, axis]):.9g}")

    def cells(self, corner: Sequence[float], widths: Sequence[float]) -> "Placement":
        """A grid of cells ``widths`` voxels wide, the first of which begins with the voxel ``corner``."""
        centre = np.add(corner, (np.array(widths) - 1) / 2)
        moved = {"scale": np.multiply(self.keywords["scale"], widths), "translate": self._own(centre)}
        return replace(self, keywords=self.keywords | moved)

    def moved_to(self, matrix: np.ndarray, axes: Sequence[int]) -> "Placement":
        """With the ``affine`` that makes ``matrix_on(axes)`` this one."""
        whole, sizes = self.matrix.copy(), [length_in_um(unit) or 1.0 for unit in self.keywords["units"]]
        whole[np.ix_([*axes, -1], [*axes, -1])] = matrix
        affine = np.linalg.solve(np.diag([*sizes, 1.0]), whole) @ np.linalg.inv(self._own.affine_matrix)
        return replace(self, keywords=self.keywords | {"affine": affine.round(9) + 0.0})

    def with_channels(self) -> "Placement":
        """With a first axis c."""
        own, keywords = self._own.expand_dims([0]), self.keywords
        affine = np.eye(len(keywords["affine"]) + 1)
        affine[1:, 1:] = keywords["affine"]
        named = {"units": (own.units[0], *keywords["units"]), "axis_labels": ("c", *keywords["axis_labels"])}
        return Placement({name: getattr(own, name) for name in _KEYWORDS[:4]} | named | {"affine": affine})

    def voxel_at(self, point: Sequence[float], units: Sequence[Any] | None) -> np.ndarray:
        """The fractional indices under a point of the world. Like napari, this counts axes from the last."""
        ndim = len(self.keywords["scale"])
        sizes = [length_in_um(unit) or 1.0 for unit in (units or self.keywords["units"])[-ndim:]]
        world = np.multiply([*[0.0] * ndim, *point][-ndim:], sizes)
        return np.linalg.solve(self.matrix, [*world, 1.0])[:-1]
