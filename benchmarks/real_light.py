"""The density of simulated specimens that scatter and refract, beside fusion and a destriper.

    python benchmarks/real_light.py [--constants]

The light is refracted by wave optics and scattered by a random walk, or blurred with depth as in a confocal. None of
that is the model that we fit. The rivals get their best global scale, and the destriper its best settings; we get
neither. ``--constants`` shows what smaller and larger values of the scattering stage's constants would give.
"""

import sys
from functools import partial
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
from common import content_based_fusion, rescaled, snr
from scipy import ndimage

import napari_maec as maec
from napari_maec.attenuation import scattering, smoothing
from napari_maec.fusion import strips

SEED = 23


class Case(NamedTuple):
    density: np.ndarray
    views: list[np.ndarray]
    settings: dict


def light_sheet(
    shape: tuple[int, ...], photons: float, axis: int = 0, z_step: float = 1, depth: float = 1.5, **optics: object
) -> Case:
    grid = {"axis": axis, "spacing": (z_step, 1, 1)[-len(shape) :]}
    truth = maec.simulate(shape, photons=photons, optical_depth=depth, seed=SEED, **grid, **optics)
    return Case(truth.density, truth.views, grid)


def confocal(planes: int = 64, blur: float = 2) -> Case:
    """Each stack's Gaussian blur grows evenly with the depth, up to ``blur`` voxels."""
    truth, rng = maec.simulate((planes, 72, 72), photons=500, optical_depth=1.5, seed=SEED), np.random.default_rng(SEED)
    views = []
    for order in (slice(None), slice(None, None, -1)):
        image = truth.density[order] * np.exp(-np.cumsum(truth.attenuation[order], 0))
        blurred = [ndimage.gaussian_filter(image, width)[z] for z, width in enumerate(np.linspace(0, blur, planes))]
        views.append(rng.poisson(blurred)[order].astype(np.float32))
    return Case(truth.density, views, {"axis": 0})


def specimens() -> dict[str, Case]:
    return {
        "Hazy": light_sheet((24, 200, 160), 500, axis=1, z_step=2, turbidity=2),
        "Striped": light_sheet((24, 200, 160), 500, axis=1, z_step=2, refraction=0.002),
        "Both": light_sheet((24, 160, 200), 200, axis=2, z_step=3, turbidity=1.5, refraction=0.002),
        "Both, 30 photons": light_sheet((128, 48, 96), 30, turbidity=1.5, refraction=0.002),
        "Both, 5,000 photons": light_sheet((320, 256), 5000, turbidity=1.5, refraction=0.001),
        "Both, filling the field": light_sheet((256, 256), 1000, specimen="tissue", turbidity=1, refraction=0.001),
        "Stripes, hardly any dimming": light_sheet((256, 256), 1000, depth=0.1, refraction=0.001),
        "Thick haze": light_sheet((256, 256), 1000, turbidity=6),
        "Confocal, blurring with depth": confocal(),
    }


def destriped(case: Case, level: int, width: float) -> np.ndarray:
    """algotom's wavelet-FFT filter (Münch and others, 2009) on each plane of each view, then the views' sum."""
    from algotom.prep.removal import remove_stripe_based_wavelet_fft

    axis, total = case.settings["axis"], 0
    for view in case.views:
        planes = np.moveaxis(view, axis, -2)
        logs = np.log(planes + 0.1 * view.mean()).reshape(-1, *planes.shape[-2:])
        filtered = np.reshape([remove_stripe_based_wavelet_fft(each, level, width) for each in logs], planes.shape)
        total = total + np.moveaxis(np.exp(filtered) - 0.1 * view.mean(), -2, axis)
    return total


def score(case: Case, **settings: object) -> float:
    return snr(case.density, maec.estimate(case.views, **case.settings, **settings).density)


def rivals(case: Case) -> list[float]:
    """Each also gets the Gaussian blur that suits it best, since ours is denoised."""

    def at_best(image: np.ndarray) -> float:
        blurs = (ndimage.gaussian_filter(image, width) for width in (0, 0.4, 0.55, 0.7))
        return max(snr(case.density, rescaled(case.density, each)) for each in blurs)

    destriper = max(at_best(destriped(case, *settings)) for settings in product((1, 2, 3), (0.5, 2, 8)))
    return [at_best(sum(case.views)), at_best(content_based_fusion(case.views)), destriper]


def compare(cases: dict[str, Case]) -> None:
    print("| Specimen | Ours | Dimming alone | Mean | Content-based | Destriped |\n" + "|---" * 6 + "|")
    for name, case in cases.items():
        scores = [score(case), score(case, scattering="ignore", stripes="keep"), *rivals(case)]
        shape = "×".join(map(str, case.density.shape))
        print(f"| {name}, {shape} |", " | ".join(f"{each:.1f}" for each in scores), "|", flush=True)


def try_constants(cases: dict[str, Case]) -> None:
    def weighed(factor: float, *arguments: object, weight=scattering.noise_weight) -> float:
        return factor * weight(*arguments)

    changes = {"None": mock.patch.dict({})}
    for factor in (0.5, 2):
        weight = partial(weighed, factor)
        changes[f"The attenuation's smoothing × {factor}"] = mock.patch.object(
            smoothing, "_WITHOUT_VALIDATION", factor * smoothing._WITHOUT_VALIDATION
        )
        changes[f"The scattering's smoothing × {factor}"] = mock.patch.object(scattering, "noise_weight", weight)
    for factor in (0.85, 1.15):
        rates = np.multiply(strips._RATE_FACTORS, factor)
        changes[f"The bands' rates × {factor}"] = mock.patch.object(strips, "_RATE_FACTORS", rates)
    print("| Change | Mean | Each specimen |\n|---|---|---|")
    for name, change in changes.items():
        with change:
            scores = [score(case) for case in cases.values()]
        print(f"| {name} | {np.mean(scores):.2f} |", " ".join(f"{each:.1f}" for each in scores), "|", flush=True)


if __name__ == "__main__":
    (try_constants if "--constants" in sys.argv else compare)(specimens())
