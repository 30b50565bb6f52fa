"""Where a BigDataViewer project keeps the pixels of one setup at one time: in HDF5, N5 or OME-Zarr."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, Protocol
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from napari_maec.blocks.regions import Region
from napari_maec.errors import InputError
from napari_maec.io.formats.scene import Scene
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import (
    Picked,
    StoredArray,
    damaged,
    incomplete,
    is_planar,
    refusing_damage,
    require_library,
    unsupported,
)

_N5_COMPRESSIONS = ("raw", "gzip", "bzip2", "xz", "blosc", "zstd")


class PixelStore(Protocol):
    def times(self) -> list[int]:
        """For a project that does not list them."""

    def scene(self, time: int, setup: int) -> Scene: ...


def pixel_loader(description: Path, xml: Element) -> Element:
    """The project's loader, without BigStitcher's flat-field wrapper around it."""
    loader = xml.find("SequenceDescription/ImageLoader")
    if loader is None:
        raise InputError(f"{description} is not a BigDataViewer or BigStitcher project.")
    return [loader, *loader.iterfind(".//WrappedImgLoader/ImageLoader")][-1]


def located(description: Path, xml: Element, location: str) -> Path:
    """Of a path or a URI in the project. One that was copied from another computer has its pixels beside it."""
    bases, places = _spellings(xml.findtext("BasePath", ".")), _spellings(location)
    tried = [description.parent / base / place for base in bases for place in places]
    tried += [description.parent / PureWindowsPath(place).name for place in places]
    return next((path for path in tried if path.exists()), tried[0])


def _spellings(location: str) -> list[str]:
    """As a URI, and as the plain path that older versions write, in which a % is itself."""
    plain = re.sub(r"^file:(//(localhost)?(?=/))?(/(?=[A-Za-z]:))?", "", location.strip())
    return [unquote(plain), plain]


@contextmanager
def open_pixels(description: Path, xml: Element) -> Iterator[PixelStore]:
    loader = pixel_loader(description, xml)
    kind = {"bdv.hdf5": "hdf5", "bdv.n5": "n5", "bdv.multimg.zarr": "zarr"}.get(loader.get("format", ""))
    if not kind or not (location := loader.findtext(kind, "").strip()):
        raise InputError(
            f"{description} reads its pixels through Fiji ({loader.get('format')}). "
            "Resave it in BigStitcher as HDF5, N5 or OME-Zarr."
        )
    pixels = located(description, xml, location)
    if not pixels.exists():
        raise InputError(f"{pixels} does not exist, and it holds the pixels of {description.name}.")
    if kind == "zarr":
        yield _ZarrGroups(pixels, loader)
    elif kind == "n5":
        require_library(description, "tensorstore", "n5")
        yield _N5Groups(pixels)
    else:
        require_library(description, "h5py", "hdf5")
        from napari_maec.io.formats.hdf5 import open_hdf5

        with refusing_damage(pixels):
            file = open_hdf5(pixels)
        with file:
            yield _Hdf5Groups(file)


class _Hdf5Groups:
    def __init__(self, file: Any) -> None:
        self.file = file

    def times(self) -> list[int]:
        return _numbers(r"t(\d+)", self.file)

    def scene(self, time: int, setup: int) -> Scene:
        with refusing_damage(Path(self.file.filename)):
            return self._scene(time, setup)

    def _scene(self, time: int, setup: int) -> Scene:
        from napari_maec.io.formats.hdf5 import Dataset, text_attribute

        group, cells = f"s{setup:02d}", f"t{time:05d}/s{setup:02d}/{{}}/cells"
        stored = Dataset(self.file, cells.format(0)).dtype
        # Unless the file names a type, its signed 16 bits stand for unsigned ones.
        unsigned = stored == np.int16 and text_attribute(self.file[group], "dataType") != "int16"
        factors = self.file[group]["resolutions"][()].tolist()
        dtype = np.uint16 if unsigned else stored
        return _pyramid([Dataset(self.file, cells.format(n), dtype=dtype) for n in range(len(factors))], factors)


class _N5Array(StoredArray):
    """N5 lists its axes from x to z."""

    def __init__(self, path: Path) -> None:
        attributes = _n5_attributes(path)
        super().__init__(path, attributes["dimensions"][::-1], attributes["dataType"], attributes["blockSize"][::-1])
        compression = attributes.get("compression", {}).get("type", "raw")
        if compression not in _N5_COMPRESSIONS:
            raise unsupported(path, f"there is no decoder for its compression, {compression}")
        if all(entry.is_file() for entry in path.iterdir()):
            raise damaged(path, "it holds no pixels")
        self.compressed_by_plane = compression != "raw" and is_planar(self.grain)

    def read(self, box: Region) -> np.ndarray:
        import tensorstore

        folder = {"driver": "file", "path": f"{self.path.resolve()}/"}
        return tensorstore.open({"driver": "n5", "kvstore": folder}, read=True).result().T[box].read().result()


class _N5Groups:
    def __init__(self, root: Path) -> None:
        self.root = root

    def times(self) -> list[int]:
        return _numbers(r"timepoint(\d+)", (entry.name for entry in self.root.glob("setup*/*")))

    def scene(self, time: int, setup: int) -> Scene:
        group = self.root / f"setup{setup}"
        factors = _n5_attributes(group)["downsamplingFactors"]
        return _pyramid([_N5Array(group / f"timepoint{time}" / f"s{n}") for n in range(len(factors))], factors)


class _ZarrGroups:
    """Version 1 has ``timepoint`` and an element ``path``; version 3 has the attributes ``tp`` and ``path``."""

    def __init__(self, root: Path, loader: Element) -> None:
        self.root = root
        self.groups = {
            (int(group.get("tp") or group.attrib["timepoint"]), int(group.attrib["setup"])): group
            for group in loader.iterfind("zgroups/zgroup")
        }

    def times(self) -> list[int]:
        return sorted({time for time, _ in self.groups})

    def scene(self, time: int, setup: int) -> Scene:
        from napari_maec.io.formats import ome_zarr

        if (group := self.groups.get((time, setup))) is None:
            raise incomplete(self.root, f"the project names no image for setup {setup} at time point {time}")
        paths = [self.root / each for each in _spellings(group.get("path") or group.findtext("path", ""))]
        path = next(filter(Path.exists, paths), paths[0])
        if not path.exists():
            raise incomplete(self.root, f"{path.name} is missing")
        with refusing_damage(path):
            whole = ome_zarr.read_scenes(path)[0]
        # The indices, so spelt, count on outwards from z: the channel, and then the time.
        indices = [*map(int, re.findall(r"\d+", group.get("indicies", ""))), 0, 0]
        outer = [number for number, axis in enumerate(whole.axes) if axis not in SPATIAL]
        levels = [Picked(level, dict(zip(reversed(outer), indices, strict=False))) for level in whole.levels]
        return Scene(levels, SPATIAL, factors=whole.factors)


def _pyramid(levels: Sequence[StoredArray], factors: Sequence[Sequence[float]]) -> Scene:
    if not all(isinstance(by, int | float) and 0 < by < np.inf for row in factors for by in row):
        raise damaged(levels[0].path, f"its levels claim to be downsampled by {factors}")
    return Scene(levels, SPATIAL, factors=[dict(zip("xyz", row, strict=True)) for row in factors])


def _n5_attributes(folder: Path) -> dict[str, Any]:
    if not (file := folder / "attributes.json").exists():
        raise incomplete(folder, "its attributes.json is missing")
    with refusing_damage(file):
        return json.loads(file.read_bytes())


def _numbers(pattern: str, names: Iterable[str]) -> list[int]:
    return sorted({int(match[1]) for name in names if (match := re.fullmatch(pattern, name))})
