"""A simulated 3×3 mosaic, lit from two sides, from its BigDataViewer XML to OME-Zarr, beside the untiled specimen.

    python benchmarks/mosaic.py [--planes 32] [--tile 160] [--memory 300MB] [--between-voxels] [--cluster]

npy2bdv writes the project, as it does for a mesoSPIM, and each tile has its own photon noise.
Linux and macOS only, whose kernels report a child's peak memory.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

OFFSET, OVERLAP, TILES = 100, 0.15, 3


def write_project(path: Path, tiles: list) -> None:
    """Of tuples of a side, a tile's number, its corner along z, y and x, and its pixels."""
    import numpy as np
    from npy2bdv import BdvWriter

    writer = BdvWriter(str(path.with_suffix(".h5")), nilluminations=2, ntiles=len(tiles) // 2, blockdim=((16, 64, 64),))
    writer.set_attribute_labels("illumination", ("Left", "Right"))
    for side, number, corner, pixels in tiles:
        place = np.column_stack([np.eye(3), corner[::-1]])
        writer.append_view(pixels, illumination=side, tile=number, m_affine=place, voxel_units="um")
    writer.write_xml()
    writer.close()


def record(folder: Path, planes: int, tile: int, between_voxels: bool) -> None:
    import numpy as np
    from scipy import ndimage

    import napari_maec as maec

    step, rng = round(tile * (1 - OVERLAP)), np.random.default_rng(0)
    side = tile + (TILES - 1) * step
    specimen = maec.simulate((planes, side, side), axis=2)
    density = ndimage.gaussian_filter(specimen.density, 0.7)  # the optics pass nothing finer than the voxels
    depth = np.cumsum(specimen.attenuation, axis=2) - specimen.attenuation / 2
    lit = [density * np.exp(-each) for each in (depth, specimen.attenuation.sum(axis=2, keepdims=True) - depth)]

    def counts(light: np.ndarray) -> np.ndarray:
        return (OFFSET + rng.poisson(light.clip(0))).astype(np.uint16)

    tiles = []
    for number, place in enumerate(np.ndindex(TILES, TILES)):
        y, x = np.multiply(place, step)
        off = np.r_[0, rng.uniform(-0.45, 0.45, 2) * (between_voxels and number > 0)]
        for index, light in enumerate(lit):
            moved = ndimage.shift(light, -off, mode="nearest") if off.any() else light
            tiles.append((index, number, np.add((0, y, x), off), counts(moved[:, y : y + tile, x : x + tile])))
    for name, stacks in {"mosaic": tiles, "whole": [(n, 0, (0, 0, 0), counts(lit[n])) for n in (0, 1)]}.items():
        (folder / name).mkdir()
        write_project(folder / name / "project.xml", stacks)
    np.save(folder / "density.npy", density)


def peak_memory(*arguments: object) -> float:
    """Of the command, in MB."""
    with subprocess.Popen([sys.executable, "-m", "napari_maec.cli", *map(str, arguments)], stdout=sys.stderr) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit("The command failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def scores(folder: Path, result: str, tile: int) -> str:
    """The seams' error is that of the two rows or columns in the middle of each overlap, over that of all others."""
    import numpy as np
    from common import snr

    import napari_maec as maec

    truth, density = np.load(folder / "density.npy"), np.asarray(maec.io.load_result(folder / result).density)
    step, seams = round(tile * (1 - OVERLAP)), np.zeros(truth.shape, bool)
    for middle in ((tile + step) // 2 + step * n for n in range(TILES - 1)):
        seams[:, middle - 1 : middle + 1] = seams[..., middle - 1 : middle + 1] = True
    errors = [np.linalg.norm((density - truth)[part]) / np.linalg.norm(truth[part]) for part in (seams, ~seams)]
    return f"{snr(truth, density):.2f} | {errors[0] / errors[1]:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--planes", type=int, default=32)
    parser.add_argument("--tile", type=int, default=160)
    parser.add_argument("--memory", default="300MB")
    parser.add_argument("--between-voxels", action="store_true", help="give the tiles fractional positions")
    parser.add_argument("--cluster", action="store_true", help="also run on a local Dask cluster")
    parser.add_argument("--keep", type=Path, help="an empty folder for the files")
    given = parser.parse_args()
    with ExitStack() as stack:
        folder = given.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # A child starts with its parent's peak, so this process must stay small.
        arguments = (folder, given.planes, given.tile, given.between_voxels)
        writer = multiprocessing.get_context("spawn").Process(target=record, args=arguments)
        writer.start()
        writer.join()

        def run(project: str, output: str, *more: str) -> float:
            options = ("--offset", OFFSET, "--memory", given.memory, "--format", "zarr", "-o", folder / output, *more)
            return peak_memory("estimate", folder / project / "project.xml", *options)

        peaks = {"untiled": run("whole", "untiled"), "3×3 tiles": run("mosaic", "3×3 tiles")}
        if given.cluster:
            from distributed import LocalCluster

            cluster = stack.enter_context(LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None))
            peaks["on a cluster"] = run("mosaic", "on a cluster", "--scheduler", cluster.scheduler_address)
        print("| Run | SNR (dB) | Error at the seams, over elsewhere | Peak memory (MB) |\n|---|---|---|---|")
        for name, peak in peaks.items():
            print(f"| {name} | {scores(folder, name, given.tile)} | {peak:.0f} |")


if __name__ == "__main__":
    main()
