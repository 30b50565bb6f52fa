"""Writers of the light sheets' layouts, built from the formats' descriptions and without the package's own code."""

import bz2
import gzip
import itertools
import json
import struct
from typing import NamedTuple

import h5py
import imagecodecs
import numpy as np
import tifffile
import zarr
from scipy import ndimage
from scipy.spatial.transform import Rotation

OME = "http://www.openmicroscopy.org/Schemas/OME/2016-06"


def turned_stack(degrees, illumination="+x", detection="-z", about="y", seed=0, size=32, depth=1.5):
    """Counts of a mottled ball, brighter at one end, after the stage has turned its +x towards +z."""
    random = np.random.default_rng(seed)
    z, y, x = np.meshgrid(*[np.linspace(-1, 1, size)] * 3, indexing="ij")
    inside = z**2 + y**2 + x**2 < 0.7
    mottles = np.exp(4 * ndimage.gaussian_filter(random.normal(size=inside.shape), 1))
    density = 400 * inside * mottles * np.exp(np.tensordot(random.uniform(-0.3, 0.3, 3), [z, y, x], 1))
    density = ndimage.rotate(density, -degrees, (0, 2 if about == "y" else 1), reshape=False, order=1)

    def light(way):
        axis, step = "zyx".index(way[1]), int(f"{way[0]}1")
        along = (slice(None),) * axis + (slice(None, None, step),)
        return np.exp(-np.cumsum(inside[along], axis) * depth / (0.84 * size))[along]

    sheets = np.mean([light(way) for way in illumination.split()], axis=0)
    leaving = light("+-"[detection[0] == "+"] + detection[1]) ** 0.7
    return (100 + random.poisson(density * sheets * leaving)).astype(np.uint16)


