"""Separable resampling: binning, interpolation and shifts are each one sparse matrix per axis."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

Matrix: TypeAlias = sparse.csr_array | None  # None leaves an axis as it is
LANCZOS_REACH = 3


def taps(columns: np.ndarray, weights: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix whose row i has ``weights[i]`` at ``columns[i]``. Columns beyond an edge count as the edge."""
    rows, count = columns.shape
    entries = weights.astype(np.float32).ravel(), np.clip(columns, 0, width - 1).ravel(), np.arange(rows + 1) * count
    return sparse.csr_array(entries, shape=(rows, width))


def resample(block: np.ndarray, matrices: Sequence[Matrix]) -> np.ndarray:
    """Apply each matrix along its axis. The first axis needs no transpose, so it gets the largest array."""
    steps = [(axis, matrix) for axis, matrix in enumerate(matrices) if matrix is not None]
    enlarging = any(matrix.shape[0] > matrix.shape[1] for _, matrix in steps)
    block = np.asarray(block, np.float32)
    for axis, matrix in steps[::-1] if enlarging else steps:
        moved = np.moveaxis(block, axis, 0)
        block = np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)
    return block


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
