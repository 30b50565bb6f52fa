"""Sums over each object of one image. They add up across boxes, so an image of any size is read box by box."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from skimage.measure import regionprops_table

from ..arrays import is_loaded
from ..blocks.regions import Region, between, edges
from ..filters import ratio
from ..progress import Monitor
from .labels import labels_on
from .solved_image import SolvedImage

_BOX_VOXELS = 2**21


@dataclass(frozen=True)
class ObjectSums:
    """One entry for each label. A brightness is a mean over the object's voxels, in photons."""

    labels: np.ndarray
    voxels: np.ndarray
    centres: np.ndarray
    """Voxel indices, as (object, axis)."""
    corrected: np.ndarray
    error: np.ndarray
    views: np.ndarray
    """As (view, object). NaN for a view that misses most of the object."""


def object_sums(image: SolvedImage, views: Sequence[Any], labels: Any, monitor: Monitor) -> ObjectSums:
    """``views`` are in photons on the result's grid."""
    boxes, ndim = _boxes(image.result.density), image.result.density.ndim
    found = [(np.empty(0, np.int64), np.empty((0, 1 + ndim + 3 + 2 * len(views))))]
    for box, part in zip(boxes, monitor.parts(len(boxes)), strict=True):
        part.report(0)
        if (drawn := labels_on(labels, image, box)).any():
            found.append(_sums_in(drawn, _summands(image, views, box), box))
    names, rows = np.unique(np.concatenate([each for each, _ in found]), return_inverse=True)
    sums = np.zeros((len(names), found[0][1].shape[1]))
    np.add.at(sums, rows, np.concatenate([each for _, each in found]))
    voxels, means = sums[:, 0], sums[:, 1:].T / sums[:, 0]
    corrected, variance, systematic = means[ndim : ndim + 3]
    # Photon noise averages out over an object. The correction is smooth, so its error does not.
    error = np.sqrt(variance / voxels + systematic**2)
    photons, shown = np.split(means[ndim + 3 :], 2)
    raw = np.where(shown > 0.5, ratio(photons, shown), np.nan)
    return ObjectSums(names, voxels.astype(np.int64), means[:ndim].T, corrected, error, raw)


def _boxes(density: Any) -> list[Region]:
    """A lazy image's own blocks, so that none is computed twice."""
    if not is_loaded(density):
        return between([[0, *accumulate(sizes)] for sizes in density.chunks])
    rows = max(_BOX_VOXELS * len(density) // density.size, 1)
    return between(edges(density.shape, (rows, *density.shape[1:])))


def _summands(image: SolvedImage, views: Sequence[Any], box: Region) -> np.ndarray:
    result = image.result
    density, noise = np.asarray(result.density[box]), np.asarray(result.standard_error[box])
    share = 0 if result.correction_error is None else np.asarray(result.correction_error[box])
    photons = np.array([view[box] for view in views])
    return np.stack([density, noise**2, density * share, *np.nan_to_num(photons), *np.isfinite(photons)], axis=-1)


def _sums_in(labels: np.ndarray, summands: np.ndarray, box: Region) -> tuple[np.ndarray, np.ndarray]:
    """The labels, and for each its count of voxels, its summed indices and its summed values."""
    # scikit-image takes two or three axes, and keeps a list as long as the largest label.
    names, volume = np.unique(labels[labels > 0]), (1,) * (3 - labels.ndim) + labels.shape
    numbered = np.searchsorted(names, labels, side="right").reshape(volume)
    table = regionprops_table(numbered, summands.reshape(*volume, -1), ("num_pixels", "centroid", "intensity_mean"))
    voxels, *means = table.values()
    indices = [centre + part.start for centre, part in zip(means[3 - labels.ndim : 3], box, strict=True)]
    return names, voxels[:, None] * np.column_stack([np.ones(len(names)), *indices, *means[3:]])
