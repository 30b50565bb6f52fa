"""What cones and more views gain on simulated specimens, and what they cost beside two opposite rays.

python benchmarks/geometries.py
"""

import numpy as np
from common import seconds, snr
from scipy import ndimage

import napari_maec as maec

APERTURE, WATER = 0.8, 1.333


def traced_cone(attenuation: np.ndarray, rays: int = 120) -> np.ndarray:
    """The mean transmission of rays from index 0, each stepped through the planes, with none of our operators."""
    rng, light = np.random.default_rng(0), np.zeros_like(attenuation)
    widest = np.sqrt(1 - (APERTURE / WATER) ** 2)
    for cosine in widest + (1 - widest) * (np.arange(rays) + 0.5) / rays:
        turn = rng.uniform(0, 2 * np.pi)
        drift = np.sqrt(1 - cosine**2) / cosine * np.array([np.cos(turn), np.sin(turn)])
        offsets, depth = np.rint(np.arange(len(attenuation))[:, None] * drift).astype(int), attenuation.copy()
        for back, offset in enumerate(offsets[1:], 1):
            source = tuple(slice(max(-o, 0), n - max(o, 0)) for o, n in zip(offset, depth.shape[1:], strict=True))
            target = tuple(slice(max(o, 0), n - max(-o, 0)) for o, n in zip(offset, depth.shape[1:], strict=True))
            depth[(slice(back, None), *target)] += attenuation[(slice(-back), *source)]
        light += np.exp(-depth / cosine) / rays
    return light


def compare(truth, runs: dict[str, tuple[list[np.ndarray], dict]]) -> None:
    """The first run is the one that the others' times are compared with."""
    first = None
    for name, (views, keywords) in runs.items():
        result = maec.estimate(views, **keywords)
        took = seconds(lambda views=views, keywords=keywords: maec.estimate(views, **keywords), warm=False)
        first = first or took
        scores = snr(truth.attenuation, result.attenuation), snr(truth.density, result.density)
        print(f"| {name} | {scores[0]:.1f} | {scores[1]:.1f} | {took:.2f} | {took / first:.1f} |", flush=True)


def cones() -> None:
    truth, rng = maec.simulate((64, 96, 96)), np.random.default_rng(0)
    lights = traced_cone(truth.attenuation), traced_cone(truth.attenuation[::-1])[::-1]
    views = [rng.poisson(truth.density * light) for light in lights]
    name = f"Traced cones of NA {APERTURE}, 64×96×96, solved as"
    compare(truth, {f"{name} rays": (views, {}), f"{name} cones": (views, {"numerical_aperture": APERTURE})})


def angles() -> None:
    runs = {}
    for degrees in ((0, 180), (0, 120, 240), (0, 90, 180, 270)):
        paths = [maec.Ray((np.cos(angle), np.sin(angle))) for angle in np.radians(degrees)]
        truth = maec.simulate((256, 256), paths=paths)
        runs[f"256×256 at {', '.join(f'{angle}°' for angle in degrees)}"] = truth.views, {"angles": degrees}
    compare(truth, runs)


def four_views() -> None:
    truth, rng = maec.simulate_spim((64, 96, 96)), np.random.default_rng(0)
    sheets = [maec.Ray((0, 0, sense)).forward(truth.excitation_attenuation, (1, 1, 1)) for sense in (1, -1)]
    lenses = [maec.Ray((sense, 0, 0)).forward(truth.emission_attenuation, (1, 1, 1)) for sense in (1, -1)]

    def recorded(sheet: int, camera: int) -> np.ndarray:
        mean = truth.density * np.exp(-sheets[sheet] - lenses[camera]) * 0.85**sheet
        return 100 + rng.poisson(np.flip(ndimage.shift(mean, (1.3, -2.4, 2.6)).clip(0), 2) if camera else mean)

    as_recorded = [[recorded(sheet, camera) for camera in (0, 1)] for sheet in (0, 1)]
    print("\n| Four views, 64×96×96 | Excitation, dB | Emission, dB | Density, dB |\n|---|---|---|---|")
    for name, result in (
        ("Ideal", maec.estimate_spim(truth.views)),
        ("Offset, arms 15 % apart, camera 2 mirrored and moved", maec.estimate_spim(as_recorded, offset=100, flip=2)),
    ):
        images = ("excitation_attenuation", "emission_attenuation", "density")
        print(f"| {name} |", *(f"{snr(getattr(truth, n), getattr(result, n)):.1f} |" for n in images))


if __name__ == "__main__":
    print("| Views | Attenuation, dB | Density, dB | Seconds | Times two rays |\n|---|---|---|---|---|")
    cones()
    angles()
    four_views()
