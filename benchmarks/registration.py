"""How well warps of simulated stacks are found. Usage: registration.py [warps | small | simpleitk | speed | turned]

warps      Each second view is turned over, turned by any angle, tilted by up to 5°, resized by up to 5 %, deformed by
           up to 3 voxels and of another shape. The peak is 30 to 1000 photons, and every third specimen is hazy.
small      The same on 40 × 72 × 64 voxels, which hold a third of the detail.
simpleitk  Affine warps only, against SimpleITK, which is given the true rotation and shift to start from.
speed      Processor time for a 96 × 512 × 512 pair.
turned     Specimens on a rotating stage, from nominal angles and from none: clear and hazy, bright and dim.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import napari_maec as maec
from napari_maec.acquisition.camera.calibration import calibrate
from napari_maec.pipeline.plan import plan_job
from napari_maec.pipeline.request import Request, as_views
from napari_maec.progress import Monitor
from napari_maec.registration.frame import mapped
from napari_maec.registration.registered import Registered
from napari_maec.registration.stage import register

Shape = tuple[int, ...]
USUAL, SMALL = ((64, 96, 96), (70, 108, 112)), ((40, 72, 64), (46, 80, 80))
GOOD = 0.2  # voxels, r.m.s.


@dataclass
class Recording:
    views: list[np.ndarray]
    places: np.ndarray
    """As (point, axis): voxels of view 2 that lie inside the specimen."""
    truth: np.ndarray
    """Where they lie in view 1."""
    photons: float
    hazy: bool

    def error(self, places_of: Callable[[np.ndarray], np.ndarray]) -> float:
        """R.m.s., in voxels, of a map from view 1's voxels to those of view 2."""
        return float(np.sqrt(np.mean(np.sum((places_of(self.truth) - self.places) ** 2, axis=1))))


def smooth_noise(rng: np.random.Generator, shape: Shape, sigma: float) -> np.ndarray:
    values = ndimage.gaussian_filter(rng.standard_normal(shape), sigma)
    return values / values.std()


def specimen(rng: np.random.Generator, shape: Shape, membranes: bool) -> tuple[np.ndarray, np.ndarray]:
    """The density, with a peak near 1, and the attenuation."""
    axes = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True)
    inside = sum(axis**2 for axis in axes) < 0.8**2
    if membranes:
        dye = np.exp(-((smooth_noise(rng, shape, 3) / 0.35) ** 2))
    else:
        dye = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.004), 1.5)
        dye = np.minimum(dye / np.percentile(dye, 99), 1)
    attenuation = inside * (1 + 1.5 * (smooth_noise(rng, shape, 6) > 0.7))
    attenuation *= rng.uniform(1, 2.5) / attenuation.sum(axis=0).max()
    return ndimage.gaussian_filter((0.85 * dye + 0.15) * inside, 0.6), attenuation


def seen(density: np.ndarray, attenuation: np.ndarray, hazy: bool) -> np.ndarray:
    """From plane 0. Haze moves light into a halo, the more the deeper."""
    depth = np.cumsum(attenuation, axis=0)
    sharp = np.exp(-2 * depth / depth.max()) if hazy else 1
    return (sharp * density + (1 - sharp) * ndimage.gaussian_filter(density, 3)) * np.exp(-depth)


def recording(seed: int, shape: Shape, second_shape: Shape, most_bend: float = 3) -> Recording:
    rng = np.random.default_rng(seed)
    photons, hazy = 30 * (1000 / 30) ** (seed % 5 / 4), seed % 3 == 2
    density, attenuation = specimen(rng, shape, membranes=seed % 4 == 3)
    first, second = seen(density, attenuation, hazy), seen(density[::-1], attenuation[::-1], hazy)[::-1]
    tilt, towards = np.radians(rng.uniform(0, 5)), rng.uniform(0, 2 * np.pi)
    turn = Rotation.from_rotvec([0, tilt * np.cos(towards), tilt * np.sin(towards)])
    turn *= Rotation.from_euler("xy", (rng.uniform(0, 360), 180), degrees=True)
    centred = np.indices(second_shape).reshape(3, -1).T - np.subtract(second_shape, 1) / 2
    truth = turn.apply(centred) * rng.uniform(0.95, 1.05, 3) + np.subtract(shape, 1) / 2 + rng.uniform(-3, 3, 3)
    bend = np.array([ndimage.zoom(rng.standard_normal((3, 4, 4)), np.divide(second_shape, (3, 4, 4))) for _ in shape])
    bend = bend.reshape(3, -1).T
    inside = ndimage.map_coordinates(attenuation, truth.T, order=0) > 0
    truth += bend * rng.uniform(0, most_bend) / np.linalg.norm(bend[inside], axis=1).max()
    second = ndimage.map_coordinates(second, truth.T).reshape(second_shape)
    views = [rng.poisson(photons * np.maximum(view, 0)).astype(np.uint16) for view in (first, second)]
    chosen = np.flatnonzero(ndimage.map_coordinates(attenuation, truth.T, order=0) > 0)[::7]
    return Recording(views, np.transpose(np.unravel_index(chosen, second_shape)), truth[chosen], photons, hazy)


def registered(views: list, **keywords) -> tuple[Registered, float]:
    """The registration stage's output, and its processor time."""
    plan = plan_job(Request(as_views(views, 2), maec.Settings(**keywords)))
    calibrated, start = calibrate(plan.views, plan.settings, plan.executor, Monitor()), time.process_time()
    return register(calibrated, plan.views, range(len(views)), plan.settings, Monitor()), time.process_time() - start


