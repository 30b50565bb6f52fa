"""Turned specimens, beside the mean and multiview-stitcher's multiview deconvolution.

    python benchmarks/turned.py [--ours | --constants]

Figures are in dB against the truth, within the specimen. We get the stage's angles, and no rescaling. The rivals get
the true registration, the point spread, their best global scale, and the best of 5, 10 and 20 rounds; the time is that
of those rounds alone. multiview-stitcher's direct convolutions would take hours here, so FFTs stand in for them, and
one round is timed without. ``--ours`` leaves the rivals out. ``--constants`` halves and doubles our constants.
"""

import sys
import time
from unittest import mock

import numpy as np
from common import rescaled, snr
from scipy import ndimage, signal
from turned_specimens import RECIPES, Recipe

import napari_maec as maec
from napari_maec.fusion import deconvolution, rendering, stripe_gains

CONSTANTS = ((rendering, "SMOOTHING"), (deconvolution, "_SETTLED"), (stripe_gains, "_DISTRUST"))


def ours(made: maec.TurnedSimulation, **settings: object) -> tuple[float, float, float, list[str]]:
    """Density, attenuation, seconds and alarms."""
    start, inside = time.perf_counter(), made.attenuation > 0
    result = maec.estimate(made.views, **settings)
    took = time.perf_counter() - start
    density, attenuation = (made.placed(image, result.matrices[0]) for image in (result.density, result.attenuation))
    alarms = [finding.code for finding in result.findings if finding.level != "note"]
    return snr(made.density[inside], density[inside]), snr(made.attenuation, attenuation), took, alarms


def convolved_by_fft(image: np.ndarray, kernel: np.ndarray, mode: str = "mirror", cval: float = 0.0) -> np.ndarray:
    """What ``ndimage.convolve`` gives, to rounding."""
    border = {"mode": "reflect"} if mode == "mirror" else {"constant_values": cval}
    padded = np.pad(image, [(n // 2, n // 2) for n in kernel.shape], **border)
    return signal.fftconvolve(padded, kernel.astype(image.dtype), "valid")


def standard_rounds(made: maec.TurnedSimulation, recipe: Recipe, rounds: int) -> tuple[np.ndarray, float]:
    """multiview-stitcher's image, and its seconds."""
    from multiview_stitcher.fusion import multi_view_deconvolution

    shape, optics = made.density.shape, recipe.microscope
    placed, spreads = [], []
    for view, matrix in zip(made.views, made.matrices, strict=True):
        placed.append(ndimage.affine_transform(view.data, np.linalg.inv(matrix), 0, shape, order=1, cval=np.nan))
        own = np.tensordot(np.linalg.inv(matrix[:3, :3]), np.indices((17,) * 3) - 8, 1)
        widths = np.array([optics.axial / optics.plane_step, optics.lateral, optics.lateral]).reshape(3, 1, 1, 1)
        squares = np.sum((own / widths) ** 2, axis=0)
        spreads.append((np.exp(-0.5 * squares) * (squares < 16)).astype(np.float32))  # zeros cost it no time
    seen = np.isfinite(placed).astype(np.float32)
    weights, start = seen / np.maximum(seen.sum(axis=0), 1), time.perf_counter()
    return multi_view_deconvolution(
        np.array(placed), weights, spreads, n_iterations=rounds
    ), time.perf_counter() - start


def standard(made: maec.TurnedSimulation, recipe: Recipe) -> tuple[float, float]:
    """Density and seconds, at the best number of rounds."""
    inside, trials = made.attenuation > 0, []
    for rounds in (5, 10, 20):
        with mock.patch("multiview_stitcher.fusion.mv_deconv._convolve", convolved_by_fft):
            image, took = standard_rounds(made, recipe, rounds)
        blurred = ndimage.gaussian_filter(image, recipe.microscope.lateral)
        trials += [(score(made, each, inside), took) for each in (image, blurred)]
    return max(trials)


def score(made: maec.TurnedSimulation, image: np.ndarray, inside: np.ndarray) -> float:
    return snr(made.density[inside], rescaled(made.density[inside], image[inside]))


def table(with_rivals: bool) -> None:
    ours(RECIPES["Hazy and striped"].record(0, (48, 24, 48)))  # compiles
    print(
        "| Specimen | Ours | Mean | Standard | Our attenuation | Seconds: ours, standard | Alarms |\n"
        + "|---" * 7
        + "|"
    )
    for seed, (name, recipe) in enumerate(RECIPES.items()):
        made = recipe.record(seed)
        density, attenuation, took, alarms = ours(made)
        rival, rivals_time = standard(made, recipe) if with_rivals else (np.nan, np.nan)
        mean = score(made, made.mean_of_views(), made.attenuation > 0)
        figures = " | ".join(f"{value:.1f}" for value in (density, mean, rival, attenuation))
        print(f"| {name} | {figures} | {took:.1f}, {rivals_time:.1f} | {', '.join(alarms)} |", flush=True)
    if with_rivals:
        name, recipe = next(iter(RECIPES.items()))
        print(f"\nOne round without FFTs takes {standard_rounds(recipe.record(0), recipe, 1)[1]:.1f} s on: {name}")


def constants() -> None:
    cases = [recipe.record(seed) for seed, recipe in enumerate(list(RECIPES.values())[:6])]
    for module, name in CONSTANTS:
        for factor in (0.5, 1, 2):
            with mock.patch.object(module, name, value := factor * getattr(module, name)):
                print(f"{name} = {value:<8.3g}", *(f"{ours(made)[0]:5.1f}" for made in cases), flush=True)


if __name__ == "__main__":
    constants() if "--constants" in sys.argv else table("--ours" not in sys.argv)
