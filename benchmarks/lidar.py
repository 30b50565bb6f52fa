"""The lidar accuracy figures. Usage: python benchmarks/lidar.py [PART ...] [--data FOLDER]

The parts are raman, facing, series, coverage and public. The last needs the folder of public lidar files.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from napari_maec import lidar
from napari_maec.lidar.atmosphere import air_density, raman_path

WINDOWS_M = np.geomspace(125, 4000, 21)
SEPARATION_M = 6000.0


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


def raman_counts(r, extinction, photons, rng):
    """Counts with ``photons`` per metre of range at 1 km in clean air, over a background of 0.2 per metre."""
    clear, passes = raman_path(r, air_density(r, None, None, None)[0], (355, 387), 1.0)
    signal = (
        photons * clear / np.interp(1000, r, clear) * np.exp(-passes * cumulative_trapezoid(extinction, r, initial=0))
    )
    return rng.poisson((signal + 0.2) * (r[1] - r[0]))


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


def series(_):
    r = np.arange(450, 9000, 30.0)
    truth = np.array([SKIES["layers"](r - 15 * t) for t in range(16)])
    counts = raman_counts(r, truth, 1000, np.random.default_rng(0))
    together = lidar.raman(r, counts, background=6, draws=0).extinction
    apart = np.array([lidar.raman(r, row, background=6, draws=0).extinction for row in counts])
    print(
        f"Simulated series of 16 profiles: {snr(truth, together):.1f} dB together, {snr(truth, apart):.1f} one by one"
    )


def coverage(_):
    print("Share of bins inside the 95 % band over 100 simulated draws: away from sharp edges, and within 150 m of one")
    for geometry, name in (("raman", "layers"), ("raman", "smooth"), ("facing", "layers")):
        r = np.arange(450, 15000, 30.0) if geometry == "raman" else np.arange(150, SEPARATION_M - 149, 15)
        truth, inside = SKIES[name](r) + (geometry == "facing") * 1.2e-5, []
        for rng in map(np.random.default_rng, range(100)):
            if geometry == "raman":
                result = lidar.raman(r, raman_counts(r, truth, 3000, rng))
            else:
                counts = facing_counts(r, truth, 1000, rng)
                result = lidar.facing(r, counts, separation_m=SEPARATION_M, background=(5, 10))
            inside.append(np.abs(on_grid(r, result) - truth) <= 1.96 * on_grid(r, result, "uncertainty"))
        edge = ndimage.binary_dilation(np.abs(np.gradient(truth)) > 1e-5, iterations=int(150 / (r[1] - r[0])))
        share = np.mean(inside, axis=0)
        at_edges = f"{share[edge].mean():.1%}" if edge.any() else "no edges"
        print(f"  {geometry:6} {name:7} {share[~edge & (r < 7000)].mean():.1%}, {at_edges}")


def public(folder):
    r, _, counts, pressure, celsius, truth = np.loadtxt(folder / "earlinet_raman_355.csv", delimiter=",", skiprows=1).T
    air = {"pressure_hpa": pressure, "temperature_k": celsius + 273.15}
    ours = on_grid(r, lidar.raman(r, counts, min_range_m=450, **air))
    scored, low = (r > 500) & (r < 7000), (r > 500) & (r < 1500)
    counts[r < 450] = np.nan
    usual = best_window(lambda w: lidar.sliding_derivative(r, counts, window_m=w, **air), truth, scored)
    print(f"EARLINET, 0.5 to 7 km: ours {snr(truth[scored], ours[scored]):.1f} dB, sliding derivative {usual:.1f} dB")
    print(f"  mean absolute error from 0.5 to 1.5 km: {np.mean(np.abs(ours[low] / truth[low] - 1)):.1%}")

    r, counts = np.loadtxt(folder / "lalinet_elastic_355.txt").T
    truth, low = np.loadtxt(folder / "lalinet_solution.txt", skiprows=1)[:, 4], r < 2000
    found = lidar.klett_fernald(r, counts, lidar_ratio_sr=28, reference_m=(7000, 10000), background=48.5)
    print(f"LALINET, Klett-Fernald below 2 km: mean absolute error {np.mean(np.abs(found[low] / truth[low] - 1)):.1%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (raman, facing, series, coverage, public)}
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
