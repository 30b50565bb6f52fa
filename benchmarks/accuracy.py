"""Accuracy with default settings on simulated specimens, beside what else one could do.

    python benchmarks/accuracy.py

The rivals are favoured: fusion gets the best global scale, and the published model the best λα and λβ.
"""

import numpy as np
from common import content_based_fusion, rescaled, snr

import napari_maec as maec

SPECIMENS = [  # specimen, shape, photons, optical depth
    ("embryo", (256, 256), 20, 1.5),
    ("embryo", (300, 200), 10_000, 5),
    ("tissue", (200, 240), 1000, 0.3),
    ("tissue", (257, 181), 200, 3),
    ("embryo", (64, 96, 96), 200, 2.5),
    ("tissue", (48, 72, 64), 3000, 4),
]
FACTORS = 2.0 ** np.arange(-2, 2.1, 0.5)


def row(specimen: str, shape: tuple[int, ...], photons: float, depth: float) -> list[str]:
    truth = maec.simulate(shape, specimen=specimen, photons=photons, optical_depth=depth, seed=23)
    views, ours = truth.views, maec.estimate(truth.views)

    def best_attenuation(**keywords: object) -> maec.Result:
        weights = ours.settings.lambda_alpha * FACTORS
        runs = (maec.estimate(views, lambda_alpha=weight, denoiser="none", **keywords) for weight in weights)
        return max(runs, key=lambda run: snr(truth.attenuation, run.attenuation))

    published = best_attenuation(preset="published").attenuation
    denoised = [
        maec.correct_density(views, published, preset="published", lambda_beta=weight).density
        for weight in ours.settings.lambda_beta * FACTORS[::2]
    ]
    direct = maec.direct_inversion(views)
    attenuations = [ours.attenuation, best_attenuation().attenuation, published, direct[0]]
    densities = [
        ours.density,
        maec.estimate(views, denoiser="nonlocal").density,
        max(denoised, key=lambda density: snr(truth.density, density)),
        direct[1],
        rescaled(truth.density, sum(views)),
        rescaled(truth.density, content_based_fusion(views)),
    ]
    scores = [snr(truth.attenuation, a) for a in attenuations] + [snr(truth.density, d) for d in densities]
    return [f"{specimen} {'×'.join(map(str, shape))}", f"{photons}", f"{depth}", *(f"{s:.1f}" for s in scores)]


if __name__ == "__main__":
    print(
        "| Specimen | Photons | Depth | α: ours | best λα | published | direct "
        "| β: ours | non-local | published | direct | mean | content-based |\n" + "|---" * 13 + "|"
    )
    for case in SPECIMENS:
        print("|", " | ".join(row(*case)), "|", flush=True)
