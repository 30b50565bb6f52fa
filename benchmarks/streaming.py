"""The CPU time of the command from disk to disk, over that of ``estimate`` on arrays, and how often a plane is decoded.

python benchmarks/streaming.py [--planes 192] [--side 512] [--memory 1GB]
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import tifffile
from large import OFFSET, write_views

import napari_maec as maec
from napari_maec.cli import main as command
from napari_maec.io.formats.tiff_pixels import _EncodedPage


def counted_decodings() -> Counter:
    counts, read = Counter(), _EncodedPage.read

    def counting(page: _EncodedPage, box: tuple) -> object:
        counts[page.path, int(page.offsets[0])] += 1
        return read(page, box)

    _EncodedPage.read = counting
    return counts


def stream(files: list[Path], *options: str) -> float:
    start, output = time.process_time(), files[0].with_name("out")
    shared = ["--axis=y", f"--offset={OFFSET}", "--spacing=1,1,1", "--overwrite", f"--output={output}"]
    if command(["estimate", *map(str, files), *shared, *options]):
        raise SystemExit("The command failed.")
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--planes", type=int, default=192)
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--memory", default="1GB")
    given, decodings = parser.parse_args(), counted_decodings()
    with tempfile.TemporaryDirectory() as folder:
        plain, packed, small = (
            [Path(folder, f"{kind}{n}.tif") for n in (1, 2)] for kind in ("plain", "packed", "small")
        )
        write_views(small, 16, 64)
        stream(small, "--format=zarr")  # imports and compiles
        write_views(plain, given.planes, given.side)
        views = [tifffile.imread(file) for file in plain]
        for file, view in zip(packed, views, strict=True):
            tifffile.imwrite(file, view, compression="zlib")
        start = time.process_time()
        maec.estimate(views, axis=1, offset=OFFSET, spacing=(1, 1, 1))
        seconds = {"in memory": time.process_time() - start}
        seconds["TIFF to OME-TIFF"] = stream(plain, f"--memory={given.memory}")
        seconds["zlib TIFF to OME-Zarr"] = stream(packed, f"--memory={given.memory}", "--format=zarr")
    print("| Run | CPU seconds per megavoxel | Over in memory |\n|---|---|---|")
    for name, taken in seconds.items():
        print(f"| {name} | {1e6 * taken / views[0].size:.3f} | {taken / seconds['in memory']:.2f} |")
    print(f"A compressed plane was decoded {max(decodings.values())} times at most.")


if __name__ == "__main__":
    main()
