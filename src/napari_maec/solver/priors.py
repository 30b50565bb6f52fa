"""The terms that hold no data: total variation and positivity. Arrays are float32 with three axes."""

from collections.abc import Sequence

import numpy as np

from ..compute import in_parts, kernel
from ..filters import along
from .sdmm import RELAXATION, Term

LAG = np.float32(1 - RELAXATION)
ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-30)


class TotalVariation(Term):
    """``weight · Σ |∇x|``: isotropic, with forward differences that are zero at the far edge.

    ``slopes`` multiplies the difference along each axis. Differences across the edge of the mask ``inside`` are
    left out of the sum. This term comes first: it overwrites the pull.
    """

    def __init__(self, shape: tuple[int, ...], slopes: Sequence[float], inside: np.ndarray | None = None) -> None:
        planes, rows, columns = shape
        self.weight = 0.0
        self._slope = np.float32(slopes[0])
        # A plane is swept as one long row, in which zero slopes mark the far edges.
        in_plane = np.zeros((2, rows, columns), np.float32)
        in_plane[0, :-1], in_plane[1, :, :-1] = slopes[1:]
        self._in_plane = in_plane.reshape(2, -1)
        # An axis of length one has no differences: one plane of zeros stands in for all its memory.
        self._memory = [np.zeros((planes if n > 1 else 1, rows * columns), np.float32) for n in shape]
        self._free = np.zeros((1, rows * columns), np.uint8) if inside is None else _crossings(inside)

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        planes, _, columns = x.shape
        x, pull = x.reshape(planes, -1), pull.reshape(planes, -1)
        numbers = (*self.blend(), np.float32(self.penalty), np.float32(self.weight / self.penalty), self._slope)

        def part(start: int, stop: int) -> tuple[int, np.ndarray]:
            scratch = np.zeros((4, x.shape[1] + columns), np.float32)
            by_plane = [m[start:stop] if len(m) == planes else m.copy() for m in (*self._memory, self._free)]
            _sweep_variation(x[start:], pull[start:stop], *by_plane, self._in_plane, scratch, *numbers)
            return stop, scratch[0, : x.shape[1]]

        for stop, carried in in_parts(part, planes, x.size)[:-1]:
            pull[stop] += carried


def _crossings(mask: np.ndarray) -> np.ndarray:
    """As (plane, voxel): bit k is set where the next voxel along axis k lies across the edge of ``mask``."""
    bits = np.zeros(mask.shape, np.uint8)
    for axis in range(mask.ndim):
        bits[along(axis, slice(-1))] |= (np.diff(mask, axis=axis) != 0).astype(np.uint8) << axis
    return bits.reshape(len(mask), -1)


class Positivity(Term):
    """``x ≥ 0``, and a price of ``weight`` per unit of x wherever ``priced`` is set."""

    def __init__(self, shape: tuple[int, ...], priced: np.ndarray | None = None) -> None:
        self.weight = 0.0
        self._memory = np.zeros(shape, np.float32).ravel()
        self._priced = np.zeros(self._memory.size, np.uint8) if priced is None else priced.astype(np.uint8).ravel()

    def sweep(self, x: np.ndarray, pull: np.ndarray) -> None:
        arrays = (x.reshape(-1), pull.reshape(-1), self._memory, self._priced)
        numbers = (*self.blend(), np.float32(self.penalty), np.float32(self.weight / self.penalty))
        in_parts(lambda start, stop: _sweep_positivity(*(a[start:stop] for a in arrays), *numbers), x.size, x.size // 4)


@kernel
def _sweep_variation(
    x: np.ndarray,
    pull: np.ndarray,
    memory0: np.ndarray,
    memory1: np.ndarray,
    memory2: np.ndarray,
    free: np.ndarray,
    in_plane: np.ndarray,
    scratch: np.ndarray,
    keep: np.float32,
    gain: np.float32,
    penalty: np.float32,
    threshold: np.float32,
    slope: np.float32,
) -> None:
    size = x.shape[1]
    columns = scratch.shape[1] - size
    slope1, slope2 = in_plane[0], in_plane[1]
    # Each difference pulls on two voxels. The shifted views give a voxel what its predecessors left for it.
    q0 = scratch[0]
    q1, q1_before = scratch[1, columns:], scratch[1]
    q2, q2_before = scratch[2, 1:], scratch[2]
    here, below, right = scratch[3], scratch[3, columns:], scratch[3, 1:]
    for i in range(len(pull)):
        plane, behind, out = x[i], x[min(i + 1, len(x) - 1)], pull[i]
        m0, m1, m2 = memory0[i % len(memory0)], memory1[i % len(memory1)], memory2[i % len(memory2)]
        bits = free[i % len(free)]
        for p in range(size):
            here[p] = plane[p]
        for p in range(size):
            g0 = slope * (behind[p] - here[p])
            g1 = slope1[p] * (below[p] - here[p])
            g2 = slope2[p] * (right[p] - here[p])
            v0, v1, v2 = keep * m0[p] + gain * g0, keep * m1[p] + gain * g1, keep * m2[p] + gain * g2
            # z = share · v is the charged part of v, projected on the ball of the threshold, and y is the rest.
            free0, free1, free2 = bits[p] & 1, bits[p] & 2, bits[p] & 4
            z0, z1, z2 = ZERO if free0 else v0, ZERO if free1 else v1, ZERO if free2 else v2
            share = min(ONE, threshold / np.sqrt(z0 * z0 + z1 * z1 + z2 * z2 + TINY))
            kept, twice = (ONE - LAG) * share, share + share
            m0[p], m1[p], m2[p] = LAG * v0 + kept * z0, LAG * v1 + kept * z1, LAG * v2 + kept * z2
            r0 = penalty * slope * (v0 - g0 - twice * z0)
            out[p] = q0[p] - r0
            q0[p] = r0
            q1[p] = penalty * slope1[p] * (v1 - g1 - twice * z1)
            q2[p] = penalty * slope2[p] * (v2 - g2 - twice * z2)
        for p in range(size):
            out[p] += q1_before[p] - q1[p] + q2_before[p] - q2[p]


@kernel
def _sweep_positivity(
    x: np.ndarray,
    pull: np.ndarray,
    memory: np.ndarray,
    priced: np.ndarray,
    keep: np.float32,
    gain: np.float32,
    penalty: np.float32,
    price: np.float32,
) -> None:
    for p in range(x.size):
        v = keep * memory[p] + gain * x[p]
        y = max(v - price * np.float32(priced[p]), ZERO)
        memory[p] = v - y + LAG * y
        pull[p] += penalty * (y + y - v - x[p])
