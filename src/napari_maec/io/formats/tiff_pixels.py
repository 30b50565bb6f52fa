"""Where the pixels of a TIFF series lie. The pages are walked once, so that a read goes straight to its bytes."""

import itertools
import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from tifffile import COMPRESSION, TIFF, TiffFile, TiffFrame, TiffPage, TiffPageSeries

from napari_maec.blocks.regions import Region, extent
from napari_maec.errors import InputError
from napari_maec.io.stored import Raw, Stacked, StoredArray, damaged, paste, require_length, unsupported

_BEST_COMPRESSION_RATIO = 100_000  # Zstandard reaches a third of this on zeros
_BYTE_CODECS = {COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")}


class _EncodedPage(StoredArray):
    """A page in strips or tiles, of which only those in the box are decoded."""

    def __init__(self, page: TiffPage | TiffFrame, key: TiffPage) -> None:
        # tifffile's five axes of a page: planar samples, depth, rows, columns, interleaved samples.
        self.full_shape = key.shaped
        piece_shape = (
            (key.tiledepth, key.tilelength, key.tilewidth) if key.is_tiled else (1, key.rowsperstrip, key.imagewidth)
        )
        self.segment = (1, *piece_shape, key.shaped[-1])
        grain = [size for size, length in zip(self.segment, key.shaped, strict=True) if length > 1]
        super().__init__(_path_of(page), _squeezed(key.shaped), np.dtype(key.dtype), grain)
        self.compressed_by_plane = key.compression != COMPRESSION.NONE
        if key.compression not in TIFF.DECOMPRESSORS:
            raise unsupported(self.path, f"there is no decoder for its compression, number {int(key.compression)}")
        self.grid = [-(-length // size) for length, size in zip(key.shaped, self.segment, strict=True)]
        self.key_path, self.key_offset, self.jpeg_tables = _path_of(key), key.offset, page.jpegtables
        self.offsets, self.lengths = np.array(page.dataoffsets, np.int64), np.array(page.databytecounts, np.int64)
        if len(self.offsets) < math.prod(self.grid) or key.nbytes > _BEST_COMPRESSION_RATIO * int(self.lengths.sum()):
            raise damaged(self.path, f"it holds too little for the pages of shape {key.shape} that its header claims")
        if not (self.offsets.all() and self.lengths.all()):
            raise damaged(self.path, "some of its strips or tiles were never written")
        require_length(self.path, int((self.offsets + self.lengths).max()))

    def read(self, box: Region) -> np.ndarray:
        parts = iter(box)
        full_box = tuple(next(parts) if length > 1 else slice(0, 1) for length in self.full_shape)
        values = np.empty(extent(full_box), self.dtype)
        touched = [
            range(part.start // size, (part.stop - 1) // size + 1)
            for part, size in zip(full_box, self.segment, strict=True)
        ]
        # The flags keep tifffile from walking all the pages again.
        with (
            quiet_tifffile(),
            TiffFile(self.key_path, is_lsm=False, is_scanimage=False) as tiff,
            self.path.open("rb") as file,
        ):
            tiff.filehandle.seek(self.key_offset)
            key = TiffPage(tiff, index=0)
            for cell in itertools.product(*touched):
                index = int(np.ravel_multi_index(cell, self.grid))
                file.seek(self.offsets[index])
                if len(encoded := file.read(self.lengths[index])) < self.lengths[index]:
                    raise damaged(self.path, "it ends before its pixels do")
                piece, corner, _ = key.decode(encoded, index, jpegtables=self.jpeg_tables, jpegheader=key.jpegheader)
                if piece is None or _was_padded(key, encoded, piece, corner):
                    raise damaged(self.path, "a strip or tile holds fewer pixels than its header claims")
                paste(values, full_box, piece[np.newaxis], corner)
        return values.reshape(extent(box))


def series_source(path: Path, series: TiffPageSeries) -> StoredArray:
    """The series without its axes of length 1."""
    shape, key = _squeezed(series.shape), series.keyframe
    if not shape:
        raise InputError(f"{path} holds a single pixel, not an image.")
    if key.dtype is None:
        raise InputError(f"{path} has pixels of {key.bitspersample} bits in a form that cannot be read.")
    # Beyond 4 GB, ImageJ writes one page and lets the pixels run on.
    if series.dataoffset is not None and not series.is_multifile:
        return _raw(key, key, shape, series.dataoffset)
    pages: list[StoredArray] = []
    for page in series:
        if page is None or page.keyframe is None:
            raise damaged(path, "planes that its header lists are missing")
        key = page.keyframe
        pages.append(
            _raw(page, key, _squeezed(key.shaped), page.dataoffsets[0]) if key.is_final else _EncodedPage(page, key)
        )
    leading = shape[: len(shape) - len(pages[0].shape)]
    if any(leading + page.shape != shape for page in pages):
        raise damaged(path, f"its pages do not make up the shape {shape} that its header claims")
    return Stacked(pages, leading)


@contextmanager
def quiet_tifffile() -> Iterator[None]:
    """Drop what tifffile logs on this thread: damage is reported once, by the error."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        logger.removeFilter(from_elsewhere)


def _was_padded(key: TiffPage, encoded: bytes, piece: np.ndarray, corner: Sequence[int]) -> bool:
    """Newer tifffile fills up a short strip or tile with zeros. One that may be so is measured again."""
    if key.compression not in _BYTE_CODECS or key.fillorder != 1 or _ends_in_data(key, piece):
        return False
    inside = np.minimum(piece.shape, np.subtract(key.shaped, corner)[1:])
    return 8 * len(TIFF.DECOMPRESSORS[key.compression](encoded)) < inside.prod() * np.min(key.bitspersample)


def _ends_in_data(key: TiffPage, piece: np.ndarray) -> bool:
    """A predictor turns a padding of zeros into repeats of the last value."""
    end = piece[-1, -1, -2:]
    return bool(end[-1].any() if key.predictor == 1 else (end[0] != end[-1]).any())


def _raw(page: TiffPage | TiffFrame, key: TiffPage, shape: tuple[int, ...], offset: int) -> Raw:
    if 0 < sum(key.databytecounts) < key.nbytes and not key.is_lsm:
        raise damaged(_path_of(key), f"it holds too little for the pages of shape {key.shape} that its header claims")
    return Raw(_path_of(page), offset, shape, np.dtype(key.dtype).newbyteorder(page.parent.byteorder))


def _path_of(page: TiffPage | TiffFrame) -> Path:
    return Path(page.parent.filehandle.path)


def _squeezed(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)
