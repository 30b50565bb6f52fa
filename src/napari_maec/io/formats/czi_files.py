"""The files of a CZI set and their subblocks, through either of czifile's two interfaces."""

import glob
import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from napari_maec.io.stored import incomplete, refusing_damage, require_length, unsupported

# Python 3.11 gets the release of 2019, whose interface is another.
_IS_2019 = not hasattr(czifile, "CziSegment")
_PART_NUMBER = re.compile(r" ?\(\d+\)$")
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_SEGMENT_HEADER_BYTES = 32


class Subblock(NamedTuple):
    """In the letters of the format itself: S is the scene, M the tile, and 0 the samples of a pixel."""

    path: Path
    position: int
    start: dict[str, int]
    sizes: dict[str, int]
    dtype: np.dtype
    compression: int


class CziContents(NamedTuple):
    blocks: list[Subblock]
    xml: ElementTree.Element
    warnings: tuple[str, ...] = ()


class _CziPart(NamedTuple):
    number: int
    set_id: Any
    listed: set[int]
    """The parts that its directory points into."""
    contents: CziContents


def open_czi(path: Path) -> Any:
    """This very file: unless told otherwise, the 2019 release opens the set's first in its place."""
    return czifile.CziFile(str(path), **({"multifile": False} if _IS_2019 else {}))  # type: ignore[arg-type, unused-ignore]


def first_of_set(path: Path) -> Path:
    """The file itself, if it is the first or that is not beside it."""
    first = path.with_stem(_PART_NUMBER.sub("", path.stem))
    if first == path or not first.exists():
        return path
    with open_czi(path) as own, open_czi(first) as other:
        return first if own.header.file_part and own.header.primary_file_guid == other.header.file_guid else path


def read_set(path: Path) -> CziContents:
    own = _read_part(path)
    if own.number:
        return own.contents._replace(xml=_read_part(first_of_set(path)).contents.xml)
    parts = {0: own}
    for file in path.parent.glob(f"{glob.escape(path.stem)}*(*){path.suffix}"):
        if _PART_NUMBER.sub("", file.stem) == path.stem and (part := _read_part(file)).set_id == own.set_id:
            parts.setdefault(part.number, part)
    if lacking := sorted(set(range(max(*parts, *own.listed, 0) + 1)) - set(parts)):
        raise incomplete(path, f"it is the first file of a set, and {path.stem}({lacking[0]}){path.suffix} is missing")
    blocks, xml = [block for _, part in sorted(parts.items()) for block in part.contents.blocks], own.contents.xml
    warnings = []
    for letter, word in {"I": "illuminations", "V": "views", "T": "time points"}.items():
        claimed = int(xml.findtext(f".//Information/Image/Size{letter}") or 0)
        held = {block.start.get(letter, 0) + step for block in blocks for step in range(block.sizes.get(letter, 1))}
        if len(held) < claimed:
            warnings.append(f"{path.name} holds {len(held)} of its {claimed} {word}. A file of its set may be missing.")
    return CziContents(blocks, xml, tuple(warnings))


def decoded(file: Any, block: Subblock) -> np.ndarray:
    segment = _segment(file, block.position).data()
    if not _IS_2019 or block.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return segment.data()
    encoded = segment.data(raw=True)
    # The header is its own length, and then perhaps chunk 1, whose lowest bit says that the low bytes come first.
    header = encoded[: encoded[0]] if block.compression == _ZSTD_WITH_HEADER else b""
    octets = np.frombuffer(imagecodecs.zstd_decode(encoded[len(header) :]), np.uint8)
    if len(header) > 2 and header[1] == 1 and header[2] & 1:
        octets = octets.reshape(2, -1).T.ravel()
    samples = octets.view(block.dtype).reshape(-1, block.sizes["0"])
    return samples[:, [2, 1, 0, 3][: samples.shape[1]]] if samples.shape[1] > 1 else samples  # stored as BGR


def _read_part(path: Path) -> _CziPart:
    with refusing_damage(path), open_czi(path) as file:
        header = file.header
        _require_segments(path, file, [header.directory_position, header.metadata_position])
        entries = _directory(file)
        listed = {entry.file_part for entry in entries}
        number = header.file_part if header.file_part in listed else 0  # some writers count from 0 in every file
        blocks = [_subblock(path, entry) for entry in entries if entry.file_part == number]
        blocks.sort(key=lambda block: block.start["M"])
        _require_segments(path, file, [max((block.position for block in blocks), default=0)])
        contents = CziContents(blocks, ElementTree.fromstring(file.metadata() or "<none/>"))
    if unknown := {block.compression for block in blocks} - set(range(_ZSTD_WITH_HEADER + 1)):
        raise unsupported(path, f"there is no decoder for its compression, number {min(unknown)}")
    return _CziPart(header.file_part, header.primary_file_guid, listed, contents)


def _directory(file: Any) -> list[Any]:
    """The entries at full resolution. czifile's own list leaves out those that lie in the set's other files."""
    position = file.header.directory_position
    entries = _segment(file, position).data().entries if position else file.subblock_directory
    finest = [entry for entry in entries if entry.stored_shape == entry.shape]
    return [entry for entry in finest if not entry.pyramid_type] or finest


def _subblock(path: Path, entry: Any) -> Subblock:
    letters = entry.axes if _IS_2019 else [*entry.dims[:-1], "0"]
    start = dict(zip(letters, map(int, entry.start), strict=True)) | {"M": max(entry.mosaic_index or 0, 0)}
    if not _IS_2019:
        start["S"] = max(entry.scene_index, 0)
    sizes = dict(zip(letters, map(int, entry.shape), strict=True))
    return Subblock(path, entry.file_position, start, sizes, np.dtype(entry.dtype).base, int(entry.compression))


def _segment(file: Any, position: int) -> Any:
    return czifile.czifile.Segment(file._fh, position) if _IS_2019 else czifile.CziSegment(file, position)


def _require_segments(path: Path, file: Any, positions: list[int]) -> None:
    for position in filter(None, positions):
        require_length(path, position + _SEGMENT_HEADER_BYTES)
        require_length(path, position + _SEGMENT_HEADER_BYTES + _segment(file, position).used_size)
