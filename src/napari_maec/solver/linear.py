"""Direct solves of the SDMM's linear system, by cosine transforms.

∇ᵀ∇ is diagonal in the DCT-II basis. An axis whose length has a large prime factor is padded to a fast one.
That solves with a slightly larger matrix, which changes the path of the iteration and not its limit.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from ..compute import VOXELS_PER_THREAD, free_threads, in_parts, kernel


def fast_length(length: int) -> int:
    """``length`` if its transform is quick, or else the next length that is."""
    rest = length
    for factor in (2, 3, 5, 7, 11, 13):
        while rest % factor == 0:
            rest //= factor
    return length if rest == 1 or length < 40 else fft.next_fast_len(length, real=True)


def laplacian_spectrum(shape: Sequence[int], slopes: Sequence[float]) -> np.ndarray:
    """The eigenvalues of ∇ᵀ∇."""
    per_axis = [
        (2 * slope * np.sin(np.pi * np.arange(n) / (2 * n))) ** 2 for n, slope in zip(shape, slopes, strict=True)
    ]
    return np.asarray(sum(np.ix_(*per_axis)))


class CosineSolver:
    """Solves a system that the DCT diagonalises. Set ``spectrum`` to its eigenvalues, on ``shape``."""

    def __init__(self, shape: tuple[int, ...], slopes: Sequence[float]) -> None:
        self.shape = tuple(fast_length(n) for n in shape)
        self.laplacian = laplacian_spectrum(self.shape, slopes).astype(np.float32)
        self.spectrum = self.laplacian
        self._axes = [axis for axis, n in enumerate(shape) if n > 1] or [0]
        self._inside = tuple(slice(n) for n in shape)

    def transform(self, values: np.ndarray) -> np.ndarray:
        sizes = [self.shape[axis] for axis in self._axes]
        return fft.dctn(values, s=sizes, axes=self._axes, norm="ortho", overwrite_x=True, workers=_workers(values))

    def restore(self, modes: np.ndarray) -> np.ndarray:
        values = fft.idctn(modes, axes=self._axes, norm="ortho", overwrite_x=True, workers=_workers(modes))
        return np.ascontiguousarray(values[self._inside])

    def __call__(self, pull: np.ndarray) -> np.ndarray:
        modes = self.transform(pull)
        modes /= self.spectrum
        return self.restore(modes)


def _workers(values: np.ndarray) -> int:
    return max(1, min(free_threads(), values.size // VOXELS_PER_THREAD))


def _in_place(transform: Callable[..., np.ndarray], values: np.ndarray, axes: Sequence[int]) -> None:
    result = transform(values, axes=axes, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(result, values):  # scipy may work in place, and does not promise to
        values[:] = result


class RaySolver:
    """Solves ``(ρ1 Σ GᵀG + ρ2 ∇ᵀ∇ + ρ3) x = pull`` where each ``G = f A₁ + g A₂`` sums along axis 0.

    A DCT across the rays leaves one system per ray. Write its unknown as a constant plus the differences of a
    sequence c that is zero at both ends. A₁ and A₂ then return c itself, so the system in c has five diagonals,
    and the constant adds one border. Its LDLᵀ factors cost a fifth of a transform along the rays.

    ``operators`` lists the pairs (f, g). ``free_level`` adds one more unknown, which is added to the first G x.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        slopes: Sequence[float],
        operators: Sequence[tuple[float, float]],
        *,
        free_level: bool = False,
    ) -> None:
        self._operators, self._slope, self._free_level = operators, slopes[0], free_level
        across = tuple(fast_length(n) for n in shape[1:])
        self._across = laplacian_spectrum(across, slopes[1:]).ravel()
        self._axes = [axis for axis in (1, 2) if shape[axis] > 1]
        self._padded = None if across == shape[1:] else np.empty((shape[0], *across), np.float32)
        self._factors = np.empty((3, shape[0], self._across.size), np.float32)
        self.level_step = 0.0

    def factorise(self, data: float, variation: float, identity: float) -> None:
        """Prepare for the penalties ρ1, ρ2 and ρ3."""
        _, n, rays = self._factors.shape
        along = variation * self._slope**2
        index = np.arange(n)
        diagonal = along * (6.0 - (index == 0) - (index == n - 2))
        beside, border, corner = -4 * along, np.zeros(n), 0.0
        for f, g in self._operators:
            ramp = f * (index + 1.0) + g * (n - index)  # G applied to the constant
            diagonal += data * (f * f + g * g)
            beside -= data * f * g
            border[:-1] += data * (f * ramp[:-1] - g * ramp[1:])
            corner += data * (ramp @ ramp)
        shifts = identity + variation * self._across
        self._outer = np.float32(along)
        bands = (diagonal, float(beside), float(along), border, float(corner))
        in_parts(lambda start, stop: _factorise(self._factors, shifts, *bands, start, stop), rays, n * rays)
        if self._free_level:
            # The level couples only to the mean over rays: eliminate it by a Schur complement.
            f, g = self._operators[0]
            coupling = data * (f * (n - index) + g * (index + 1.0))
            response = coupling.astype(np.float32)[:, None]
            _substitute(response, np.ascontiguousarray(self._factors[:, :, :1]), self._outer, 0, 1)
            self._response = response[:, 0].astype(float)
            self._stiffness = max(data * n - coupling @ self._response, 1e-5 * data * n) * rays

    def __call__(self, pull: np.ndarray, level_pull: float = 0.0) -> np.ndarray:
        modes = pull if self._padded is None else self._padded
        n, rows, columns = pull.shape

        def transform(start: int, stop: int) -> None:
            part = modes[start:stop]
            if modes is not pull:
                part[:] = 0
                part[:, :rows, :columns] = pull[start:stop]
            _in_place(fft.dctn, part, self._axes)

        def restore(start: int, stop: int) -> None:
            _in_place(fft.idctn, modes[start:stop], self._axes)
            if modes is not pull:
                pull[start:stop] = modes[start:stop, :rows, :columns]

        in_parts(transform, n, pull.size)
        flat = modes.reshape(n, -1)
        root = math.sqrt(flat.shape[1])
        if self._free_level:
            self.level_step = float(level_pull - root * (self._response @ flat[:, 0])) / self._stiffness
        in_parts(
            lambda start, stop: _substitute(flat, self._factors, self._outer, start, stop), flat.shape[1], flat.size
        )
        if self._free_level:
            flat[:, 0] -= root * self.level_step * self._response
        in_parts(restore, n, pull.size)
        return pull


