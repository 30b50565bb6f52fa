"""An image's values between its voxels: linear for comparing views, and a cubic spline for the result."""

import math

import numpy as np

from ..compute import kernel

SPLINE_REACH = 10  # a cubic spline's prefilter has faded to 2e-6 by then
_POLE = np.float32(math.sqrt(3) - 2)
_ROWS_AT_ONCE = 64
_PAD = 2  # a spline's taps reach this far beyond the edge


def interpolate(
    values: np.ndarray,
    usable: np.ndarray | None,
    matrix: np.ndarray,
    steps: np.ndarray | None,
    shape: tuple[int, ...],
    *,
    cubic: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """An image of ``shape`` that holds ``values`` at ``matrix · index + steps[:, index]``, and where it is valid.

    It is valid where the nearest voxel exists and is ``usable``, and zero elsewhere. ``steps`` may be broadcast.
    """
    added = 3 - values.ndim
    lifted = np.eye(4)
    lifted[added:, added:] = matrix
    moves = np.zeros((3, *(1,) * added, *((1,) * values.ndim if steps is None else steps.shape[1:])), np.float32)
    if steps is not None:
        moves[added:] = steps.reshape(moves[added:].shape)
    source = np.array(values, np.float32, order="C", ndmin=3, copy=cubic or None)
    allowed = np.ones((0, 0, 0), bool) if usable is None else np.array(usable, order="C", ndmin=3)
    out = np.zeros((*(1,) * added, *shape), np.float32)
    valid = np.zeros(out.shape, bool)
    if source.size and cubic:
        # Planes that stay planes need a quarter of the work.
        flat = not (lifted[0] % 1).any() and not moves[0].any()
        for axis in range(flat, 2):
            _prefilter(source.reshape(math.prod(source.shape[:axis]), source.shape[axis], -1))
        _prefilter_rows(source.reshape(-1, source.shape[2]))
        _cubic(np.pad(source, _PAD, "reflect"), allowed, lifted, moves, flat, out, valid)
    elif source.size:
        _linear(source, allowed, lifted, moves, out, valid)
    return out.reshape(shape), valid.reshape(shape)


@kernel
def _prefilter(lines: np.ndarray) -> None:
    """From values to the coefficients of their cubic B-spline, in place along axis 1, mirrored at both ends."""
    _, n, inner = lines.shape
    gain = np.float32(-6) * _POLE
    for block in range(len(lines) if n > 1 else 0):
        c = lines[block]
        for p in range(inner):
            total = np.float32(0)
            for k in range(SPLINE_REACH, -1, -1):
                total = c[n - 1 - abs(k % (2 * n - 2) - n + 1), p] + _POLE * total
            c[0, p] = total
        for i in range(1, n):
            for p in range(inner):
                c[i, p] += _POLE * c[i - 1, p]
        for p in range(inner):
            c[n - 1, p] = gain * (c[n - 1, p] + _POLE * c[n - 2, p]) / (1 - _POLE * _POLE)
        for i in range(n - 2, -1, -1):
            for p in range(inner):
                c[i, p] = gain * c[i, p] + _POLE * c[i + 1, p]


@kernel
def _prefilter_rows(rows: np.ndarray) -> None:
    """The same along the last axis. Several rows are transposed, since the recursion vectorises only across them."""
    block = np.zeros((1, rows.shape[1], _ROWS_AT_ONCE), np.float32)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        count = min(_ROWS_AT_ONCE, len(rows) - first)
        for row in range(count):
            for p in range(rows.shape[1]):
                block[0, p, row] = rows[first + row, p]
        _prefilter(block)
        for row in range(count):
            for p in range(rows.shape[1]):
                rows[first + row, p] = block[0, p, row]


@kernel
def _locate(
    row: np.ndarray,
    i: int,
    j: int,
    matrix: np.ndarray,
    steps: np.ndarray,
    shape: tuple,
    usable: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Fill ``row`` with the source positions of output row (i, j), and ``valid`` with whether there is a value."""
    for k in range(len(valid)):
        valid[k] = True
    for axis in range(3):
        start, slope = matrix[axis, 0] * i + matrix[axis, 1] * j + matrix[axis, 3], matrix[axis, 2]
        step, end = steps[axis, min(i, steps.shape[1] - 1), min(j, steps.shape[2] - 1)], shape[axis] - 0.5
        for k in range(len(valid)):
            row[axis, k] = position = start + slope * k + (step[k] if len(step) > 1 else step[0])
            valid[k] &= (position >= -0.5) & (position < end)
    for k in range(len(valid) if usable.size else 0):
        if valid[k]:
            valid[k] = usable[int(row[0, k] + 0.5), int(row[1, k] + 0.5), int(row[2, k] + 0.5)]


@kernel
def _between(position: float, length: int) -> tuple[np.uint64, np.uint64, np.float32]:
    lower = int(position)
    return np.uint64(lower), np.uint64(min(lower + 1, length - 1)), np.float32(max(position - lower, 0.0))


@kernel
def _linear(
    v: np.ndarray, usable: np.ndarray, matrix: np.ndarray, steps: np.ndarray, out: np.ndarray, valid: np.ndarray
) -> None:
    row = np.empty((3, out.shape[2]))
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            _locate(row, i, j, matrix, steps, v.shape, usable, valid[i, j])
            for k in range(out.shape[2]):
                if valid[i, j, k]:
                    z0, z1, tz = _between(row[0, k], v.shape[0])
                    y0, y1, ty = _between(row[1, k], v.shape[1])
                    x0, x1, tx = _between(row[2, k], v.shape[2])
                    a = v[z0, y0, x0] + tx * (v[z0, y0, x1] - v[z0, y0, x0])
                    b = v[z0, y1, x0] + tx * (v[z0, y1, x1] - v[z0, y1, x0])
                    c = v[z1, y0, x0] + tx * (v[z1, y0, x1] - v[z1, y0, x0])
                    d = v[z1, y1, x0] + tx * (v[z1, y1, x1] - v[z1, y1, x0])
                    near, far = a + ty * (b - a), c + ty * (d - c)
                    out[i, j, k] = near + tz * (far - near)


@kernel
def _taps(position: float) -> tuple[np.uint64, tuple[np.float32, ...]]:
    """The first of four padded coefficients, and their weights. Unsigned indices spare numba's test for negatives."""
    first = int(position + _PAD - 1)
    t = np.float32(position + _PAD - 1 - first)
    s, sixth, half, peak = np.float32(1) - t, np.float32(1 / 6), np.float32(0.5), np.float32(2 / 3)
    weights = sixth * s * s * s, peak - t * t * (half + half * s), peak - s * s * (half + half * t), sixth * t * t * t
    return np.uint64(first), weights


@kernel
def _in_plane(c: np.ndarray, at: np.uint64, stride: np.uint64, wy: tuple, wx: tuple) -> np.float32:
    total, one = np.float32(0), np.uint64(1)
    for weight in wy:
        total += weight * (
            wx[0] * c[at] + wx[1] * c[at + one] + wx[2] * c[at + one + one] + wx[3] * c[at + np.uint64(3)]
        )
        at += stride
    return total


@kernel
def _cubic(
    padded: np.ndarray,
    usable: np.ndarray,
    matrix: np.ndarray,
    steps: np.ndarray,
    flat: bool,
    out: np.ndarray,
    valid: np.ndarray,
) -> None:
    row, c = np.empty((3, out.shape[2])), padded.reshape(padded.size)
    shape = (padded.shape[0] - 2 * _PAD, padded.shape[1] - 2 * _PAD, padded.shape[2] - 2 * _PAD)
    line, plane = np.uint64(padded.shape[2]), np.uint64(padded.shape[1] * padded.shape[2])
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            _locate(row, i, j, matrix, steps, shape, usable, valid[i, j])
            for k in range(out.shape[2]):
                if valid[i, j, k]:
                    (z, wz), (y, wy), (x, wx) = _taps(row[0, k]), _taps(row[1, k]), _taps(row[2, k])
                    at, total = z * plane + y * line + x, np.float32(0)
                    if flat:
                        total = _in_plane(c, at + plane, line, wy, wx)
                    else:
                        for weight in wz:
                            total += weight * _in_plane(c, at, line, wy, wx)
                            at += plane
                    out[i, j, k] = total
