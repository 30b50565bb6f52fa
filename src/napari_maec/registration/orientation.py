"""Where a search starts: the mirror, the rotation and the shift at which two thumbnails correlate best."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, product

import numpy as np
from scipy import fft, ndimage

from ..compute import spread
from ..filters import box_mean, correlation, dilate, ratio
from ..progress import Monitor
from .pictures import Picture, PicturePair
from .warp import Warp

_WIDE = 3  # bins: the radius beyond which structure is taken for transmission
_STEP_AT_THE_RIM = 1.6  # bins, from one angle to the next
_STEPS_IN_A_RIGHT_ANGLE = 8, 45  # at least, and at most
_FARTHEST_PLANE = 10  # voxels
_PLAIN_PEAK = 4.0  # standard deviations of the products at all lags
_BESIDE_THE_SPECIMEN = 0.3  # of the light around it: a darker bin marks the outline
_BEST_OF_ALL_WARPS = 8.0  # over the root of the bins that count
_KEPT = 6  # orientations that are worth refining


def texture(picture: Picture) -> Picture:
    """Band-passed square roots, in which the noise is even and the transmission is gone.

    Strong contrast is held back, so that the detail decides, and not the outline or a few beads.
    """
    root = np.sqrt(np.maximum(picture.values, 0))
    band = box_mean(root) - box_mean(root, _WIDE)
    if picture.valid is not None:
        band *= ~dilate(~picture.valid, 2)
    contrast = np.sqrt(np.maximum(box_mean(band**2, _WIDE), 0))
    return replace(picture, values=ratio(band, contrast + contrast.mean()), valid=None)


def inner_texture(picture: Picture) -> Picture:
    """The finest detail, away from the outline."""
    root = np.sqrt(np.maximum(picture.values, 0))
    outside = picture.values <= _BESIDE_THE_SPECIMEN * box_mean(picture.values, _WIDE)
    band = (root - box_mean(root)) * ~dilate(outside if picture.valid is None else outside | ~picture.valid, 2)
    contrast = np.sqrt(np.maximum(box_mean(band**2), 0))
    usual = ratio(np.vdot(contrast, root**2), np.vdot(root, root))
    return replace(picture, values=ratio(band, contrast + usual), valid=None)


@dataclass(frozen=True, eq=False)
class Textures:
    fixed: Picture
    moving: Picture
    parts: int = 3
    """Views of one size are sought within one of so many parts of it; a smaller view anywhere in the larger."""
    _spectra: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)
    """Of the fixed one, by size: hundreds of rotations share a few."""

    @classmethod
    def of(cls, pair: PicturePair) -> "Textures":
        return cls(texture(pair.fixed), texture(pair.moving))

    @classmethod
    def inside(cls, pair: PicturePair) -> "Textures":
        return cls(inner_texture(pair.fixed), inner_texture(pair.moving))

    @property
    def by_chance(self) -> float:
        """The correlation that unrelated textures stay below, whatever warps are tried."""
        squares = self.fixed.values**2
        return _BEST_OF_ALL_WARPS * float(np.linalg.norm(squares) / squares.sum()) if squares.any() else np.inf

    def correlation(self, warp: Warp) -> float:
        moved, _ = self.moving.through(warp, self.fixed)
        return correlation(self.fixed.values, moved)

    def best_lag(self, moved: np.ndarray) -> tuple[np.ndarray, float]:
        """The whole-bin displacement of ``moved`` against the fixed texture, and the sum of their products there."""
        sides = [(n, m, min(n, m) // self.parts) for n, m in zip(self.fixed.values.shape, moved.shape, strict=True)]
        lags = [np.arange(min(m - n, 0) - reach, max(m - n, 0) + reach + 1) for n, m, reach in sides]
        size = tuple(fft.next_fast_len(max(n, m) + reach, real=True) for n, m, reach in sides)
        if size not in self._spectra:
            self._spectra[size] = np.conj(fft.rfftn(self.fixed.values, size))
        products = fft.irfftn(self._spectra[size] * fft.rfftn(moved, size), size)[np.ix_(*lags)]
        peak = np.unravel_index(np.argmax(products), products.shape)
        return np.array([lag[i] for lag, i in zip(lags, peak, strict=True)]), float(products[peak])


def slid(pair: Textures, warp: Warp) -> tuple[Warp, float]:
    """``warp`` with the shift at which a ``pair`` of textures match best, and how well they do."""
    fixed, moving = pair.fixed, pair.moving
    # A canvas of view 1's bins that holds the moving view.
    back = np.linalg.solve(warp.matrix @ fixed.to_voxels, moving.to_voxels)
    lengths = np.array(moving.values.shape)
    shape = np.clip(np.rint(np.linalg.norm(back[:-1, :-1] * lengths, axis=1)), 1, 4 * max(lengths)).astype(int)
    first = np.rint(back[:-1] @ [*(lengths - 1) / 2, 1] - (shape - 1) / 2)
    canvas = replace(fixed, values=np.empty(shape, np.float32), corner=fixed.corner + first * fixed.widths)
    lag, match = pair.best_lag(moving.through(replace(warp, deformation=None, planes=None), canvas)[0])
    return warp.moved_to(warp.shift + warp.jacobian @ ((first + lag) * fixed.widths)), match


def plane_lags(columns: Sequence[PicturePair], warp: Warp) -> np.ndarray:
    """As (plane, 2): the whole voxels by which each plane of view 1's grid is still displaced, if that is plain."""
    reach, products = np.arange(-_FARTHEST_PLANE, _FARTHEST_PLANE + 1), 0.0
    for pair in columns:
        moved, valid = pair.moving.through(warp, pair.fixed)
        roots = np.sqrt(np.maximum([pair.fixed.values, moved], 0))
        narrow, wide = (ndimage.uniform_filter(roots, width, axes=(2, 3)) for width in (3, 2 * _WIDE + 1))
        size = [fft.next_fast_len(max(n, _FARTHEST_PLANE) + _FARTHEST_PLANE, real=True) for n in moved.shape[1:]]
        first, second = fft.rfft2((narrow - wide) * ~dilate(~valid, [0, _WIDE, _WIDE]), size)
        products += fft.irfft2(np.conj(first) * second, size)[:, reach[:, None], reach]
    flat = np.reshape(products, (-1, len(reach) ** 2))
    plain = flat.max(axis=1) > _PLAIN_PEAK * flat.std(axis=1)
    return reach[np.transpose(np.divmod(flat.argmax(axis=1), len(reach)))] * plain[:, None]


