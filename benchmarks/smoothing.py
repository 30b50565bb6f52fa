"""Fits the scaling law of λα, and measures what the automatic λα and the rounding of the view ratio lose.

    python benchmarks/smoothing.py [COUNT [FIRST_SEED]]

Each simulated specimen is solved at weights from an eighth to 16 times the automatic one. The rules in
``attenuation/smoothing.py`` were chosen on seeds 0 to 207, so the default judges them on others.
"""

import sys
from typing import NamedTuple
from unittest import mock

import numpy as np
from common import snr
from scipy.interpolate import CubicSpline
from specimens import LABELS, MAPS, specimen

import napari_maec as maec
from napari_maec.attenuation import smoothing

KINDS = (*MAPS, "textured", "simulator")
OCTAVES, FINELY = np.arange(-3, 5), np.linspace(-3, 4, 71)
EXACT = 34  # dB: the solver stops within 2 % of the minimiser, so higher scores differ by chance


class Trial(NamedTuple):
    kind: str
    ndim: int
    information: float
    typical: float
    best_weight: float
    loss: float
    """Of the automatic weight, in dB."""
    ratio_is_one: bool


def recording(seed: int) -> tuple[str, np.ndarray, list[np.ndarray]]:
    rng = np.random.default_rng([7, seed])
    shape = tuple((rng.integers(100, 260, 2) if seed % 2 else rng.integers(32, 68, 3)).tolist())
    kind, label, fills = KINDS[seed // 2 % len(KINDS)], str(rng.choice(LABELS[:3])), rng.random() < 0.3
    photons, depth = 20 * 500 ** rng.random(), 0.5 * 8 ** rng.random()
    if kind == "simulator":
        body = "tissue" if fills else "embryo"
        truth = maec.simulate(shape, photons=photons, optical_depth=depth, specimen=body, seed=seed)
        return kind, truth.attenuation, truth.views
    attenuation, _, means = specimen(shape, (kind, label), photons, depth, rng, fills=fills)
    return kind, attenuation, list(rng.poisson(means))


def trial(seed: int) -> Trial:
    kind, truth, views = recording(seed)
    with mock.patch.object(smoothing, "_scaling_law", wraps=smoothing._scaling_law) as law:
        chosen = maec.estimate(views, denoiser="none", register=False).settings
    information, typical, _ = law.call_args_list[0].args
    runs = (maec.estimate(views, settings=chosen, lambda_alpha=chosen.lambda_alpha * 2.0**each) for each in OCTAVES)
    scores = CubicSpline(OCTAVES, [snr(truth, run.attenuation) for run in runs])
    best = FINELY[scores(FINELY).argmax()]
    weight, loss = chosen.lambda_alpha * 2**best, float(min(scores(best), EXACT) - min(scores(0), EXACT))
    return Trial(kind, truth.ndim, information, typical, weight, loss, chosen.view_ratio == 1)


def fitted_law(trials: list[Trial]) -> tuple[float, float]:
    w, typical, best = np.array([(each.information, each.typical, each.best_weight) for each in trials]).T
    slope, intercept = np.polyfit(np.log(w * typical**2), np.log(best / np.sqrt(w)), 1)
    return np.exp(intercept), -slope


if __name__ == "__main__":
    count, first = (int(word) for word in (*sys.argv[1:], *("96", "208")[len(sys.argv) - 1 :]))
    trials = [trial(seed) for seed in range(first, first + count)]
    print("| Map | Median loss | Worst | Within 1 dB |\n|---|---|---|---|")
    for kind in KINDS:
        losses = np.array([each.loss for each in trials if each.kind == kind])
        print(f"| {kind} | {np.median(losses):.2f} | {losses.max():.2f} | {np.sum(losses < 1)} of {len(losses)} |")
    for ndim in (2, 3):  # an even map has no best weight
        factor, power = fitted_law([each for each in trials if each.ndim == ndim and each.kind != "uniform"])
        print(f"The law in {ndim}D: factor {factor:.2f}, power {power:.2f}")
    print(f"A true view ratio of 1 is found as 1 in {sum(each.ratio_is_one for each in trials)} of {count}.")
