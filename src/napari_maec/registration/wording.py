"""A warp in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from .warp import Warp

_LEAST_MOVE = 0.1  # voxels; a part of an affine map that moves the specimen by less goes unmentioned


def in_words(warp: Warp, specimen: np.ndarray, spacing: Sequence[float]) -> str:
    """Such as "turned 37°, 2 % smaller and deformed by up to 3 voxels"; empty for a view that is in place.

    ``specimen`` holds points in it, as (point, axis). A transform that the user gave is not repeated.
    """
    parts = [f"mirrored on {_axes(warp.flip)}"] if warp.flip else []
    if warp.linear is not None:
        radius = float(np.linalg.norm(specimen - specimen.mean(axis=0), axis=1).max())
        parts += _affine_parts(warp.linear * np.divide.outer(spacing, spacing), _LEAST_MOVE / max(radius, 1))
    if any(warp.shift):
        parts.append(f"shifted by ({', '.join(f'{round(step, 1) + 0:g}' for step in warp.shift)}) voxels")
    for displacement, verb in ((warp.planes, "displaced plane by plane"), (warp.deformation, "deformed")):
        if displacement is not None:
            parts.append(f"{verb} by up to {voxels(np.linalg.norm(displacement.at(specimen), axis=1).max())}")
    return _listed(parts)


def voxels(length: float) -> str:
    number = f"{length:.0f}" if length > 10 else f"{round(length, 1):g}"
    return f"{number} voxel{'s' * (number != '1')}"


def _affine_parts(linear: np.ndarray, least: float) -> Iterator[str]:
    """``linear`` is in lengths, not in voxels. ``least`` is the smallest angle or strain worth a word."""
    rotation, stretch = linalg.polar(linear)
    if len(linear) > 1 and np.linalg.det(rotation) > 0:
        turn = Rotation.from_matrix(linalg.block_diag(np.eye(3 - len(linear)), rotation)).as_rotvec()
        axis = int(np.abs(turn).argmax())
        tilt = np.arccos(min(rotation[axis, axis], 1)) if len(linear) == 3 else 0
        if abs(turn[axis]) > least:
            yield f"turned {_figure(np.degrees(abs(turn[axis])))}°" + f" about axis {axis}" * (len(linear) == 3)
        if tilt > least:
            yield f"tilted {_figure(np.degrees(tilt))}°"
    strains = np.diag(stretch) - 1
    if np.ptp(strains) < max(2 * least, 0.3 * np.abs(strains).max()):
        if abs(strain := strains.mean()) > least:
            yield f"{_figure(100 * abs(strain))} % {'larger' if strain > 0 else 'smaller'}"
    else:
        for axis in np.flatnonzero(np.abs(strains) > least).tolist():
            yield f"{_figure(100 * abs(strains[axis]))} % {'longer' if strains[axis] > 0 else 'shorter'} on axis {axis}"
    if (shear := 2 * np.abs(np.triu(stretch, 1)).max()) > 2 * least:
        yield f"sheared by {_figure(100 * shear)} %"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value > 10 else f"{value:.1g}" if value < 1 else f"{round(value, 1):g}"


def _axes(numbers: Sequence[int]) -> str:
    return f"{'axes' if len(numbers) > 1 else 'axis'} {_listed([str(number) for number in numbers])}"


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))