@kernel
def _factorise(
    factors: np.ndarray,
    shifts: np.ndarray,
    diagonal: np.ndarray,
    beside: float,
    outer: float,
    border: np.ndarray,
    corner: float,
    start: int,
    stop: int,
) -> None:
    """Store 1 / D, L's first subdiagonal and L⁻¹ border, computed in float64. The last row is the border's pivot."""
    n, width = factors.shape[1], stop - start
    shift = shifts[start:stop]
    past = np.zeros((6, width))
    inverse1, inverse2, lower1, edge1, edge2, taken = past[0], past[1], past[2], past[3], past[4], past[5]
    for i in range(n - 1):
        inverses, lowers, edges = factors[0, i, start:stop], factors[1, i, start:stop], factors[2, i, start:stop]
        for p in range(width):
            far = outer * inverse2[p]
            link = beside - shift[p] - outer * lower1[p]
            lower = link * inverse1[p]
            inverse = 1.0 / (diagonal[i] + 2.0 * shift[p] - lower * link - far * outer)
            edge = border[i] - lower * edge1[p] - far * edge2[p]
            taken[p] += edge * edge * inverse
            inverses[p], lowers[p], edges[p] = inverse, lower, edge
            inverse2[p], edge2[p] = inverse1[p], edge1[p]
            inverse1[p], lower1[p], edge1[p] = inverse, lower, edge
    for p in range(width):
        factors[0, n - 1, start + p] = 1.0 / (corner + n * shift[p] - taken[p])
        factors[1, n - 1, start + p] = 0.0


@kernel
def _substitute(modes: np.ndarray, factors: np.ndarray, outer: np.float32, start: int, stop: int) -> None:
    """Solve in place for the rays from ``start`` to ``stop``."""
    n, width = len(modes), stop - start
    past = np.zeros((6, width), np.float32)
    forward1, scaled1, scaled2, constant, back1, back2 = past[0], past[1], past[2], past[3], past[4], past[5]
    for i in range(n - 1):
        row, following = modes[i, start:stop], modes[i + 1, start:stop]
        inverse, lower, edge = factors[0, i, start:stop], factors[1, i, start:stop], factors[2, i, start:stop]
        for p in range(width):
            value = row[p] - following[p] - lower[p] * forward1[p] - outer * scaled2[p]
            scaled = value * inverse[p]
            constant[p] += row[p] - edge[p] * scaled
            scaled2[p] = scaled1[p]
            row[p], forward1[p], scaled1[p] = value, value, scaled
    row, inverse = modes[n - 1, start:stop], factors[0, n - 1, start:stop]
    for p in range(width):
        constant[p] = (constant[p] + row[p]) * inverse[p]
    for i in range(n - 2, -1, -1):
        row, following = modes[i, start:stop], modes[i + 1, start:stop]
        inverse, lower, edge = factors[0, i, start:stop], factors[1, i + 1, start:stop], factors[2, i, start:stop]
        for p in range(width):
            value = (row[p] - constant[p] * edge[p] - outer * back2[p]) * inverse[p] - lower[p] * back1[p]
            following[p] = back1[p] - value + constant[p]
            back2[p] = back1[p]
            back1[p] = value
    row = modes[0, start:stop]
    for p in range(width):
        row[p] = back1[p] + constant[p]
