"""NumPy's .npy. Only the header is parsed, so nothing is ever unpickled."""

from pathlib import Path

from numpy.lib import format as npy_format

from napari_maec.errors import InputError
from napari_maec.io.formats.scene import Scene
from napari_maec.io.image import label_axes
from napari_maec.io.stored import Raw, StoredArray


def read_scenes(path: Path) -> list[Scene]:
    with path.open("rb") as file:
        first_version = npy_format.read_magic(file) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        return [plain_scene(Raw(path, file.tell(), shape, dtype, fortran))]


def plain_scene(source: StoredArray) -> Scene:
    """A bare array, whose last axes are taken for y and x."""
    if not source.shape:
        raise InputError(f"{source.path} holds a single number, not an image.")
    axes = [None] * len(source.shape) + ["y", "x"]
    return Scene([source], label_axes(axes[-len(source.shape) :]))
