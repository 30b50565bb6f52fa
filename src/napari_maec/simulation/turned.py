"""A simulated light-sheet microscope that turns its specimen about y. The camera looks from z = 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..acquisition.view import View
from ..compute import spread
from ..errors import InputError
from .anatomy import Specimen, absorbers, labelled_body, scaled, texture
from .optics import refracted, scattered
from .specimens import check_optics, checked_spacing

_EMISSION_RATIO = 0.75
_IN_THE_SHEET = 0.25  # of the scatterings on the way in: only those that leave the sheet's plane blur the image
_TAILS = 3.0  # how much wider than its core the point spread's tails are


@dataclass(frozen=True)
class TurnedSimulation:
    """Simulated stacks of a turned specimen, and what they come from.

    Attributes
    ----------
    views
        Photon counts, with the stage's angles and the optics.
    attenuation, emission_attenuation, density
        On cubic voxels of size 1 in the first view's orientation. The density has the microscope's lateral resolution.
    matrices
        For each view, from its voxel indices to those of the truth.
    """

    views: list[View]
    attenuation: np.ndarray
    emission_attenuation: np.ndarray
    density: np.ndarray
    matrices: list[np.ndarray]

    def placed(self, image: np.ndarray, matrix: np.ndarray, order: int = 3) -> np.ndarray:
        """A result's ``image`` on the truth's grid. ``matrix`` is the first of that result's ``matrices``."""
        to_result = matrix @ np.linalg.inv(self.matrices[0])
        return ndimage.affine_transform(
            np.asarray(image), to_result, 0, self.density.shape, order=order, mode="nearest"
        )

    def mean_of_views(self) -> np.ndarray:
        """The usual fusion, given the true registration."""
        pairs = zip(self.views, self.matrices, strict=True)
        placed = [
            ndimage.affine_transform(view.data, np.linalg.inv(matrix), 0, self.density.shape, order=1, cval=np.nan)
            for view, matrix in pairs
        ]
        return np.nansum(placed, axis=0) / np.maximum(np.isfinite(placed).sum(axis=0, dtype=np.float32), 1)


class Anatomy(NamedTuple):
    dye: np.ndarray
    attenuation: np.ndarray
    scattering: np.ndarray
    refractive_index: np.ndarray


@dataclass(frozen=True)
class Microscope:
    """Lengths are in pixels."""

    plane_step: int = 3
    lateral: float = 0.85
    axial: float = 2.4
    widening: float = 0.0
    """By what share the sheet is thicker at the field's edges than at its waist."""
    tails: float = 0.0
    """The share of the point spread that lies in wide tails."""
    tilt: float = 0.0
    """Of the stage's axis from y, in degrees."""
    play: float = 2.0
    """The most by which the stage misses its angle, in degrees, and its place, in pixels."""
    reach: float = 1.0
    """The share of the field's depth that each stack covers."""

    def record(self, anatomy: Anatomy, angles: Sequence[float], sheets: int, seed: int) -> TurnedSimulation:
        rng, shape = np.random.default_rng(seed), anatomy.dye.shape
        slips = self.play * rng.uniform(-1, 1, (len(angles), 4)) * np.sign(np.arange(len(angles)))[:, None]
        poses = [
            self._pose(angle - angles[0] + slip[0], slip[1:], shape) for angle, slip in zip(angles, slips, strict=True)
        ]
        stacks = spread(lambda pose: self._stacks(anatomy, pose, sheets), poses)
        views, matrices, steps = [], [], (self.plane_step, 1, 1)
        for angle, pose, lit in zip(angles, poses, stacks, strict=True):
            for stack, way in zip(lit, ("+x", "-x"), strict=False):
                counts, psf = rng.poisson(stack).astype(np.float32), (self.axial, self.lateral, self.lateral)
                views.append(View(counts, spacing=steps, angle=angle, illumination=way, detection="-z", psf=psf))
                matrices.append(pose @ np.diag([*steps, 1]))
        emission = np.float32(_EMISSION_RATIO) * anatomy.attenuation
        density = ndimage.gaussian_filter(anatomy.dye, self.lateral, mode="nearest")
        return TurnedSimulation(views, anatomy.attenuation, emission, density, matrices)

    def _pose(self, angle: float, shift: np.ndarray, shape: Sequence[int]) -> np.ndarray:
        """From a place in the microscope to the point of the specimen that lies there."""
        axis, centre = Rotation.from_euler("z", self.tilt, degrees=True).apply([0, 1, 0]), (np.array(shape) - 1) / 2
        pose = np.eye(4)
        pose[:3, :3] = Rotation.from_rotvec(-angle * axis, degrees=True).as_matrix()
        pose[:3, 3] = centre + shift - pose[:3, :3] @ centre
        return pose

    def _stacks(self, anatomy: Anatomy, pose: np.ndarray, sheets: int) -> list[np.ndarray]:
        dye, attenuation, scattering, index = (
            ndimage.affine_transform(image, pose, order=order, mode="nearest") if image.any() else image
            for image, order in zip(anatomy, (3, 1, 1, 1), strict=True)
        )
        stacks = []
        for backwards in (False, True)[:sheets]:
            glow = dye * np.exp(-_way(attenuation, 2, backwards) - _EMISSION_RATIO * _way(attenuation, 0))
            if index.any():
                glow *= refracted(index, 2, backwards, (1, 1, 1))
            if scattering.any():
                glow = scattered(glow, _IN_THE_SHEET * _way(scattering, 2, backwards) + _way(scattering, 0), (1, 1, 1))
            stacks.append(self._imaged(glow)[: round(self.reach * len(glow)) : self.plane_step].clip(0))
        return stacks

    def _imaged(self, glow: np.ndarray) -> np.ndarray:
        def blurred(axial: float, lateral: float) -> np.ndarray:
            return ndimage.gaussian_filter(glow, (axial, lateral, lateral), mode="nearest")

        image = blurred(self.axial, self.lateral)
        if self.widening:
            from_waist = np.linspace(-1, 1, glow.shape[2], dtype=np.float32) ** 2
            image += from_waist * (blurred(self.axial * (1 + self.widening), self.lateral) - image)
        if self.tails:
            image += self.tails * (blurred(_TAILS * self.axial / 2, _TAILS * self.lateral) - image)
        return image


