"""Separable resampling: binning, interpolation and shifts are each one sparse matrix per axis."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..compute import kernel
from ..filters import around_axis

Matrix: TypeAlias = sparse.csr_array | None  # None leaves an axis as it is
LANCZOS_REACH = 3


def taps(columns: np.ndarray, weights: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix whose row i has ``weights[i]`` at ``columns[i]``. Columns beyond an edge count as the edge."""
    rows, count = columns.shape
    entries = weights.astype(np.float32).ravel(), np.clip(columns, 0, width - 1).ravel(), np.arange(rows + 1) * count
    return sparse.csr_array(entries, shape=(rows, width))


def resample(block: np.ndarray, matrices: Sequence[Matrix]) -> np.ndarray:
    """Apply each matrix along its axis. The last axis does not vectorise, so it gets the smallest array."""
    steps = [(axis, matrix) for axis, matrix in enumerate(matrices) if matrix is not None]
    enlarging = any(matrix.shape[0] > matrix.shape[1] for _, matrix in steps)
    block = np.asarray(block, np.float32)
    for axis, matrix in steps[::-1] if enlarging else steps:
        result = np.empty((*block.shape[:axis], matrix.shape[0], *block.shape[axis + 1 :]), np.float32)
        entries = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)
        _combine_rows(around_axis(block, axis), *entries, around_axis(result, axis))
        block = result
    return block


@kernel
def _combine_rows(
    source: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, result: np.ndarray
) -> None:
    """A compressed-row matrix times the middle axis of ``source``."""
    for outer in range(len(result)):
        if result.shape[2] == 1:
            line, target = source[outer].ravel(), result[outer].ravel()
            for row in range(target.size):
                total = np.float32(0)
                for entry in range(starts[row], starts[row + 1]):
                    total += weights[entry] * line[columns[entry]]
                target[row] = total
            continue
        for row in range(result.shape[1]):
            target = result[outer, row]
            for p in range(target.size):
                target[p] = 0
            for entry in range(starts[row], starts[row + 1]):
                line, weight = source[outer, columns[entry]], weights[entry]
                for p in range(target.size):
                    target[p] += weight * line[p]


def lanczos(positions: np.ndarray, width: int) -> sparse.csr_array:
    """Samples at ``positions``. A windowed sinc blurs little, so a shifted view stays as sharp as its partner."""
    columns = np.floor(positions).astype(int)[:, None] + np.arange(1 - LANCZOS_REACH, LANCZOS_REACH + 1)
    distance = columns - positions[:, None]
    weights = np.sinc(distance) * np.sinc(distance / LANCZOS_REACH)
    return taps(columns, weights / weights.sum(axis=1, keepdims=True), width)


def noise_kept(shift: float, seen_through: Sequence[float] = (1.0,)) -> float:
    """The share of white noise's variance that is left after a shift, as a filter ``seen_through`` finds it."""
    weights = lanczos(np.array([LANCZOS_REACH + shift % 1]), 2 * LANCZOS_REACH + 2).toarray()[0]
    return float(np.sum(np.convolve(weights, seen_through) ** 2) / np.sum(np.square(seen_through)))
