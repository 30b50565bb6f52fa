"""One HDF5 dataset as a source, for Imaris and BigDataViewer."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import DTypeLike

from napari_maec.blocks.regions import Region
from napari_maec.io.stored import StoredArray, damaged


class Dataset(StoredArray):
    """The corner of ``shape`` of the dataset ``name``, with its values cast to ``dtype``."""

    def __init__(
        self, file: h5py.File, name: str, shape: Sequence[int] | None = None, dtype: DTypeLike | None = None
    ) -> None:
        path, dataset = Path(file.filename), file.get(name)
        if dataset is None or not dataset.id.get_storage_size():
            raise damaged(path, f"it holds no pixels for {name}")
        super().__init__(path, shape or dataset.shape, dtype or dataset.dtype, dataset.chunks or [1] * dataset.ndim)
        if any(size > stored for size, stored in zip(self.shape, dataset.shape, strict=True)):
            raise damaged(path, f"its header claims the shape {self.shape}, and it stores {dataset.shape}")
        self.name, self.holder = name, Path(dataset.file.filename)

    @property
    def files(self) -> list[Path]:
        return [self.path, self.holder]  # two files, where the dataset is a link into a partition

    def read(self, box: Region) -> np.ndarray:
        with open_hdf5(self.path) as file:
            # NumPy's cast wraps signed values round to unsigned ones, where HDF5's own would clip them.
            return file[self.name][box].astype(self.dtype, copy=False)


def open_hdf5(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)  # network shares often refuse locks


def text_attribute(node: h5py.HLObject | None, name: str) -> str:
    """An attribute as text, also where it is an array of single characters; empty if it is missing."""
    value = "" if node is None else node.attrs.get(name, "")
    if isinstance(value, np.ndarray):
        value = b"".join(value.flat) if value.dtype.kind == "S" else value.flat[0]
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
