"""Peak memory and time of ``napari-maec estimate``, from disk to disk, over a tenfold range of sizes.

    python benchmarks/large.py                                   # up to two simulated 512×1024×1024 stacks
    python benchmarks/large.py --planes 8 80 --side 256 --memory 400MB

The largest default size needs 7 GB of disk. Linux and macOS only, whose kernels report a child's peak memory.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

OFFSET = 100


def write_views(paths: list[Path], planes: int, side: int) -> None:
    """Two simulated uint16 stacks, lit along y: an enlarged embryo with fine texture, made plane by plane."""
    import numpy as np
    import tifffile

    import napari_maec as maec

    coarse = maec.simulate((64, 128, 128), axis=1)
    texture = maec.simulate((32, side, side), specimen="tissue").density
    across = np.ix_(*[np.arange(side) * 128 // side] * 2)
    noise = np.random.default_rng(0)

    def recorded(step: int):
        for z in range(planes):
            attenuation = coarse.attenuation[z * 64 // planes][across] * (128 / side)
            depth = np.cumsum(attenuation[::step], axis=0)[::step] - attenuation / 2
            density = texture[abs(z % 62 - 31)] * (attenuation > 0)
            yield (OFFSET + noise.poisson(density * np.exp(-depth))).astype(np.uint16)

    for path, step in zip(paths, (1, -1), strict=True):
        tifffile.imwrite(
            path, recorded(step), shape=(planes, side, side), dtype="uint16", photometric="minisblack", bigtiff=True
        )


def measure(folder: Path, planes: int, side: int, options: list[str]) -> tuple[float, float]:
    """Seconds, and the peak resident memory in GiB."""
    views = [folder / "view_1.tif", folder / "view_2.tif"]
    # A child starts with its parent's peak, so this process must stay small.
    writer = multiprocessing.get_context("spawn").Process(target=write_views, args=(views, planes, side))
    writer.start()
    writer.join()
    command = [sys.executable, "-m", "napari_maec.cli", "estimate", *views, "--axis=y", f"--offset={OFFSET}"]
    start = time.perf_counter()
    with subprocess.Popen([*command, "--spacing=1,1,1", "-o", folder / "out", *options], stdout=sys.stderr) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"The run on {planes} planes failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--planes", type=int, nargs="+", default=[51, 128, 256, 512])
    parser.add_argument("--side", type=int, default=1024)
    parser.add_argument("--memory", default="2GB")
    parser.add_argument("--scratch", help="where the stacks are written; the system's temporary folder by default")
    arguments, options = parser.parse_known_args()  # the rest goes to the command

    print("| Shape | Megavoxels | Peak memory (GiB) | Time (s) | Seconds per megavoxel |\n|---|---|---|---|---|")
    for planes in arguments.planes:
        with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
            seconds, peak = measure(Path(folder), planes, arguments.side, ["--memory", arguments.memory, *options])
        size = planes * arguments.side**2 / 1e6
        shape = f"{planes}×{arguments.side}×{arguments.side}"
        print(f"| {shape} | {size:.1f} | {peak:.2f} | {seconds:.1f} | {seconds / size:.2f} |", flush=True)


if __name__ == "__main__":
    main()