def write_czi(path, planes, part=0, elsewhere=(), compression=0, xml=""):
    """One 16-bit subblock for each pair of a start, by letter, and a plane. Those ``elsewhere`` are in part 1."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    def entry(start, plane, position, number):
        sizes = {"X": plane.shape[1], "Y": plane.shape[0]} | {letter: 1 for letter in start if letter not in "XY"}
        text = struct.pack("<2siqiiBB4si", b"DV", 1, position, number, compression, 0, 0, b"", len(sizes))
        return text + b"".join(struct.pack("<4siifi", k.encode(), start.get(k, 0), n, 0, n) for k, n in sizes.items())

    def encoded(plane):
        if compression == 6:  # with all the low bytes first
            return b"\3\1\1" + imagecodecs.zstd_encode(
                (plane % 256).astype("u1").tobytes() + (plane >> 8).astype("u1").tobytes()
            )
        return imagecodecs.zstd_encode(plane.tobytes()) if compression else plane.tobytes()

    body, entries, first = b"", [], 32 + 512
    for start, plane in planes:
        entries.append(entry(start, plane, first + len(body), part))
        pixels = encoded(plane)
        body += segment(
            b"ZISRAWSUBBLOCK", struct.pack("<iiq", 0, 0, len(pixels)) + entries[-1].ljust(240, b"\0") + pixels
        )
    entries += [entry(start, plane, first, 1) for start, plane in elsewhere]
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries))
    text = f"<ImageDocument><Metadata>{xml}</Metadata></ImageDocument>".encode()
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(text), 0) + text)
    places, guids = (first + len(body), first + len(body) + len(directory)), (b"A" * 16, bytes([65 + part]) * 16)
    header = struct.pack("<ii8x16s16siqqiq", 1, 0, *guids, part, *places, 0, 0).ljust(512, b"\0")
    path.write_bytes(segment(b"ZISRAWFILE", header) + body + directory + metadata)
    return path


class Setup(NamedTuple):
    """A stack for each time point, or None; and its place: a corner in voxels (z, y, x), or 3 × 4 in x, y, z."""

    stacks: list
    illumination: int = 0
    tile: int = 0
    channel: int = 0
    angle: int = 0
    place: object = (0, 0, 0)


def write_bdv(folder, setups, store="hdf5", sides=("Left", "Right"), voxel=(3, 2, 2), unit="um", angles=()):
    """With a second level of half the width and height. ``angles`` are their names."""
    entries = registrations = missing = groups = ""
    for number, setup in enumerate(setups):
        ids = "".join(
            f"<{name}>{getattr(setup, name)}</{name}>" for name in ("illumination", "tile", "channel", "angle")
        )
        entries += (
            f"<ViewSetup><id>{number}</id><voxelSize><unit>{unit}</unit><size>{_words(voxel[::-1])}</size></voxelSize>"
            f"<attributes>{ids}</attributes></ViewSetup>"
        )
        calibration = np.diag(np.divide(voxel[::-1], voxel[-1]))
        place = np.c_[np.eye(3), calibration @ setup.place[::-1]] if np.ndim(setup.place) == 1 else setup.place
        steps = "".join(
            f"<ViewTransform type='affine'><affine>{_words(np.ravel(step))}</affine></ViewTransform>"
            for step in (place, np.c_[calibration, np.zeros(3)])
        )
        for time, stack in enumerate(setup.stacks):
            if stack is None:
                missing += f"<MissingView timepoint='{time}' setup='{number}'/>"
                continue
            _BDV_STORES[store](folder / f"set.{store}", time, number, [stack, stack[:, ::2, ::2]])
            registrations += f"<ViewRegistration timepoint='{time}' setup='{number}'>{steps}</ViewRegistration>"
            groups += f"<zgroup setup='{number}' tp='{time}' path='s{number}-t{time}.zarr' indicies='0 0'/>"
    names = "".join(f"<Illumination><id>{n}</id><name>{name}</name></Illumination>" for n, name in enumerate(sides))
    turns = "".join(f"<Angle><id>{n}</id><name>{name}</name></Angle>" for n, name in enumerate(angles))
    kind, groups = ("multimg.zarr", f"<zgroups>{groups}</zgroups>") if store == "zarr" else (store, "")
    (folder / "set.xml").write_text(
        f"<SpimData><SequenceDescription><ImageLoader format='bdv.{kind}'><{store}>set.{store}</{store}>{groups}"
        f"</ImageLoader><ViewSetups>{entries}<Attributes name='illumination'>{names}</Attributes>"
        f"<Attributes name='angle'>{turns}</Attributes></ViewSetups>"
        f"<Timepoints type='range'><first>0</first><last>{len(setups[0].stacks) - 1}</last></Timepoints>"
        f"<MissingViews>{missing}</MissingViews></SequenceDescription>"
        f"<ViewRegistrations>{registrations}</ViewRegistrations></SpimData>"
    )
    return folder / "set.xml"


def _words(numbers):
    return " ".join(str(float(number)) for number in numbers)


def _to_hdf5(path, time, setup, levels):
    with h5py.File(path, "a") as file:
        file.require_dataset(f"s{setup:02d}/resolutions", (2, 3), float, data=[[1, 1, 1], [2, 2, 1]])
        for level, pixels in enumerate(levels):
            file[f"t{time:05d}/s{setup:02d}/{level}/cells"] = pixels.view(np.int16)


def _to_n5(root, time, setup, levels, block=(3, 5, 4)):
    for level, pixels in enumerate(levels):
        folder = root / f"setup{setup}/timepoint{time}/s{level}"
        for corner in itertools.product(*(range(0, n, size) for n, size in zip(pixels.shape, block, strict=True))):
            piece = pixels[tuple(slice(at, at + size) for at, size in zip(corner, block, strict=True))]
            file = folder.joinpath(*map(str, np.floor_divide(corner, block)[::-1]))
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(
                struct.pack(">HH3I", 0, 3, *piece.shape[::-1]) + gzip.compress(piece.astype(">u2").tobytes())
            )
        about = {"dimensions": pixels.shape[::-1], "blockSize": block[::-1], "dataType": "uint16"}
        (folder / "attributes.json").write_text(json.dumps(about | {"compression": {"type": "gzip"}}))
    (root / f"setup{setup}/attributes.json").write_text('{"downsamplingFactors": [[1, 1, 1], [2, 2, 1]]}')


def _to_zarr(root, time, setup, levels):
    axes = [{"name": name, "type": {"t": "time", "c": "channel"}.get(name, "space")} for name in "tczyx"]
    datasets = [
        {"path": str(n), "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1, 2**n, 2**n]}]}
        for n in (0, 1)
    ]
    attributes = {"multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets}]}
    group = zarr.create_group(root / f"s{setup}-t{time}.zarr", zarr_format=2, attributes=attributes)
    for level, pixels in enumerate(levels):
        group.create_array(str(level), data=pixels[None, None])


_BDV_STORES = {"hdf5": _to_hdf5, "n5": _to_n5, "zarr": _to_zarr}


def tiles_of(stack, counts, overlap):
    """The corner and the pixels of each tile of a grid along y and x."""
    sizes = [(n + overlap * (count - 1)) // count for n, count in zip(stack.shape[1:], counts, strict=True)]
    for row, column in np.ndindex(*counts):
        y, x = row * (sizes[0] - overlap), column * (sizes[1] - overlap)
        yield (0, y, x), stack[:, y : y + sizes[0], x : x + sizes[1]]


def write_luxendo(folder, stack, camera="left", channel=0, time=0, number=0, sheet=None, at=(0, 0, 0), degrees=0):
    """One raw file. The right camera sees the mirror image; ``sheet`` is the direction along x."""
    mirror = -1 if camera == "right" else 1
    steps = [
        {"matrix": np.eye(3).tolist(), "translation": [(1 - n) / 2 for n in stack.shape[::-1]]},
        {"matrix": np.diag([0.5 * mirror, 0.5, 2]).tolist(), "translation": [0, 0, 0]},
        {"matrix": np.eye(3).tolist(), "translation": at[::-1]},
        {"matrix": Rotation.from_euler("y", degrees, degrees=True).as_matrix().tolist()},
    ]
    sheets = [
        {"objective": {1: "front", -1: "back"}[each], "direction": [0, each, 0]}
        for each in ([sheet] if sheet else (1, -1))
    ]
    edges = {"cam_left_to_right": [0, mirror, 0], "cam_top_to_bottom": [1, 0, 0]}
    about = {"time_point": f"{time:05d}", "channel": str(channel), "stack": str(number), "objective": camera}
    about |= {"camera": camera, "voxel_size_um": {"width": 0.5, "height": 0.5, "depth": 2}, "affine_to_sample": steps}
    about["acquisition"] = [{"illuminations": sheets, "image_plane_vectors": edges, "refractive_index": 0}]
    about["acquisition"][0]["stage_positions"] = [{"type": "linear"}, {"type": "rotation", "start_deg": degrees}]
    about["acquisition"][0]["detection"] = {"numerical_aperture": 0.8, "wavelength_nm": 520 * bool(degrees)}
    path = folder / f"raw/stack_{number}_channel_{channel}_obj_{camera}/Cam_{camera}_{time:05d}.lux.h5"
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file["Data"], file["Data_2_2_1"] = stack[..., ::mirror], stack[..., ::mirror][:, ::2, ::2]
        file["metadata"] = json.dumps({"processingInformation": about})
    with h5py.File(folder / "main_raw.lux.h5", "a") as main:
        for name in ("Data", "Data_2_2_1", "metadata"):
            link = h5py.ExternalLink(path.relative_to(folder).as_posix(), name)
            main[f"timepoint_{time}/channel_{channel}/raw_{number}_{camera}/{name}"] = link
    return path


def write_mesospim(path, stack, shutter="Left", binning=1, laser="488 nm", x=0, **more):
    """A .raw or a .btf, with its _meta.txt unless there is no ``shutter``."""
    if path.suffix == ".raw":
        stack.tofile(path)
    else:
        with tifffile.TiffWriter(path, bigtiff=True) as writer:
            for plane in stack:
                writer.write(plane[None], resolution=(1 / 3.26, 1 / 3.26), metadata={"spacing": 5.0, "unit": "um"})
    meta = {"CFG": "", "Laser": laser, "Pixelsize in um": 3.26, "Shutter": shutter, "x_pos": x, "z_stepsize": -5.0}
    meta |= {"z_planes": len(stack), "x_pixels": binning * stack.shape[1], "y_pixels": binning * stack.shape[2]} | more
    if shutter:
        path.with_name(f"{path.name}_meta.txt").write_text("".join(f"[{key}] {value}\n" for key, value in meta.items()))
    return path


def write_ome_set(folder, names, planes, sizes, holder=None, extra=""):
    """One file for each plane of ``sizes`` (c, z). Only the first, or else ``holder``, has the metadata."""
    listed = "".join(
        f'<TiffData FirstC="{c}" FirstZ="{z}" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{n}</UUID></TiffData>'
        for n, (name, (c, z)) in enumerate(zip(names, np.ndindex(*sizes), strict=False))
    )
    image = (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeT="1" SizeC="{sizes[0]}" '
        f'SizeZ="{sizes[1]}" SizeY="{planes[0].shape[0]}" SizeX="{planes[0].shape[1]}" PhysicalSizeX="1.63" '
        f'PhysicalSizeY="1.63" PhysicalSizeZ="4">{listed}</Pixels>{extra}</Image>'
    )
    folder.mkdir(exist_ok=True)
    for number, (name, plane) in enumerate(zip(names, planes, strict=True)):
        pointer = f'<BinaryOnly MetadataFile="{holder or names[0]}" UUID="urn:uuid:0"/>'
        content = pointer if number or holder else image
        xml = f'<?xml version="1.0"?><OME xmlns="{OME}" UUID="urn:uuid:{number}">{content}</OME>'
        tifffile.imwrite(folder / name, plane, description=xml, metadata=None)
    if holder:
        (folder / holder).write_text(f'<?xml version="1.0"?><OME xmlns="{OME}">{image}</OME>')
    return [folder / name for name in names]


def write_ultramicroscope(folder, stacks, model="UltraII", extra=""):
    """``stacks`` has the axes C, z, y and x; or first one for a row of tiles."""
    tiles = stacks if stacks.ndim == 5 else stacks[None]
    names = [
        f"10-59-43_{model}[00 x {tile:02d}]_C{c:02d}_xyz-Table Z{z:04d}.ome.tif"
        for tile, c, z in np.ndindex(tiles.shape[:3])
    ]
    return write_ome_set(folder, names, tiles.reshape(-1, *tiles.shape[3:]), tiles.shape[1:3], extra=extra)


def write_klb(path, stack, block=(2, 5, 4), voxel=(2, 0.5, 0.5)):
    corners = itertools.product(*(range(0, n, size) for n, size in zip(stack.shape, block, strict=True)))
    boxes = [tuple(slice(at, at + size) for at, size in zip(corner, block, strict=True)) for corner in corners]
    blocks = [bz2.compress(stack[box].tobytes()) for box in boxes]
    header = struct.pack("<B5I5fBB256x5I", 2, *stack.shape[::-1], 1, 1, *voxel[::-1], 1, 1, 1, 1, *block[::-1], 1, 1)
    path.write_bytes(header + np.cumsum([len(each) for each in blocks]).astype("<u8").tobytes() + b"".join(blocks))
    return path


def write_lif(path, stack, outer_dimension):
    """One 16-bit image, whose outer axis has this number: 3 is z, and 9 the wavelength of the excitation."""
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{size}" Origin="0" Length="{size - 1}e-6" Unit="m" '
        f'BitInc="0" BytesInc="{stride}"/>'
        for number, size, stride in zip((1, 2, outer_dimension), stack.shape[::-1], stack.strides[::-1], strict=True)
    )
    channel = (
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" Max="65535" '
        'Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="set"><Children><Element Name="sweep" UniqueID="1"><Data>'
        f"<Image><ImageDescription><Channels>{channel}</Channels><Dimensions>{dimensions}</Dimensions>"
        f'</ImageDescription></Image></Data><Memory Size="{stack.nbytes}" MemoryBlockID="M1"/></Element></Children>'
        "</Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 18, 0x2A, stack.nbytes, 0x2A, 2) + "M1".encode("utf-16-le")
    path.write_bytes(head + block + stack.tobytes())
    return path
