"""The attenuation's accuracy, and how often the correction's stated error covers the true one.

    python benchmarks/error_bars.py [COUNT]

All specimens are simulated, with settings left at their defaults. For opposite views the true error is that of the
summed light. For turned ones it is that of the density's mean over about ten voxels, deconvolution included.
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from common import snr
from scipy import ndimage
from specimens import LABELS, MAPS, specimen

import napari_maec as maec

Figures = tuple[float, float, float, float]


def figures(truth: np.ndarray, attenuation: np.ndarray, errors: np.ndarray, stated: np.ndarray) -> Figures:
    inside = truth > 0.1 * np.median(truth[truth > 0])
    errors, stated = np.abs(errors[inside]), stated[inside]
    return (
        snr(truth, attenuation),
        np.sqrt(np.mean(errors**2)),
        np.sqrt(np.mean(stated**2)),
        np.mean(errors < 2 * stated),
    )


def light(attenuation: np.ndarray, ratio: float) -> np.ndarray:
    return np.exp(-np.cumsum(attenuation, 0)) + ratio * np.exp(-np.cumsum(attenuation[::-1], 0))[::-1]


def opposite(truth: np.ndarray, views: list[np.ndarray]) -> Figures:
    result = maec.estimate(views, denoiser="none", register=False)
    errors = np.log(light(truth, 1) / light(result.attenuation, result.settings.view_ratio))
    return figures(truth, result.attenuation, errors, result.correction_error)


def drawn(seed: int) -> tuple[tuple[int, ...], float, float, np.random.Generator]:
    """A shape, the photons and the optical depth."""
    rng = np.random.default_rng([11, seed])
    shape = tuple((rng.integers(130, 240, 2) if seed % 2 else rng.integers(40, 64, 3)).tolist())
    return shape, 30 * 100 ** rng.random(), 0.7 * 4 ** rng.random(), rng


def on_the_model(seed: int) -> Figures:
    shape, photons, depth, rng = drawn(seed)
    truth, _, means = specimen(shape, (MAPS[seed // 2 % len(MAPS)], str(rng.choice(LABELS))), photons, depth, rng)
    return opposite(truth, list(rng.poisson(means)))


def in_real_light(seed: int, **optics: float) -> Figures:
    shape, photons, depth, _ = drawn(seed)
    made = maec.simulate(shape, photons=photons, optical_depth=depth, seed=seed, **optics)
    return opposite(made.attenuation, made.views)


def turned(seed: int) -> Figures:
    angles = ((0, 90, 180, 270), (0, 120, 240), (0, 180))[seed % 3]
    made = maec.simulate_turned((64, 40, 64), angles=angles, turbidity=seed % 2, seed=seed)
    views = [replace(view, matrix=matrix) for view, matrix in zip(made.views, made.matrices, strict=True)]
    result = maec.estimate(views, register=False)
    to_result = result.matrices[0] @ np.linalg.inv(made.matrices[0])
    density, attenuation, stated = (
        ndimage.affine_transform(np.asarray(image), to_result, output_shape=made.density.shape, order=1)
        for image in (result.density, result.attenuation, result.correction_error)
    )
    errors = np.log((ndimage.gaussian_filter(density, 4) + 1e-3) / (ndimage.gaussian_filter(made.density, 4) + 1e-3))
    return figures(made.attenuation, attenuation, errors, stated)


KINDS: dict[str, Callable[[int], Figures]] = {
    "The model": on_the_model,
    "Haze": partial(in_real_light, turbidity=1.5),
    "Wave optics": partial(in_real_light, refraction=0.002, turbidity=0.5),
    "Turned": turned,
}

if __name__ == "__main__":
    logging.getLogger("napari_maec").setLevel(logging.ERROR)
    count = int(sys.argv[1]) if sys.argv[1:] else 12
    print("| Specimens | Attenuation, dB | True error | Stated | Within two stated errors | The same, at worst |")
    print("|---" * 6 + "|")
    for name, trial in KINDS.items():
        rows = np.array([trial(seed) for seed in range(count // 2 if trial is turned else count)])
        decibels, true, stated, covered = np.median(rows, axis=0)
        cells = f"{decibels:.1f} | {true:.1%} | {stated:.1%} | {covered:.0%} | {rows[:, 3].min():.0%}"
        print(f"| {name}, median of {len(rows)} | {cells} |", flush=True)
