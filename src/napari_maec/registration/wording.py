"""A warp in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from .warp import Warp

# A part of an affine map that moves the specimen by less goes unmentioned: in voxels, and beside a deformation.
_LEAST_MOVE, _SHARE_OF_A_BEND = 0.2, 0.3


def in_words(warp: Warp, specimen: np.ndarray, spacing: Sequence[float]) -> str:
    """Such as "turned 37°, 2 % smaller and deformed by up to 3 voxels"; empty for a view that is in place.

    ``specimen`` holds points in it, as (point, axis). A transform that the user gave is not repeated.
    """
    parts = [f"mirrored on {_axes(warp.flip)}"] if warp.flip else []
    bends = {
        verb: float(np.linalg.norm(displacement.at(specimen), axis=1).max())
        for verb, displacement in (("displaced plane by plane", warp.planes), ("deformed", warp.deformation))
        if displacement is not None
    }
    if warp.linear is not None:
        radius = float(np.linalg.norm(specimen - specimen.mean(axis=0), axis=1).max())
        least = max(_LEAST_MOVE, _SHARE_OF_A_BEND * max(bends.values(), default=0)) / max(radius, 1)
        eye = np.eye(len(spacing))
        linear = np.where(np.abs(warp.linear - eye) * np.ptp(specimen, axis=0) / 2 < _LEAST_MOVE, eye, warp.linear)
        affine = list(_affine_parts(linear * np.divide.outer(spacing, spacing), least))
        parts += affine or ["slightly stretched or turned"] * (not bends)
    if (steps := np.round(warp.shift, 1) + 0.0).any():
        parts.append(f"shifted by ({', '.join(f'{step:g}' for step in steps)}) voxels")
    return listed([*parts, *(f"{verb} by up to {voxels(length)}" for verb, length in bends.items())])


def voxels(length: float) -> str:
    number = f"{length:.0f}" if length > 10 else f"{round(length, 1):g}"
    return f"{number} voxel{'s' * (number != '1')}"


def _affine_parts(linear: np.ndarray, least: float) -> Iterator[str]:
    """``linear`` is in lengths, not in voxels. ``least`` is the smallest angle or strain worth a word."""
    rotation, stretch = linalg.polar(linear)
    strains, shear = np.diag(stretch) - 1, 2 * np.abs(np.triu(stretch, 1)).max()
    # Sliding planes over one another, as a drifting stage does, is half a rotation and half a stretch.
    if np.abs(rotation - np.eye(len(linear))).max() < 0.6 * shear:
        strains = np.diag(linear) - 1
    elif np.linalg.det(rotation) > 0:
        yield from _rotation(rotation, least)
    for sign, word in ((1, "larger"), (-1, "smaller")):
        if axes := np.flatnonzero(sign * strains > max(least, 0.2 * np.abs(strains).max())).tolist():
            where = f" along {_axes(axes)}" * (len(axes) < len(linear))
            yield f"{_figure(100 * abs(strains[axes].mean()))} % {word}{where}"
    if shear > least:
        yield f"sheared by {_figure(100 * shear)} %"


def _rotation(rotation: np.ndarray, least: float) -> Iterator[str]:
    ndim = len(rotation)
    vector = Rotation.from_matrix(linalg.block_diag(np.eye(3 - ndim), rotation)).as_rotvec()
    axis = int(np.abs(vector).argmax())
    if abs(vector[axis]) > least:
        yield f"turned {_figure(np.degrees(abs(vector[axis])))}°" + f" about axis {axis}" * (ndim == 3)
    if ndim == 3 and (tilt := np.arccos(min(rotation[axis, axis], 1))) > least:
        yield f"tilted {_figure(np.degrees(tilt))}°"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value > 10 else f"{value:.1g}" if value < 1 else f"{round(value, 1):g}"


def _axes(numbers: Sequence[int]) -> str:
    return f"{'axes' if len(numbers) > 1 else 'axis'} {listed([str(number) for number in numbers])}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))
