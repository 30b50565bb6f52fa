"""The displacement between two views in small blocks, whatever the light does to them.

In a block, the logarithm of the views' ratio is explained by a displacement times the specimen's gradient, beside
what light alone can do: a factor, a ramp of attenuation, stray light, haze, and blur. Only the gradient that
both views share counts, so noise and stripes, which are in one view each, do not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..filters import along, box_mean, ratio

BLOCK_SIDE = {1: 32, 2: 12, 3: 6}  # in bins, by the number of axes: short enough for a ramp of light to be straight
_HALO = 7  # bins, the width over which haze is taken to spread the light
_DARK = 0.02  # of the bright blocks' light
_PEDESTAL = np.float32(0.3)  # of a block's mean, which keeps the logarithm of dark bins calm
_LEAST_ERROR = 0.07  # bins. No block counts as more exact, so that a few bright ones cannot outvote the rest
_FILLED = 0.5  # of a block, by light. An emptier one counts as less exact still: it may hold a bead in the medium
_BINS_PER_SAMPLE = 2.3  # along each axis; smoothing makes the noise of nearer bins alike


class BlockFits(NamedTuple):
    """Per block, along the axes that were looked at. A step d, in bins, costs ``d · information · d - 2 pull · d``."""

    centroids: np.ndarray
    """Of its structure, from its corner."""
    information: np.ndarray
    pulls: np.ndarray
    likeness: np.ndarray


def without_absorbing_dye(first: np.ndarray, second: np.ndarray, axes: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Both views with a crude attenuation taken out: one that is even, and one in proportion to the dye.

    A blob that absorbs is brighter on its lit side, just as if it had moved. No block can tell, but the shadow can.
    """
    dye = np.sqrt(np.maximum(first * second, 0))
    sample = tuple(slice(None, None, 3 if axis in axes else 1) for axis in range(dye.ndim))
    a, b = (np.maximum(box_mean(view[sample]), 0) for view in (first, second))
    causes = [np.ones((1,) * dye.ndim, np.float32)]
    for axis in axes:
        before = np.cumsum(dye, axis) / np.float32(max(dye.max(), 1e-30))
        causes += [np.indices(dye.shape, np.float32, sparse=True)[axis], before - before.take([-1], axis) / 2]
        causes[-1] -= dye * np.float32(0.5 / max(dye.max(), 1e-30))
    roots = np.sqrt(ratio(a * b, a + b))
    design = np.array(
        [(roots * box_mean(np.broadcast_to(cause, dye.shape)[sample])).ravel() for cause in causes], float
    )
    logs = roots * np.log(np.maximum(ratio(b, a), 1e-12))
    sizes = np.linalg.pinv(design @ design.T) @ (design @ logs.ravel())
    shade = np.exp(np.clip(sum(np.float32(size / 2) * cause for size, cause in zip(sizes, causes, strict=True)), -5, 5))
    return first * shade, second / shade


def smoothed(first: np.ndarray, second: np.ndarray, valid: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Four images: both views, filtered with a variance of one bin; where that is sound; and their sum's halo.

    The views are zero where they are not ``valid``.
    """
    images = np.array([first, second, valid], np.float32)
    for axis in [*axes, *axes]:
        early, late = along(axis + 1, slice(-1)), along(axis + 1, slice(1, None))
        total = images + images
        total[late] += images[early]
        total[early] += images[late]
        images = total
    views = np.maximum(images[:2], 0) / np.maximum(images[2], 1)
    sound = valid & (images[2] > 0.9 * 16.0 ** len(axes))
    return np.array([*views, sound, ndimage.uniform_filter(views[0] + views[1], _HALO, axes=axes)], np.float32)


def lit_blocks(images: np.ndarray, axes: Sequence[int], staggered: bool) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the blocks with light in both views, and the ``images`` as (image, block, *bins) with a rim.

    ``staggered`` blocks lie half way between the usual ones.
    """
    shape = images.shape[1:]
    window, starts = [1] * len(shape), [np.arange(n) for n in shape]
    for axis in axes:
        count = max(round((shape[axis] - 2) / BLOCK_SIDE[len(axes)]), 1)
        window[axis] = (shape[axis] - 2) // count + 2
        even = np.linspace(0, shape[axis] - window[axis], count)
        starts[axis] = np.rint((even[1:] + even[:-1]) / 2 if staggered and count > 1 else even).astype(int)
    corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1).reshape(-1, len(shape))
    blocks = sliding_window_view(images, window, tuple(range(1, images.ndim)))[(slice(None), *corners.T)]
    views, sound = blocks[:2].reshape(2, len(corners), -1), blocks[2].reshape(len(corners), -1)
    light = np.sqrt(np.einsum("vbp,bp->vb", views, sound).prod(axis=0, dtype=float))
    chosen = (sound.mean(axis=1) > 0.25) & (light > _DARK * np.percentile(light, 97))
    return corners[chosen], blocks[:, chosen].reshape(len(images), -1, *(window[axis] for axis in axes))


