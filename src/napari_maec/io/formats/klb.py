"""KLB, the Keller lab's format: a header, where each block ends, and the blocks, with x running fastest.

Its own library has no wheels, and the format is little more than this sentence.
"""

import bz2
import itertools
import math
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_maec.blocks.regions import Region, extent
from napari_maec.io.formats.scene import Scene
from napari_maec.io.formats.units import micrometres
from napari_maec.io.stored import StoredArray, is_planar, paste, require_length, unsupported

# The version; the sizes and the voxel along x, y, z, c and t; the type; the compression; free text; a block's sizes.
_HEADER = struct.Struct("<B5I5fBB256x5I")
_VERSION = 2
_TYPES = ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8")
_DECODERS: tuple[Callable[[bytes], bytes], ...] = (bytes, bz2.decompress, zlib.decompress)


class _KlbBlocks(StoredArray):
    def __init__(self, path: Path, shape: list[int], block: list[int], kind: int, compression: int) -> None:
        super().__init__(path, shape, _TYPES[kind], block)
        self.compression, self.compressed_by_plane = compression, compression > 0 and is_planar(block)
        self.grid = [-(-length // size) for length, size in zip(shape, block, strict=True)]
        start = _HEADER.size + 8 * math.prod(self.grid)
        require_length(path, start)
        self.edges = start + np.r_[0, np.fromfile(path, "<i8", math.prod(self.grid), offset=_HEADER.size)]
        require_length(path, int(self.edges.max()))

    def read(self, box: Region) -> np.ndarray:
        values, stored = np.empty(extent(box), self.dtype), self.dtype.newbyteorder("<")
        touched = [range(p.start // size, (p.stop - 1) // size + 1) for p, size in zip(box, self.grain, strict=True)]
        with self.path.open("rb") as file:
            for cell in itertools.product(*touched):
                index, corner = np.ravel_multi_index(cell, self.grid), np.multiply(cell, self.grain)
                file.seek(self.edges[index])
                decoded = _DECODERS[self.compression](file.read(self.edges[index + 1] - self.edges[index]))
                piece = np.frombuffer(decoded, stored).reshape(np.minimum(self.grain, self.shape - corner))
                paste(values, box, piece, corner.tolist())
        return values


def read_scenes(path: Path) -> list[Scene]:
    with path.open("rb") as file:
        version, *fields = _HEADER.unpack(file.read(_HEADER.size))
    sizes, steps, (kind, compression), block = fields[:5], fields[5:8], fields[10:12], fields[12:]
    if version != _VERSION or kind >= len(_TYPES) or compression >= len(_DECODERS):
        raise unsupported(path, f"it is of version {version}, with pixel type {kind} and compression {compression}")
    # The writer's default is 1 on every axis.
    spacing = {axis: micrometres(f"{step:.7g}", "um") for axis, step in zip("xyz", steps, strict=True)}
    source = _KlbBlocks(path, sizes[::-1], block[::-1], kind, compression)
    return [Scene([source], tuple("tczyx"), {} if set(steps) == {1} else spacing)]
