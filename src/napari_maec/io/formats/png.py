"""PNG, through libpng, which keeps all 16 bits of colour images too."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np

from napari_maec.blocks.regions import Region
from napari_maec.io.formats.scene import Scene
from napari_maec.io.stored import StoredArray, damaged

_HEADER = struct.Struct(">8s8xIIBB")  # signature, width, height, bits, colour type
_HAS_COLOUR = 2
_BEST_DEFLATE_RATIO = 1032


class _Picture(StoredArray):
    compressed_by_plane = True

    def read(self, box: Region) -> np.ndarray:
        pixels = _decode(self.path)
        return (pixels[..., 0] if len(self.shape) == 2 else pixels)[box]


def read_scenes(path: Path) -> list[Scene]:
    content = path.read_bytes()
    signature, width, height, bits, colour_type = _HEADER.unpack_from(content)
    if signature != b"\x89PNG\r\n\x1a\n" or b"IEND\xaeB`\x82" not in content:
        raise damaged(path, "it lacks the start or the end of a PNG")
    if width * height * bits > 8 * len(content) * _BEST_DEFLATE_RATIO:
        raise damaged(path, f"its header claims {height} × {width} pixels")
    dtype = np.uint16 if bits == 16 else np.uint8
    # Only the pixels tell a grey image that was saved as RGB or with a palette from one in colour.
    if colour_type & _HAS_COLOUR and np.ptp(_decode(path), axis=-1).any():
        return [Scene([_Picture(path, (height, width, 3), dtype)], ("y", "x", "colour"))]
    return [Scene([_Picture(path, (height, width), dtype)], ("y", "x"))]


def _decode(path: Path) -> np.ndarray:
    """Rows, columns, and one or three samples: no alpha."""
    pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
    return pixels[..., : 3 if pixels.shape[-1] >= 3 else 1]