def fit_blocks(blocks: np.ndarray, widths: np.ndarray, blur: float) -> BlockFits:
    """``widths`` are those of the bins, and ``blur`` is the standard deviation of the point spread, in voxels."""
    count, window, ndim = blocks.shape[1], blocks.shape[2:], blocks.ndim - 2

    def inner(image: np.ndarray, axis: int = 0, by: int = 0) -> np.ndarray:
        """Without the rim, moved ``by`` bins along ``axis``, and with the bins in one row."""
        part = (slice(1 + by * (each == axis), n - 1 + by * (each == axis)) for each, n in enumerate(window))
        return image[(slice(None),) * (image.ndim - ndim) + tuple(part)].reshape(*image.shape[:-ndim], -1)

    means = blocks[:2].mean(axis=tuple(range(2, blocks.ndim)), keepdims=True)
    lifted, shares = blocks[:2] / means + _PEDESTAL, (means / means.sum(axis=0)).reshape(2, count, 1)

    def of_both(values: np.ndarray) -> np.ndarray:
        return shares[0] * values[0] + shares[1] * values[1]

    logs = np.log(lifted)
    views, centre, sound = inner(lifted), inner(logs), inner(blocks[2])
    after, before = (np.stack([inner(logs, axis, by) for axis in range(ndim)], axis=1) for by in (1, -1))
    slopes, total = (after - before) / 2, of_both(views)
    shared_slopes, lit = of_both(slopes), 1 - _PEDESTAL / total
    halo = (inner(blocks[3] / means.sum(axis=0)) + _PEDESTAL) / total
    places = inner(np.indices(window, np.float32))
    # Smoothing a ramp of light moves what it lights, by its slope times the filter's variance.
    variances = (1 + (1 - widths**-2.0) / 12 + (blur / widths) ** 2).astype(np.float32)[:, None, None]
    ramps = lit * (places - places.mean(axis=1, keepdims=True))[:, None] + variances * shared_slopes
    # A view that is more blurred along an axis would else seem stretched along it.
    blurs = [of_both(inner(lifted, axis, 1) + inner(lifted, axis, -1) - 2 * views) / total for axis in range(ndim)]
    light = [np.ones_like(lit), lit, halo, *ramps, *blurs]
    weights = sound * views[0] * views[1] / total
    columns = np.stack([*light, *slopes[0], *slopes[1], centre[1] - centre[0]], axis=1, dtype=float)
    columns *= np.sqrt(weights)[:, None]
    structure = weights * np.sum(shared_slopes**2, axis=0) + np.float32(1e-12)
    samples = np.maximum(np.sum(sound * lit, axis=1), 1) / _BINS_PER_SAMPLE**ndim
    filled = ratio(np.mean(total - _PEDESTAL, axis=1) ** 2, np.mean((total - _PEDESTAL) ** 2, axis=1))
    least_errors = _LEAST_ERROR / np.clip(filled / _FILLED, 0.2, 1) ** 2
    return BlockFits(
        structure @ places.T / structure.sum(axis=1, keepdims=True),
        *_displacements(columns @ columns.transpose(0, 2, 1), len(light), shares, samples, least_errors),
    )


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("bij,bj->bi", matrices, vectors)


def _displacements(
    products: np.ndarray, light: int, shares: np.ndarray, samples: np.ndarray, least_errors: np.ndarray
) -> tuple[np.ndarray, ...]:
    """From the ``products`` of so many columns of ``light``, of each view's gradients, and of the ratio."""
    ndim, tiny = (products.shape[1] - light - 1) // 2, 1e-7 * products[:, :1, :1] + 1e-30
    of_light = np.linalg.solve(products[:, :light, :light] + tiny * np.eye(light), products[:, :light, light:])
    rest = products[:, light:, light:] - products[:, light:, :light] @ of_light
    first, second = slice(ndim), slice(ndim, -1)
    # The brighter view's gradient is the less noisy, and says where to look. The shared one says how far it moved.
    mix = np.concatenate(shares[..., None] * np.eye(ndim), axis=2)
    inverse = np.linalg.inv(mix @ rest[:, :-1, :-1] @ mix.transpose(0, 2, 1) + tiny * np.eye(ndim))
    pull, shared = -times(mix, rest[:, :-1, -1]), (rest[:, first, second] + rest[:, second, first]) / 2
    unexplained = np.maximum(rest[:, -1, -1] - np.sum(pull * times(inverse, pull), axis=1), 0) + tiny[:, 0, 0]
    gain = shared @ inverse * (samples / unexplained)[:, None, None]
    gain = np.linalg.solve(np.eye(ndim) + least_errors[:, None, None] ** 2 * gain @ shared, gain)
    energies = [np.trace(rest[:, part, part] + tiny, axis1=1, axis2=2) for part in (first, second)]
    return gain @ shared, times(gain, pull), np.trace(shared, axis1=1, axis2=2) / np.sqrt(energies[0] * energies[1])