def simulate_turned(
    shape: Sequence[int] = (96, 64, 96),
    *,
    angles: Sequence[float] = (0, 90, 180, 270),
    sheets: int = 1,
    photons: float = 200.0,
    optical_depth: float = 2.0,
    specimen: Specimen = "embryo",
    turbidity: float = 0.0,
    refraction: float = 0.0,
    seed: int = 0,
) -> TurnedSimulation:
    """A stack at each of the stage's ``angles``, from one or two ``sheets``. Planes are three pixels apart.

    The stage misses each angle by up to 2°, and its place by up to 2 pixels.

    Parameters
    ----------
    shape
        Of the field, in pixels along z, y and x.
    angles, sheets
        The degrees by which the specimen is turned about y, and whether it is lit from one side or from both in turn.
    photons, optical_depth, specimen, turbidity, refraction, seed
        As for :func:`simulate`. The emitted light meets three quarters of ``optical_depth``.

    Returns
    -------
    TurnedSimulation

    Examples
    --------
    >>> simulate_turned((36, 16, 36)).views[1].shape
    (12, 16, 36)
    """
    if len(shape) != 3 or len(angles) < 2 or sheets not in (1, 2) or not np.isfinite(angles).all():
        raise InputError("A turned specimen needs a shape of three lengths, two angles or more, and one or two sheets.")
    checked_spacing(shape, None, (), photons, optical_depth, specimen, seed)
    check_optics(turbidity, refraction)
    rng = np.random.default_rng(seed)
    body, dye = labelled_body(shape, specimen, photons, rng)
    return Microscope().record(anatomy_of(body, dye, optical_depth, turbidity, refraction, rng), angles, sheets, seed)


def anatomy_of(
    body: np.ndarray, dye: np.ndarray, depth: float, turbidity: float, refraction: float, rng: np.random.Generator
) -> Anatomy:
    attenuation, lenses = absorbers(body, 2, depth, rng), np.float32(refraction) * body * texture(body.shape, 2.0, rng)
    return Anatomy(dye, attenuation, scaled(body.astype(np.float32), 2, turbidity), lenses)


def _way(coefficient: np.ndarray, axis: int, backwards: bool = False) -> np.ndarray:
    """The sum from one end of ``axis`` to each voxel's centre."""
    ahead = np.cumsum(coefficient, axis) - coefficient / 2
    return coefficient.sum(axis, keepdims=True) - ahead if backwards else ahead
