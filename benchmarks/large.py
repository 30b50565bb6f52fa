"""``napari-maec estimate`` from disk to disk, beside ``estimate`` on arrays, at one size and at ten times that.

    python benchmarks/large.py                                   # about five minutes on two cores
    python benchmarks/large.py --planes 51 512 --side 1024 --memory 2GB --runs tiff
    python benchmarks/large.py --turned --planes 100 --side 1024 --memory 4GB --runs tiff

The simulated specimen is hazy and striped, and its second view is turned, so that every stage has work to do.
With ``--turned`` it is recorded at four angles instead, on planes that are three pixels apart.
Each run has a process of its own, which is timed after a small run has loaded the code.
Linux and macOS only, whose kernels report a process's peak memory.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

OFFSET, PHOTONS, TURN = 100, 200, 1.5
TURNED = {"stage_angles": (0, 90, 180, 270), "illumination": "+x", "detection": "-z", "spacing": (3, 1, 1)}
WARM_UP = (16, 96)  # planes and side
RUNS = {"memory": "In memory", "tiff": "TIFF to OME-TIFF", "zarr": "zlib TIFF to OME-Zarr"}


class Cost(NamedTuple):
    cpu: float
    wall: float
    peak: float
    """Resident, in MB."""
    added: float
    """To what the process held after a small run had loaded the code."""
    decodings: int
    """Of the plane that was decoded most often."""


def stacks(folder: Path, planes: int, compressed: bool) -> list[Path]:
    return sorted(folder.glob(f"{planes}_{'zlib' if compressed else 'plain'}_*.tif"))


def hard_views(planes: int, side: int, seed: int = 0) -> Iterator:
    """Two uint16 stacks, lit along y: one enlarged slab, mirrored along z over and over, with fresh noise."""
    import numpy as np
    from scipy import ndimage

    import napari_maec as maec

    bright, noise = 1e6, np.random.default_rng(seed)
    slab = maec.simulate((12, side // 2, side // 2), axis=1, photons=bright, turbidity=1.5, refraction=0.002)
    first, second = (ndimage.zoom(view * (PHOTONS / bright), (1, 2, 2), order=1) for view in slab.views)
    for light in (first, ndimage.rotate(second, TURN, (1, 2), reshape=False, order=1)):
        there_and_back = [*light, *light[::-1]]
        counts = np.empty((planes, *light.shape[1:]), np.uint16)
        for z in range(planes):
            counts[z] = OFFSET + noise.poisson(there_and_back[z % len(there_and_back)])
        yield counts


def turned_views(planes: int, side: int) -> Iterator:
    """Four uint16 stacks of a rod along y: one simulated slab, enlarged, mirrored along y, with fresh noise."""
    import numpy as np
    from scipy import ndimage

    from napari_maec.simulation.anatomy import labelled_body
    from napari_maec.simulation.turned import Microscope, anatomy_of

    noise, width, zoom = np.random.default_rng(0), min(3 * planes, side), 2 if planes > 60 else 1
    body, dye = labelled_body((width // zoom, 64 // zoom, width // zoom), "embryo", 1e6, noise)
    slab = Microscope(play=0).record(anatomy_of(body, dye, 2, 1.5, 0, noise), TURNED["stage_angles"], 1, 0)
    for view in slab.views:
        light = ndimage.zoom(view.data * (PHOTONS / 1e6), zoom, order=1)
        light = np.pad(light, ((0, 0), (0, side - light.shape[1]), (0, 0)), "symmetric")
        light = np.pad(light, ((0, 0), (0, 0), ((side - light.shape[2]) // 2,) * 2))
        yield np.array([OFFSET + noise.poisson(plane).astype(np.uint16) for plane in light])


def write_views(folder: Path, depths: list[int], side: int, turned: bool, compressed: bool) -> None:
    import tifffile

    fast = {"compression": "zlib", "compressionargs": {"level": 1}}
    for planes in depths:
        for view, counts in enumerate((turned_views if turned else hard_views)(planes, side)):
            tifffile.imwrite(folder / f"{planes}_plain_{view}.tif", counts)
            if compressed:
                tifffile.imwrite(folder / f"{planes}_zlib_{view}.tif", counts, **fast)


def job(folder: Path, planes: int, run: str, memory: str) -> Callable[[], object]:
    import tifffile

    import napari_maec as maec
    from napari_maec.cli import main as command
    from napari_maec.settings import to_text

    files = stacks(folder, planes, compressed=run == "zarr")
    settings = {"offset": OFFSET, **(TURNED if len(files) == 4 else {"axis": 1, "spacing": (1, 1, 1)})}
    if run == "memory":
        views = [tifffile.imread(file) for file in files]
        return lambda: maec.estimate(views, **settings)
    options = {name.replace("_", "-"): to_text(value) for name, value in settings.items()}
    options |= {"memory": memory, "format": run}
    arguments = [*map(str, files), *(f"--{name}={value}" for name, value in options.items())]
    return lambda: command(["estimate", *arguments, f"--output={folder / 'out'}", "--overwrite"]) and sys.exit(1)


def measure(folder: Path, planes: int, run: str, memory: str) -> Cost:
    import psutil

    from napari_maec.io.formats.tiff_pixels import _EncodedPage

    decodings, read = Counter(), _EncodedPage.read

    def counting(page: _EncodedPage, box: tuple) -> object:
        decodings[page.path, int(page.offsets[0])] += 1
        return read(page, box)

    sys.stdout = sys.stderr
    job(folder / "warm-up", WARM_UP[0], run, memory)()
    before = psutil.Process().memory_info().rss / 1e6
    _EncodedPage.read, work = counting, job(folder, planes, run, memory)
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(cpu, wall, peak, peak - before, max(decodings.values(), default=0))


def stages_at_work(result: Path) -> str:
    import napari_maec as maec

    found = {each.code: each.message for each in maec.io.load_result(result).findings}
    return f"The last run's findings: {', '.join(found)}. {found.get('registered', '')}"


def apart(function: Callable, *arguments: object):
    """In a new process. That starts with its parent's peak memory, so this one must stay small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--planes", type=int, nargs="+", default=[24, 240])
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--memory", default="400MB")
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=list(RUNS))
    parser.add_argument("--turned", action="store_true")
    parser.add_argument("--scratch", help="where the stacks are written; the system's temporary folder by default")
    given = parser.parse_args()
    rows = [
        "| Shape | Run | CPU s per megavoxel | Over in memory | Wall s | Peak MB | Added MB | Decodings |",
        "|---" * 8 + "|",
    ]
    with tempfile.TemporaryDirectory(dir=given.scratch) as name:
        folder = Path(name)
        (folder / "warm-up").mkdir()
        kinds = given.turned, "zarr" in given.runs
        apart(write_views, folder / "warm-up", [WARM_UP[0]], WARM_UP[1], *kinds)
        apart(write_views, folder, given.planes, given.side, *kinds)
        for planes in given.planes:
            costs = {run: apart(measure, folder, planes, run, given.memory) for run in given.runs}
            shape, size = f"{planes}×{given.side}×{given.side}", planes * given.side**2 / 1e6
            for run, cost in costs.items():
                ratio = f"{cost.cpu / costs['memory'].cpu:.2f}" if "memory" in costs else ""
                figures = f"{cost.cpu / size:.2f} | {ratio} | {cost.wall:.1f} | {cost.peak:.0f} | {cost.added:.0f}"
                rows.append(f"| {shape} | {RUNS[run]} | {figures} | {cost.decodings or ''} |")
        print(*rows, sep="\n")
        if (folder / "out").exists():
            print(apart(stages_at_work, folder / "out"))


if __name__ == "__main__":
    main()
