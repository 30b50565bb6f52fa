"""Simulated views of a specimen that stays in place, with the truth beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..operators.paths import LightPath, opposite_rays
from .anatomy import Specimen, absorbers, labelled_body, scaled, texture
from .optics import refracted, scattered


@dataclass(frozen=True)
class Simulation:
    """Simulated photon counts, and the attenuation and density that they come from."""

    views: list[np.ndarray]
    attenuation: np.ndarray
    density: np.ndarray
    scattering: np.ndarray | None = None
    """Scatterings per unit of length; None in a clear specimen."""


@dataclass(frozen=True)
class SpimSimulation:
    """Simulated photon counts as ``views[sheet][camera]``, and what they come from."""

    views: list[list[np.ndarray]]
    excitation_attenuation: np.ndarray
    emission_attenuation: np.ndarray
    density: np.ndarray


def simulate(
    shape: Sequence[int] = (256, 256),
    *,
    photons: float = 200.0,
    optical_depth: float = 2.5,
    specimen: Specimen = "embryo",
    axis: int = 0,
    spacing: Sequence[float] | None = None,
    paths: Sequence[LightPath] | None = None,
    turbidity: float = 0.0,
    refraction: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Two opposite views along ``axis``, or one view for each of ``paths``, with Poisson noise.

    The brightest voxel would give ``photons`` without attenuation, and the thickest ray along ``axis`` has
    ``optical_depth``. An ``"embryo"`` floats in clear medium; ``"tissue"`` fills the field.

    ``turbidity`` makes the views hazy: it is how often a photon is scattered on the thickest ray, such as 1.5.
    ``refraction`` stripes them: it is by how much the refractive index varies from cell to cell, such as 0.002.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> simulate((32, 48)).views[1].shape
    (32, 48)
    """
    steps = checked_spacing(shape, spacing, (axis,), photons, optical_depth, specimen, seed)
    rng = np.random.default_rng(seed)
    body, density = labelled_body(shape, specimen, photons, rng)
    attenuation = absorbers(body, axis, optical_depth / steps[axis], rng)
    check_optics(turbidity, refraction, paths)
    paths = paths or opposite_rays(axis, len(shape))
    images = [density * np.exp(-path.forward(attenuation, steps)) for path in paths]
    if refraction:
        images = [
            image * light for image, light in zip(images, _striped(body, refraction, axis, steps, rng), strict=True)
        ]
    scattering = scaled(body, axis, turbidity / steps[axis]) if turbidity else None
    if scattering is not None:
        images = [
            scattered(image, path.forward(scattering, steps), steps) for image, path in zip(images, paths, strict=True)
        ]
    return Simulation([_record(image, rng) for image in images], attenuation, density, scattering)


def simulate_spim(
    shape: Sequence[int] = (48, 96, 96),
    *,
    photons: float = 200.0,
    optical_depth: float = 2.0,
    specimen: Specimen = "embryo",
    sheet_axis: int = -1,
    camera_axis: int = 0,
    spacing: Sequence[float] | None = None,
    turbidity: float = 0.0,
    refraction: float = 0.0,
    seed: int = 0,
) -> SpimSimulation:
    """Two light sheets seen by two cameras. The emitted light meets three quarters of ``optical_depth``.

    ``turbidity`` acts on the sheets and on the emitted light, and ``refraction`` on the sheets; see :func:`simulate`.

    Returns
    -------
    SpimSimulation
    """
    check_optics(turbidity, refraction)
    steps = checked_spacing(shape, spacing, (sheet_axis, camera_axis), photons, optical_depth, specimen, seed)
    rng = np.random.default_rng(seed)
    body, density = labelled_body(shape, specimen, photons, rng)
    excitation = absorbers(body, sheet_axis, optical_depth / steps[sheet_axis], rng)
    emission = absorbers(body, camera_axis, 0.75 * optical_depth / steps[camera_axis], rng)
    sheets = [ray.forward(excitation, steps) for ray in opposite_rays(sheet_axis, len(shape))]
    cameras = [ray.forward(emission, steps) for ray in opposite_rays(camera_axis, len(shape))]
    stripes = _striped(body, refraction, sheet_axis, steps, rng) if refraction else (1, 1)
    images = [
        [density * np.exp(-(sheet + camera)) * light for camera in cameras]
        for sheet, light in zip(sheets, stripes, strict=True)
    ]
    if turbidity:
        ways_in, ways_out = (
            [ray.forward(scaled(body, axis, turbidity / steps[axis]), steps) for ray in opposite_rays(axis, len(shape))]
            for axis in (sheet_axis, camera_axis)
        )
        images = [[scattered(images[s][c], ways_in[s] + ways_out[c], steps) for c in (0, 1)] for s in (0, 1)]
    views = [[_record(image, rng) for image in pair] for pair in images]
    return SpimSimulation(views, excitation, emission, density)


def checked_spacing(
    shape: Sequence[int],
    spacing: Sequence[float] | None,
    axes: Sequence[int],
    photons: float,
    optical_depth: float,
    specimen: str,
    seed: int,
) -> tuple[float, ...]:
    steps = (1.0,) * len(shape) if spacing is None else tuple(spacing)
    for wrong, message in (
        (not 1 <= len(shape) <= 3 or min(shape) < 1, f"The shape {tuple(shape)} needs one to three positive lengths."),
        (len(steps) != len(shape) or not all(step > 0 for step in steps), "Give one positive spacing per axis."),
        (any(not -len(shape) <= axis < len(shape) for axis in axes), f"Give axes from 0 to {len(shape) - 1}."),
        (not 0 <= photons <= 1e15, f"photons cannot be {photons}. Give a number from 0 to 1e15."),
        (not 0 <= optical_depth < np.inf, f"optical_depth cannot be {optical_depth}. Give zero or more."),
        (specimen not in ("embryo", "tissue"), f'specimen cannot be {specimen!r}. Give "embryo" or "tissue".'),
        (seed < 0, f"seed cannot be {seed}. Give a whole number of zero or more."),
    ):
        if wrong:
            raise InputError(message)
    return steps


def check_optics(turbidity: float, refraction: float, paths: Sequence[LightPath] | None = None) -> None:
    if not 0 <= turbidity <= 100:
        raise InputError(f"turbidity cannot be {turbidity}. Give a number from 0 to 100, such as 1.5.")
    if not 0 <= refraction <= 0.1:
        raise InputError(f"refraction cannot be {refraction}. Give a number from 0 to 0.1, such as 0.002.")
    if refraction and paths:
        raise InputError("refraction is simulated for two opposite views only. Leave out paths, or refraction.")


def _striped(
    body: np.ndarray, refraction: float, axis: int, spacing: Sequence[float], rng: np.random.Generator
) -> list[np.ndarray]:
    """The light from either end of ``axis``, after cell-sized lenses."""
    index = np.float32(refraction) * body * texture(body.shape, 2.0, rng)
    return [refracted(index, axis % body.ndim, backwards, spacing) for backwards in (False, True)]


def _record(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(image).astype(np.float32)
