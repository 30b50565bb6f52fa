"""Speed and memory on simulated specimens, beside content-based fusion and the paper's form of the solver.

    xvfb-run -a python benchmarks/speed.py [GROUP ...]

The groups are warm_start, whole_job, hard_job, time_points, threads, sizes, denoisers, start_up, from_disk and
in_napari. All of them take about a quarter of an hour on two cores. Only the last needs a display.

A unit is one float32 DCT and its inverse on the same shape, with two threads: about the least that an iteration costs.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from itertools import islice
from pathlib import Path
from unittest import mock

import large
import numpy as np
import published_solver
from common import content_based_fusion, seconds
from scipy import fft

import napari_maec as maec

SOLVER_ALONE = {"preset": "published", "surroundings": "clear", "denoiser": "none"}
FORTY_ITERATIONS = SOLVER_ALONE | {"lambda_alpha": 30, "tolerance": 0, "max_iterations": 40}
FIRST_RUN = """
import time, napari_maec as maec
estimate, views = maec.estimate, maec.simulate((64, 64)).views
for _ in range(2):
    start = time.perf_counter()
    estimate(views)
    print(time.perf_counter() - start)
"""


def show(name: str, figure: str) -> None:
    print(f"| {name} | {figure} |", flush=True)


def show_time(name: str, took: float, shape: tuple[int, ...]) -> None:
    block = np.ones(shape, np.float32)
    unit = seconds(lambda: fft.idctn(fft.dctn(block, workers=2), workers=2), 9)
    show(name, f"{took:.3g} s, {took / unit:.0f} units")


def warm_start() -> None:
    for shape, specimen, weight in (((256, 256), "tissue", 40), ((64, 96, 96), "embryo", 20)):
        views, name = maec.simulate(shape, specimen=specimen).views, "×".join(map(str, shape))
        solve = partial(maec.estimate, views, lambda_alpha=weight, **SOLVER_ALONE)
        exact = solve(tolerance=1e-7, max_iterations=1500).attenuation
        show_time(f"Warm start, {name}", seconds(solve, 7), shape)
        show("… from the minimiser", f"{np.linalg.norm(solve().attenuation - exact) / np.linalg.norm(exact):.1%}")

    # The paper's form gets our constants, and is stopped by the true distance. Two depths carry half of |d|².
    views = maec.simulate((256, 256), specimen="tissue").views
    exact = maec.estimate(views, lambda_alpha=40, preset="published", tolerance=1e-7, max_iterations=1500)
    gamma, c2, c3 = exact.settings.gamma / 2, exact.settings.c2 / 2**0.5, exact.settings.c3 / 2**0.5
    start = time.perf_counter()
    for x in islice(published_solver.iterates(views, 40, gamma, c2, c3), 400):
        if (distance := np.linalg.norm(x - exact.attenuation) / np.linalg.norm(exact.attenuation)) < 0.02:
            break
    show_time(f"The paper's form in NumPy, 256×256, to {distance:.1%}", time.perf_counter() - start, (256, 256))


def whole_job() -> None:
    shape = (128, 512, 512)
    views = maec.simulate(shape, photons=100).views
    for denoiser in ("none", "tv", "nonlocal"):
        job = partial(maec.estimate, views, denoiser=denoiser)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1] / views[0].size
        tracemalloc.stop()
        show_time(f"Automatic job, 128×512×512, denoiser {denoiser}", seconds(job, 1, warm=False), shape)
        show("… peak memory beyond the inputs", f"{peak:.0f} bytes a voxel")
    show_time("Content-based fusion, same pair", seconds(lambda: content_based_fusion(views), 1, warm=False), shape)


def hard_job() -> None:
    views = list(large.hard_views(96, 512))
    job, shape = partial(maec.estimate, views, axis=1, offset=large.OFFSET), views[0].shape
    show_time("Hazy, striped and turned, 96×512×512", seconds(job, 1), shape)
    show_time("Content-based fusion, same pair", seconds(lambda: content_based_fusion(views), 1, warm=False), shape)


def time_points() -> None:
    bright = maec.simulate((64, 256, 256), photons=1e6).views
    clean = [[np.random.default_rng([t, n]).poisson(view / 5e3) for n, view in enumerate(bright)] for t in range(3)]
    hard = [list(large.hard_views(24, 384, seed)) for seed in range(3)]
    for name, pairs, keywords in (("clean", clean, {}), ("hard", hard, {"axis": 1, "offset": large.OFFSET})):
        first = seconds(partial(maec.estimate, pairs[0], **keywords))
        series = seconds(partial(maec.estimate, list(np.swapaxes(pairs, 0, 1)), series_axes=0, **keywords), warm=False)
        shape = "×".join(map(str, pairs[0][0].shape))
        show(f"A later time point over the first, {name}, {shape}", f"{(series - first) / 2 / first:.2f}")


def threads() -> None:
    views = maec.simulate((128, 192, 192)).views
    for name, keywords in (("40 iterations", FORTY_ITERATIONS), ("automatic job", {})):
        best = {"1": np.inf, "2": np.inf}
        for count in "12" * 6:  # in turns, so that a busy spell of the machine hits both
            with mock.patch.dict(os.environ, NAPARI_MAEC_THREADS=count):
                best[count] = min(best[count], seconds(partial(maec.estimate, views, **keywords), 1, warm=False))
        show(f"Two threads over one, 128×192×192, {name}", f"{best['1'] / best['2']:.2f} times as fast")


def sizes() -> None:
    def per_voxel(side: int, keywords: dict) -> float:
        job = partial(maec.estimate, maec.simulate((side, side)).views, **keywords)
        return seconds(job, 9 if side < 500 else 3) / side**2

    for name, keywords in (("40 iterations", FORTY_ITERATIONS), ("automatic job", {})):
        cost = {side: per_voxel(side, keywords) for side in (256, 257, 1021, 1024, 2048)}
        ratios = [f"{cost[a] / cost[b]:.2f}" for a, b in ((2048, 256), (257, 256), (1021, 1024))]
        show(f"Time per voxel, {name}: 2048² over 256², 257² over 256², 1021² over 1024²", ", ".join(ratios))


def denoisers() -> None:
    for shape in ((1024, 1024), (64, 192, 192)):
        truth = maec.simulate(shape)
        job = partial(maec.correct_density, truth.views, truth.attenuation, register=False)
        none, tv, nonlocal_ = (seconds(partial(job, denoiser=name)) for name in ("none", "tv", "nonlocal"))
        show(
            f"Non-local over TV, denoising alone, {'×'.join(map(str, shape))}",
            f"{(nonlocal_ - none) / (tv - none):.1f}",
        )


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for name in ("Compiling, on the first run", "Loading the compiled code, on later runs"):
            printed = subprocess.check_output(
                [sys.executable, "-c", FIRST_RUN], env=os.environ | {"NUMBA_CACHE_DIR": cache}
            )
            first, second = map(float, printed.split())
            show(name, f"{first - second:.2f} s")


def run_script(name: str) -> None:
    print(flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(name)], check=True)


def from_disk() -> None:
    run_script("large.py")


def in_napari() -> None:
    run_script("interactive.py")
    run_script("first_run.py")


if __name__ == "__main__":
    in_process = (warm_start, whole_job, hard_job, time_points, threads, sizes, denoisers, start_up)
    groups = {group.__name__: group for group in (*in_process, from_disk, in_napari)}
    print("| Measure | Figure |\n|---|---|")
    for group in sys.argv[1:] or groups:
        groups[group]()
