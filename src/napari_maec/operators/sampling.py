"""A stack's samples of an image that was turned about its last axis, taken through the point spread.

The rotation and the blur in its plane are one sparse matrix, which acts on whole rows along the last axis. So nothing
is interpolated, only the stack's own planes are computed, and every inner loop vectorises.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..compute import kernel
from .linear import Operator
from .row_sums import times_rows

_NEGLIGIBLE = 0.01  # of a point spread's weight, in its faintest parts, which would be half of the work


@dataclass(frozen=True, eq=False)
class PlaneSampling(Operator):
    """From an image with planes of ``source`` to one with planes of ``target``, across the first two axes."""

    matrix: sparse.csr_array
    source: tuple[int, ...]
    target: tuple[int, ...]

    @classmethod
    def through(
        cls, table: np.ndarray, to_table: np.ndarray, places: np.ndarray, source: tuple[int, ...]
    ) -> "PlaneSampling":
        """The samples at ``places``, as (*target, 2), of a point spread that ``table`` holds around its middle.

        ``to_table`` takes a step in the image to one in the table. Weights add up to 1, at the image's edge too.
        """
        ordered = np.sort(table, axis=None)
        faintest = ordered[np.searchsorted(np.cumsum(ordered), _NEGLIGIBLE * ordered.sum())]
        table = np.where(table >= faintest, table, 0).astype(np.float32)
        support = np.argwhere(table) - (np.array(table.shape) - 1) / 2
        reach = (np.abs(support) + 1) @ np.abs(np.linalg.inv(to_table)).T
        most = int(np.prod(2 * reach.max(axis=0) + 1))
        rows = np.ascontiguousarray(places.reshape(-1, 2), float)
        starts, columns = np.zeros(len(rows) + 1, np.int32), np.empty(len(rows) * most, np.int32)
        weights = np.empty(len(columns), np.float32)
        _tabulate(table, to_table, reach.max(axis=0), rows, *source, starts, columns, weights)
        entries = weights[: starts[-1]].copy(), columns[: starts[-1]].copy(), starts
        return cls(sparse.csr_array(entries, shape=(len(rows), source[0] * source[1])), source, places.shape[:2])

    def forward(self, image: np.ndarray) -> np.ndarray:
        return times_rows(self.matrix, image.reshape(-1, image.shape[-1])).reshape(*self.target, -1)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return times_rows(self._transposed, image.reshape(-1, image.shape[-1])).reshape(*self.source, -1)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()


@dataclass(frozen=True, eq=False)
class RowBlur(Operator):
    """Convolves each row along the last axis with an odd number of ``taps``. A row's ends are continued level."""

    taps: np.ndarray

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self._filtered(image, self.taps[::-1], transposed=False)

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return self._filtered(image, self.taps, transposed=True)

    @staticmethod
    def _filtered(image: np.ndarray, taps: np.ndarray, transposed: bool) -> np.ndarray:
        rows = np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])
        result = np.empty_like(rows)
        _correlate_rows(rows, np.ascontiguousarray(taps, np.float32), transposed, result)
        return result.reshape(image.shape)


@kernel
def _tabulate(
    table: np.ndarray,
    to_table: np.ndarray,
    reach: np.ndarray,
    places: np.ndarray,
    height: int,
    width: int,
    starts: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray,
) -> None:
    count = 0
    for row in range(len(places)):
        a, b, total = places[row, 0], places[row, 1], 0.0
        inside = -0.51 <= a <= height - 0.49 and -0.51 <= b <= width - 0.49
        for i in range(max(int(np.ceil(a - reach[0])), 0), min(int(a + reach[0]) + 1, height) if inside else 0):
            for j in range(max(int(np.ceil(b - reach[1])), 0), min(int(b + reach[1]) + 1, width)):
                u = to_table[0, 0] * (a - i) + to_table[0, 1] * (b - j) + (table.shape[0] - 1) / 2
                v = to_table[1, 0] * (a - i) + to_table[1, 1] * (b - j) + (table.shape[1] - 1) / 2
                if 0 <= u < table.shape[0] - 1 and 0 <= v < table.shape[1] - 1:
                    p, q = int(u), int(v)
                    upper = table[p, q] + (v - q) * (table[p, q + 1] - table[p, q])
                    lower = table[p + 1, q] + (v - q) * (table[p + 1, q + 1] - table[p + 1, q])
                    weight = upper + (u - p) * (lower - upper)
                    if weight > 0:
                        columns[count], weights[count] = i * width + j, weight
                        count, total = count + 1, total + weight
        for entry in range(starts[row], count):
            weights[entry] /= total
        starts[row + 1] = count


@kernel
def _correlate_rows(rows: np.ndarray, taps: np.ndarray, transposed: bool, out: np.ndarray) -> None:
    """Continuing a row level has as its transpose: fold what falls beyond an end onto that end."""
    reach, length = taps.size // 2, rows.shape[1]
    padded, wide = np.zeros(length + 4 * reach, np.float32), np.empty(length + 2 * reach, np.float32)
    middle, kept = padded[2 * reach :], wide[reach:]
    for index in range(len(rows)):
        row, target = rows[index], out[index]
        for p in range(length):
            middle[p] = row[p]
        for p in range(0 if transposed else reach):
            padded[reach + p], middle[length + p] = row[0], row[-1]
        for p in range(wide.size):
            wide[p] = 0
        for tap in range(taps.size):
            shifted, weight = padded[tap:], taps[tap]
            for p in range(wide.size):
                wide[p] += weight * shifted[p]
        for p in range(length):
            target[p] = kept[p]
        for p in range(reach if transposed else 0):
            target[0] += wide[p]
            target[-1] += kept[length + p]
