"""A doubt about a mosaic: parts that only one side covers."""

from collections.abc import Sequence

import numpy as np

from napari_maec.io.formats.scene import Scene

_LATTICE = 40
_NEARLY_ALL = 0.8


def shared_warnings(sides: Sequence[Sequence[Scene]], placement: np.ndarray, shape: Sequence[int]) -> list[str]:
    axes = [(np.arange(_LATTICE) + 0.5) * size / _LATTICE - 0.5 for size in shape]
    points = placement @ np.stack([*np.meshgrid(*axes), np.ones([_LATTICE] * len(shape))]).reshape(len(shape) + 1, -1)
    covered = np.zeros((len(sides), points.shape[1]), bool)
    for own, scenes in zip(covered, sides, strict=True):
        for scene in {str(scene.placement): scene for scene in scenes}.values():
            if scene.placement is not None:
                inside = (np.linalg.inv(scene.placement) @ points)[:-1].T + 0.5
                own |= ((inside >= 0) & (inside < scene.levels[0].shape)).all(axis=1)
    if (share := covered.all(axis=0).sum() / max(covered.any(axis=0).sum(), 1)) >= _NEARLY_ALL:
        return []
    return [
        f"Only {share:.0%} of the mosaic was recorded from every side. Elsewhere the attenuation cannot be measured, "
        "and the density is not to be trusted. Record every tile with both sheets."
    ]
