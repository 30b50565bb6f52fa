"""The lidar accuracy figures. Usage: python benchmarks/lidar.py [PART ...] [--data FOLDER]

The parts are raman, facing, series, length, coverage and public. The last needs the folder of public lidar files.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from napari_maec import lidar
from napari_maec.lidar.atmosphere import air_density, raman_path

WINDOWS_M = np.geomspace(125, 4000, 21)
SEPARATION_M = 6000.0
LAYER = 6e-5  # per metre: more extinction than this counts as a layer


def bump(r, centre, width):
    return np.exp(-0.5 * ((r - centre) / width) ** 2)


SKIES = {
    "layers": lambda r: np.select([r < 1500, r < 3000, r < 3800, r < 5500], [2e-4, 3e-5, 1.3e-4, 3e-5]),
    "smooth": lambda r: 2e-4 * np.exp(-r / 1800) + 8e-5 * bump(r, 4000, 500),
    "thin cloud": lambda r: 1.4e-4 / (1 + np.exp((r - 2500) / 80)) + 1.5e-3 * bump(r, 5000, 60),
}


def snr(truth, found):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - np.nan_to_num(found)))


def on_grid(r, result, name="extinction"):
    return np.interp(r, result.range_m, getattr(result, name))


def best_window(method, truth, scored):
    """The score of a classical method at the window that is best for this very draw."""
    return max(snr(truth[scored], method(window)[scored]) for window in WINDOWS_M)


def raman_counts(r, extinction, photons, rng, background=0.2):
    """Counts with ``photons`` per metre of range at 1 km in clean air, over a background per metre."""
    clear, passes = raman_path(r, air_density(r, None, None, None)[0], (355, 387), 1.0)
    signal = (
        photons * clear / np.interp(1000, r, clear) * np.exp(-passes * cumulative_trapezoid(extinction, r, initial=0))
    )
    return rng.poisson((signal + background) * (r[1] - r[0]))


def facing_counts(r, extinction, photons, rng):
    """Counts with about ``photons`` per bin halfway, a lidar ratio that varies, and backgrounds of 5 and 10."""
    depth = cumulative_trapezoid(extinction, r, initial=0)
    backscatter = extinction / (40 + 20 * np.sin(r / 700))
    first = backscatter / r**2 * np.exp(-2 * depth)
    second = 0.6 * backscatter / (SEPARATION_M - r) ** 2 * np.exp(-2 * (depth[-1] - depth))
    scale = photons / np.median(np.sqrt(first * second))
    return rng.poisson(scale * first + 5), rng.poisson(scale * second + 10)


def raman_scores(sky, photons, width, seed):
    r = np.arange(450, 20000, width)
    truth, scored = sky(r), r < 7000
    counts = raman_counts(r, truth, photons, np.random.default_rng(seed))
    ours = on_grid(r, lidar.raman(r, counts, draws=0))
    usual = best_window(
        lambda w: lidar.sliding_derivative(r, counts, window_m=w, background=0.2 * width), truth, scored
    )
    return snr(truth[scored], ours[scored]), usual


def facing_scores(sky, photons, seed):
    r = np.arange(150, SEPARATION_M - 149, 15)
    truth, setup = sky(r) + 1.2e-5, {"separation_m": SEPARATION_M, "background": (5, 10)}
    counts = facing_counts(r, truth, photons, np.random.default_rng(seed))
    ours = on_grid(r, lidar.facing(r, counts, draws=0, **setup))
    return snr(truth, ours), best_window(lambda w: lidar.filtered_ratio(r, counts, window_m=w, **setup), truth, r > 0)


def raman(_):
    print("Simulated Raman channel, mean of 5 draws: ours, and the sliding derivative at its best window (dB)")
    for name, sky in SKIES.items():
        for photons, width in ((100, 30.0), (3000, 7.5), (100_000, 60.0)):
            scores = np.mean([raman_scores(sky, photons, width, seed) for seed in range(5)], axis=0)
            print(f"  {name:10} {photons:7} photons per metre, bins of {width:4} m: {scores.round(1)}")


def facing(_):
    print("Simulated facing lidars, mean of 10 draws: ours, and the filtered ratio at its best window (dB)")
    for name, sky in SKIES.items():
        for photons in (100, 1000, 10_000):
            scores = np.mean([facing_scores(sky, photons, seed) for seed in range(10)], axis=0)
            print(f"  {name:10} {photons:7} photons per bin: {scores.round(1)}")


def drifting(sky, profiles):
    """The range, the truth and the counts of a series in which the sky rises and sinks by 240 m."""
    r = np.arange(450, 9000, 30.0)
    truth = np.array([sky(r - 120 * (1 - np.cos(t / 5))) for t in range(profiles)])
    return r, truth, raman_counts(r, truth, 1000, np.random.default_rng(0))


def series(_):
    print("Simulated series of 24 profiles: together, one by one (dB), and the share of bins in layers inside the band")
    for name in ("layers", "smooth"):
        r, truth, counts = drifting(SKIES[name], 24)
        together = lidar.raman(r, counts, background=6)
        apart = np.array([lidar.raman(r, row, background=6, draws=0).extinction for row in counts])
        inside = np.abs(together.extinction - truth) <= 1.96 * together.uncertainty
        scores = f"{snr(truth, together.extinction):.1f}, {snr(truth, apart):.1f}"
        print(f"  {name:7} {scores}, {inside[truth > LAYER].mean():.1%}")


def length(_):
    seconds = {}
    for profiles in (2, 24, 240):  # the first compiles the solver
        r, _, counts = drifting(SKIES["layers"], profiles)
        start = time.process_time()
        lidar.raman(r, counts, background=6)
        seconds[profiles] = time.process_time() - start
    print(f"CPU time for {r.size} bins: {seconds[24]:.0f} s for 24 profiles, {seconds[240]:.0f} s for 240")


def band_scores(r, truth, result):
    inside = np.abs(on_grid(r, result) - truth) <= 1.96 * on_grid(r, result, "uncertainty")
    layer, half_width = truth > LAYER, 1.96e6 * on_grid(r, result, "uncertainty")
    shares = 100 * inside[layer].mean(), 100 * inside[layer & (r > 2800)].mean()
    return *shares, half_width[layer].mean(), 1.96e6 * result.uncertainty.mean()


def coverage(_):
    print("The 95 % band over 40 simulated draws. Bins inside it (%): of all layers, and of the upper one.")
    print("Its half-width (per Mm): in the layers, and over the whole profile.")
    skies = SKIES | {"clean gaps": lambda r: np.select([r < 1500, r < 3000, r < 4000], [2e-4, 0, 1e-4])}
    r, seeds = np.arange(457.5, 30000, 15), range(100, 140)
    for name in ("layers", "clean gaps", "smooth"):
        truth = skies[name](r)
        for light, background in (("night", 0.2), ("dull day", 400), ("bright day", 1400)):
            draws = (raman_counts(r, truth, 1700, np.random.default_rng(seed), background) for seed in seeds)
            scores = [band_scores(r, truth, lidar.raman(r, counts, min_range_m=0)) for counts in draws]
            print(f"  raman  {name:10} {light:10} {np.mean(scores, axis=0).round(1)}", flush=True)
    r = np.arange(157.5, SEPARATION_M - 150, 15)
    truth = SKIES["layers"](r) + 1.2e-5
    for light, level in (("night", 0), ("day", 5000)):
        scores = []
        for rng in map(np.random.default_rng, seeds):
            counts = facing_counts(r, truth, 1000, rng) + rng.poisson(level, (2, r.size))
            result = lidar.facing(r, counts, separation_m=SEPARATION_M, background=(level + 5, level + 10))
            scores.append(band_scores(r, truth, result))
        print(f"  facing {'layers':10} {light:10} {np.mean(scores, axis=0).round(1)}")


def earlinet(folder, wavelengths_nm):
    table = np.loadtxt(folder / f"earlinet_raman_{wavelengths_nm[0]}.csv", delimiter=",", skiprows=1)
    r, _, counts, pressure, celsius, truth = table.T
    setup = {"pressure_hpa": pressure, "temperature_k": celsius + 273.15, "wavelengths_nm": wavelengths_nm}
    ours = on_grid(r, lidar.raman(r, counts, min_range_m=450, draws=0, **setup))
    scored, low = (r > 500) & (r < 7000), (r > 500) & (r < 1500)
    counts[r < 450] = np.nan
    usual = best_window(lambda w: lidar.sliding_derivative(r, counts, window_m=w, **setup), truth, scored)
    scores = f"ours {snr(truth[scored], ours[scored]):.1f} dB, sliding derivative {usual:.1f} dB"
    print(f"EARLINET at {wavelengths_nm[0]} nm, 0.5 to 7 km: {scores}")
    print(f"  mean absolute error from 0.5 to 1.5 km: {np.mean(np.abs(ours[low] / truth[low] - 1)):.1%}")


def public(folder):
    earlinet(folder, (355, 387))
    earlinet(folder, (532, 608))
    r, counts = np.loadtxt(folder / "lalinet_elastic_355.txt").T
    truth, low = np.loadtxt(folder / "lalinet_solution.txt", skiprows=1)[:, 4], r < 2000
    found = lidar.klett_fernald(r, counts, lidar_ratio_sr=28, reference_m=(7000, 10000), background=48.5)
    print(f"LALINET, Klett-Fernald below 2 km: mean absolute error {np.mean(np.abs(found[low] / truth[low] - 1)):.1%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (raman, facing, series, length, coverage, public)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    chosen = options.parts or [name for name in parts if options.data or name != "public"]
    if set(chosen) - set(parts) or ("public" in chosen and not options.data):
        parser.error(f"choose from {', '.join(parts)}; public needs --data")
    logging.getLogger("napari_maec").setLevel(logging.ERROR)
    for part in chosen:
        parts[part](options.data)