def warps(shapes: tuple[Shape, Shape] = USUAL) -> None:
    errors, named = [], []
    for seed in range(30):
        case = recording(seed, *shapes)
        aligned, seconds = registered(case.views, flip="auto")
        doubts = [finding.code for finding in aligned.findings if finding.level != "note"]
        errors.append(case.error(aligned.warps[1].places))
        named.append(bool(doubts))
        light, kind = f"{case.photons:4.0f} photons{', hazy' * case.hazy}", aligned.warps[1].kind
        print(f"{seed:2} {light:18} error {errors[-1]:.3f} {seconds:4.1f} s {kind:10}", *doubts, flush=True)
    good = np.less(errors, GOOD)
    print(f"Under {GOOD} voxel: {good.sum()} of {len(good)}, median {np.median(errors):.2f}, worst {max(errors):.2f}.")
    print(f"Named: {np.sum(named & ~good)} of the others, and {np.sum(named & good)} of those.")


def by_simpleitk(case: Recording, metric: str) -> Callable[[np.ndarray], np.ndarray]:
    import SimpleITK as sitk

    centre, middle = case.truth.mean(axis=0), case.places.mean(axis=0)
    rotation = Rotation.align_vectors(case.places - middle, case.truth - centre)[0].as_matrix()
    affine = sitk.AffineTransform(rotation.ravel(), middle - centre, centre)
    method = sitk.ImageRegistrationMethod()
    getattr(method, f"SetMetricAs{metric}")(*[2] * (metric == "ANTSNeighborhoodCorrelation"))
    method.SetMetricSamplingStrategy(method.RANDOM)
    method.SetMetricSamplingPercentage(0.1, seed=1)
    method.SetInterpolator(sitk.sitkLinear)
    method.SetOptimizerAsRegularStepGradientDescent(0.5, 0.002, 100, gradientMagnitudeTolerance=1e-8)
    method.SetOptimizerScalesFromPhysicalShift()
    method.SetShrinkFactorsPerLevel([2, 1])
    method.SetSmoothingSigmasPerLevel([2, 1])
    method.SetInitialTransform(affine, inPlace=True)
    method.Execute(*(sitk.GetImageFromArray(np.sqrt(view.T, dtype=np.float32)) for view in case.views))
    return lambda points: np.array([affine.TransformPoint(point) for point in points.tolist()])


def simpleitk() -> None:
    for seed in range(6):
        case = recording(seed, *SMALL, most_bend=0)
        line = f"{seed} napari-maec {case.error(registered(case.views, flip='auto')[0].warps[1].places):.2f}"
        for metric in ("MattesMutualInformation", "ANTSNeighborhoodCorrelation"):
            line += f"  {metric} {case.error(by_simpleitk(case, metric)):.2f}"
        print(line, flush=True)


def speed() -> None:
    density, attenuation = specimen(np.random.default_rng(0), (48, 128, 128), membranes=True)
    pair = seen(density, attenuation, True), seen(density[::-1], attenuation[::-1], True)[::-1]
    first, second = (ndimage.zoom(200 * view.astype(np.float32), (2, 4, 4), order=1) for view in pair)
    turned = ndimage.rotate(second, 1.5, (1, 2), reshape=False, order=1)
    for name, other in (("in place", second), ("turned by 1.5°", turned)):
        views = [np.random.default_rng(n).poisson(view).astype(np.uint16) for n, view in enumerate((first, other))]
        aligned, finding = min((registered(views) for _ in range(2)), key=lambda run: run[1])
        start = time.process_time()
        for row in range(0, first.shape[1], 128):
            aligned.views[1].read((slice(0, 96), slice(row, row + 128), slice(0, 512)))
        reading = time.process_time() - start
        print(f"{name:15} finding {finding:.2f} s, one reading of view 2 {reading:.2f} s. {aligned.description}")


def turned() -> None:
    stages = [(0, 180), (0, 90, 180, 270), (0, 120, 240), (0, 45, 90, 135, 180, 225, 270, 315)]
    for seed in range(8):
        angles, photons, turbidity = stages[seed % 4], (300, 20)[seed % 3 == 2], 2.0 * (seed > 3)
        case = maec.simulate_turned(angles=angles, photons=photons, turbidity=turbidity, seed=seed)
        points = np.argwhere(case.attenuation > 0.1 * case.attenuation.max())[::50]
        line = f"{len(angles)} angles, {photons:3} photons, turbidity {turbidity:g}"
        for name, views in (("nominal", case.views), ("none", [replace(view, angle=None) for view in case.views])):
            found, seconds = registered(list(views))
            grid = mapped(np.linalg.inv(case.matrices[0] @ found.warps[0].matrix), points)
            places = (
                mapped(case.matrices[n], warp.places(grid)) for n, warp in zip(found.kept, found.warps, strict=True)
            )
            worst = max(np.sqrt(np.sum((each - points) ** 2, axis=1).mean()) for each in places)
            doubts = "".join(f" {finding.code}" for finding in found.findings if finding.level != "note")
            line += f"  {name}: {worst:.2f} pixel, {seconds:.1f} s{doubts}"
        print(line, flush=True)


if __name__ == "__main__":
    parts = {"warps": warps, "small": lambda: warps(SMALL), "simpleitk": simpleitk, "speed": speed, "turned": turned}
    for name in sys.argv[1:] or ["warps"]:
        parts[name]()
