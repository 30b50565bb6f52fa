"""A simulated specimen on a rotating stage, with the true place of every voxel."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import napari_maec as maec
from napari_maec.acquisition.camera.calibration import calibrate
from napari_maec.acquisition.description import described
from napari_maec.blocks.executor import Executor
from napari_maec.progress import Monitor
from napari_maec.registration.comparison import compare_views
from napari_maec.registration.stage import register

SIDE = 96  # of the cube that holds the specimen, in pixels
PSF = (1.8, 0.8, 0.8)


def specimen(kind="nuclei", seed=0, beads=0):
    """The dye and the tissue of a ball, whose outline tells nothing of its rotation."""
    rng, shape = np.random.default_rng(seed), (SIDE,) * 3
    radius = np.linalg.norm(np.indices(shape) - (SIDE - 1) / 2, axis=0) / (0.36 * SIDE)
    body = ndimage.gaussian_filter(1.0 * (radius < 1), 1)
    labelled = {"nuclei": radius < 0.95, "shell": (radius > 0.8) & (radius < 0.95), "plain": radius < 0}[kind]
    dye = 150 * ndimage.gaussian_filter(1.0 * (labelled & (rng.random(shape) < 1 / 500)), 2)
    dye += 0.08 * body * (kind != "shell")
    agar = (radius > 1.1) & (rng.random(shape) < beads / SIDE**3)
    return dye + 100 * ndimage.gaussian_filter(1.0 * agar, 0.8), body


@dataclass
class SurveyedView:
    view: maec.View
    pose: np.ndarray
    """From its voxel indices to the specimen's."""
    bend: float = 0.0

    def places(self, indices):
        points = indices @ self.pose[:3, :3].T + self.pose[:3, 3]
        return points + self.bend * np.sin(points[:, [1, 2, 0]] / 14)

    def told(self, **changes):
        return replace(self, view=replace(self.view, **changes))


def record(fields, angle, *, axis=(0, 1, 0), shape=(42, 56, 84), spacing=(2, 1, 1), offset=(0, 0, 0), **optics):
    """Lit along +x, and seen from the first plane. ``offset`` moves the field, along its own axes."""
    rotation = Rotation.from_rotvec(-angle * np.divide(axis, np.linalg.norm(axis)), degrees=True).as_matrix()
    pose = np.eye(4)
    pose[:3, :3] = rotation * spacing * optics.get("stretch", 1)
    pose[:3, 3] = (SIDE - 1) / 2 + rotation @ offset - pose[:3, :3] @ (np.array(shape) - 1) / 2
    stack = SurveyedView(None, pose, optics.get("bend", 0.0))
    points = stack.places(np.indices(shape).reshape(3, -1).T).T
    dye, body = (ndimage.map_coordinates(field, points, order=1).reshape(shape) for field in fields)
    depth = (spacing[2] * body.cumsum(2) + 0.7 * spacing[0] * body.cumsum(0)) / (0.72 * SIDE)
    glow = ndimage.gaussian_filter(dye * np.exp(-optics.get("depth", 1.5) * depth), np.divide(PSF, spacing))
    counts = np.random.default_rng(int(angle) % 360).poisson(optics.get("photons", 200) * glow).astype(np.float32)
    stack.view = maec.View(counts, spacing=spacing, angle=angle, illumination="+x", detection="-z", psf=PSF)
    return stack


def prepared(stacks, earlier=None, **keywords):
    settings = maec.Settings(**keywords)
    views = described([stack.view for stack in stacks], settings, None, False)
    calibrated = calibrate(views, settings, Executor.of([view.data for view in views], None), Monitor())
    registered = register(calibrated, views, range(len(views)), settings, Monitor(), earlier)
    return compare_views(calibrated, registered, settings)


def worst_error(registered, stacks):
    """In pixels, r.m.s. over the specimen, as far as a view shows it."""
    grid = np.random.default_rng(0).random((4000, 3)) * registered.shape
    first, *others = (
        stacks[n].places(warp.places(grid)) for n, warp in zip(registered.kept, registered.warps, strict=True)
    )
    inside, errors = np.linalg.norm(first - (SIDE - 1) / 2, axis=1) < 0.36 * SIDE, []
    for found, warp in zip(others, registered.warps[1:], strict=True):
        shown = inside & ((warp.places(grid) >= 0) & (warp.places(grid) < warp.shape)).all(axis=1)
        errors.append(np.sqrt(np.sum((found - first)[shown] ** 2, axis=1).mean()))
    return max(errors)
