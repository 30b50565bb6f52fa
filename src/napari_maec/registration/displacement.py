"""What a warp does beyond an affine map: a smooth deformation, or a shift for each plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


def node_weights(positions: np.ndarray, length: int, nodes: int) -> np.ndarray:
    """As (position, node): how much each of ``nodes`` along an axis of ``length`` voxels moves a position.

    One node moves the whole axis, and a node for every voxel moves only its own. Any other number are Gaussians
    that stand evenly, from half a step before the image to half a step beyond it.
    """
    if nodes == 1:
        return np.ones((len(positions), 1))
    if nodes == length:
        return np.equal.outer(np.clip(np.rint(positions), 0, length - 1), np.arange(nodes)).astype(float)
    steps = np.subtract.outer(positions * (nodes - 2) / (length - 1) + 0.5, np.arange(nodes))
    return np.exp(-(steps**2)) * (2 / math.pi) ** 0.25  # the squares add up to 1


def weights_at(points: np.ndarray, shape: Sequence[int], nodes: Sequence[int]) -> np.ndarray:
    """As (point, node), for a whole lattice of ``nodes`` in C order."""
    weights = np.ones((len(points), 1))
    for positions, length, count in zip(points.T, shape, nodes, strict=True):
        weights = (weights[:, :, None] * node_weights(positions, length, count)[:, None]).reshape(
            len(points), weights.shape[1] * count
        )
    return weights


@dataclass(frozen=True, eq=False)
class Displacement:
    """A field of steps over an image of ``shape``, in voxels."""

    shape: tuple[int, ...]
    nodes: np.ndarray
    """As (axis of the step, *lattice)."""
    corner: np.ndarray | float = 0.0
    scale: float = 1.0
    """On another grid than the image's, voxel x lies at ``corner + scale · x`` in the image."""

    def regridded(self, corner: np.ndarray, scale: float) -> "Displacement":
        """The same field on such a grid, and in its voxels."""
        return Displacement(self.shape, self.nodes / scale, corner, scale)

    def at(self, points: np.ndarray) -> np.ndarray:
        """As (point, axis), like ``points``."""
        weights = weights_at(self.corner + self.scale * points, self.shape, self.nodes.shape[1:])
        return weights @ self.nodes.reshape(len(self.nodes), -1).T

    def on(self, positions: Sequence[np.ndarray], linear: np.ndarray) -> np.ndarray:
        """``linear`` times the steps, as (axis, *grid), on the grid of ``positions``. A constant axis has length 1."""
        steps = np.tensordot(linear, self.nodes, 1).astype(np.float32)
        corner = np.broadcast_to(self.corner, len(self.shape))
        for along, start, length, count in zip(positions, corner, self.shape, self.nodes.shape[1:], strict=True):
            weights = node_weights(start + self.scale * (along[:1] if count == 1 else along), length, count)
            weights[weights < 1e-8] = 0  # numbers too small for float32 are slow
            steps = np.tensordot(steps, weights.astype(np.float32), (1, 1))
        return steps

    @cached_property
    def reach(self) -> float:
        """No step is longer."""
        counts = zip(self.shape, self.nodes.shape[1:], strict=True)
        samples = [np.linspace(0, n - 1, min(n, 4 * count)) for n, count in counts]
        steps = Displacement(self.shape, self.nodes).on(samples, np.eye(len(self.shape)))
        return 1.2 * float(np.linalg.norm(steps, axis=0).max())  # with room for a peak between the samples
