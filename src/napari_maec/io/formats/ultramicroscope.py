"""UltraMicroscope II and Blaze: a folder of OME-TIFFs, one for each plane or stack, of which the first describes all.

The planes are placed by their names, so that the files of one sheet can also be read without the other's.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_maec.errors import InputError
from napari_maec.io.formats import tiff
from napari_maec.io.formats.folder import stacked_planes
from napari_maec.io.formats.names import side_named, visible_entries
from napari_maec.io.formats.scene import Scene, affine
from napari_maec.io.formats.stacks import Stack, arranged, grouped, labels_of
from napari_maec.io.formats.tiff_metadata import Spacing, from_ome
from napari_maec.io.image import SPATIAL
from napari_maec.io.stored import incomplete, refusing_damage

_NAME = re.compile(r"(?P<series>.*(?:Ultra ?II|Blaze))(?:\[(?P<tile>\d+ x \d+)\])?_C(?P<c>\d+)(?:_.*)?\.ome\.tiff?")
_COUNTERS = {"z": re.compile(r"Table Z(\d+)"), "filter": re.compile(r"Filter(\d+)"), "t": re.compile(r"Time(\d+)")}
_TILE_POSITION = re.compile(r"\[(\d+ x \d+)\][^;]*;;\s*\(([^,]+),([^,)]+)")
_SHEETS = ("Left", "Right")


class _Place(NamedTuple):
    series: str
    tile: str
    c: int
    filter: int
    t: int
    z: int


@dataclass(frozen=True)
class _Header:
    file: Path | None
    spacing: Spacing
    channel_names: Sequence[str]
    planes: int
    channels: int
    properties: dict[str, str]
    positions: dict[str, tuple[float, float]]
    """Of each tile, along y and x in µm."""


def wrote(path: Path) -> bool:
    """A file that holds a whole image by itself, such as a stitched one, is an ordinary OME-TIFF."""
    if path.is_dir():
        return any(_place(file) for file in path.iterdir())
    if not _place(path):
        return False
    xml = tiff.description(path)
    return not xml or tiff.metadata_file(path, xml) != path or bool(set(tiff.other_files(xml)) - {path.name})


def read_scenes(path: Path) -> list[Scene]:
    stacks = read_stacks(path)
    if len(labels_of(stacks, "c")) > 1 or len(labels_of(stacks, "illumination")) == 1:
        return arranged(stacks)
    # With one colour, the sheets stay the channels that the files call them.
    named = [replace(each, scene=replace(each.scene, channel_names=(each.illumination,))) for each in stacks]
    return arranged([replace(each, illumination="0", c=each.illumination) for each in named])


def read_stacks(path: Path) -> list[Stack]:
    folder = path if path.is_dir() else path.parent
    places = {file: place for file in visible_entries(folder) if (place := _place(file))}
    if path in places:
        places = {file: place for file, place in places.items() if place.series == places[path].series}
    if len(series := sorted({place.series for place in places.values()})) > 1:
        raise InputError(f"{folder} holds several recordings ({', '.join(series)}). Give a file of one of them.")
    header = _header(next(iter(places)))
    by_stack = grouped(places, lambda file: places[file]._replace(z=0))
    planes = max(header.planes, 1 + max(place.z for place in places.values()))
    sheets = _counts_sheets(series[0], header, 1 + max(place.c for place in by_stack))
    stacks = []
    for place, files in by_stack.items():
        scene = _pixels(files, [places[file].z for file in files], planes)
        spacing = {axis: header.spacing.get(axis) or scene.spacing.get(axis) for axis in scene.axes}
        colour = place.filter if sheets else max(place.c, place.filter)
        named = len(header.channel_names) > colour and not sheets
        scene = replace(
            scene,
            spacing=spacing,
            channel_names=(header.channel_names[colour] if named else "",),
            sidecars=(header.file,) if header.file else (),
            placement=_placement(header.positions.get(place.tile), spacing),
        )
        if not header.file:
            scene = scene.doubting(f"{folder} lacks the set's first file, which holds the voxel size.", "voxel-size")
        side = _SHEETS[place.c] if sheets else side_named(header.properties.get("Blaze SelSheets", "")) or "0"
        channel = str(place.filter) if sheets else f"{place.c}, filter {place.filter}"
        stacks.append(Stack(scene, place.tile, "0", side, channel, str(place.t)))
    return stacks


def _place(file: Path) -> _Place | None:
    if file.name.startswith(".") or not (match := _NAME.fullmatch(file.name)):
        return None
    rest = file.name[match.end("c") :]
    counts = {name: int(found[1]) if (found := counter.search(rest)) else 0 for name, counter in _COUNTERS.items()}
    return _Place(match["series"], match["tile"] or "0", int(match["c"]), **counts)


def _header(first: Path) -> _Header:
    """Where the sheets were sorted into folders, the first file of all lies in a neighbouring one."""
    above = first.parent.parent
    with refusing_damage(first):
        holder = tiff.metadata_file(first, tiff.description(first), [above, *sorted(above.glob("*/"))])
        xml = ElementTree.fromstring((holder and tiff.description(holder)) or "<OME/>")
    if (pixels := xml.find("{*}Image/{*}Pixels")) is None:
        return _Header(None, {}, (), 0, 0, {}, {})
    properties = {each.get("fname", ""): each.get("Value", "") for each in xml.iterfind(".//{*}prop")}
    tiles = " ".join(each.get("TileConfiguration", "") for each in xml.iterfind(".//{*}TileConfiguration"))
    positions = {tile: (float(y), float(x)) for tile, x, y in _TILE_POSITION.findall(tiles)}
    planes, channels = (int(pixels.get(size, 1)) for size in ("SizeZ", "SizeC"))
    return _Header(holder, *from_ome(pixels), planes, channels, properties, positions)


def _counts_sheets(series: str, header: _Header, channels: int) -> bool:
    """Whether C00 and C01 are the left and the right sheet. With one sheet, or both merged, they are colours."""
    if max(header.channels, channels) != len(_SHEETS):
        return False
    lit = next((value for name, value in header.properties.items() if name.endswith(" SelSheets")), None)
    if lit is None:
        return "Blaze" not in series
    merged = any(name.endswith(" SheetMergeAlg") and "blend" in how.lower() for name, how in header.properties.items())
    return not side_named(lit) and not merged


def _pixels(files: Sequence[Path], depths: Sequence[int], planes: int) -> Scene:
    scenes = []
    for file in files:
        with refusing_damage(file):
            scenes.append(tiff.read_file(file, is_ome=False)[0])
    if len(files) == 1 and len(scenes[0].axes) == len(SPATIAL):
        if (held := scenes[0].levels[0].shape[0]) < planes:
            raise incomplete(files[0], f"it holds {held} of {planes} planes")
        return replace(scenes[0], axes=SPATIAL)
    if lacking := sorted(set(range(planes)) - set(depths)):
        reason = f"the stack of {files[0].name} lacks {len(lacking)} of {planes} planes, first Z{lacking[0]:04d}"
        raise incomplete(files[0].parent, reason)
    if len(files) > planes:
        raise InputError(f"Several files like {files[0]} hold the same plane. Keep only those of one recording there.")
    return stacked_planes(files, scenes)


def _placement(position: tuple[float, float] | None, spacing: Spacing) -> np.ndarray | None:
    steps = [spacing.get(axis) or 0 for axis in SPATIAL]
    return affine(steps, [0, *position]) if position and all(steps) else None