def orientations(
    pair: Textures, warp: Warp, planes: Sequence[tuple[int, int]], spacing: np.ndarray, monitor: Monitor
) -> list[Warp]:
    """The most promising of all mirrors of ``warp``, each turned by up to a right angle in one of the ``planes``."""
    warp, peaks = replace(warp, deformation=None, planes=None), list[tuple[Warp, float]]()
    long_axes = [axis for axis, n in enumerate(pair.moving.values.shape) if n > 3]
    flips = [axes for count in range(len(long_axes) + 1) for axes in combinations(long_axes, count)]
    sweeps = [_rotations(plane, pair.fixed.values.shape, spacing) for plane in planes if set(plane) <= set(long_axes)]
    for rotations, flip in product(sweeps or [[np.eye(len(spacing))]], flips):
        monitor.check()
        found = spread(partial(slid, pair), [replace(warp, flip=flip, linear=each) for each in rotations])
        matches = np.pad([match for _, match in found], 1, constant_values=-np.inf)
        peaks += [found[n] for n in np.flatnonzero(matches[1:-1] >= np.maximum(matches[:-2], matches[2:]))]
    return [each for each, _ in sorted(peaks, key=lambda peak: -peak[1])[:_KEPT]]


def steps_in_a_right_angle(bins: int) -> int:
    """How many angles to try, for a picture that is so many ``bins`` wide."""
    return int(np.clip(np.pi / 2 * (bins / 2) / _STEP_AT_THE_RIM, *_STEPS_IN_A_RIGHT_ANGLE))


def _rotations(plane: tuple[int, int], bins: tuple[int, ...], spacing: np.ndarray) -> list[np.ndarray]:
    """Rotations in lengths, as matrices between voxel indices."""
    steps = steps_in_a_right_angle(max(bins[axis] for axis in plane))
    rotations = []
    for angle in np.linspace(-np.pi / 2, np.pi / 2, 2 * steps + 1):
        matrix = np.eye(len(spacing))
        matrix[np.ix_(plane, plane)] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        rotations.append(matrix * spacing / spacing[:, None])
    return rotations
