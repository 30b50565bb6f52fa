"""One HDF5 dataset as a source, for Imaris, BigDataViewer and Luxendo."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike

from napari_maec.blocks.regions import Region
from napari_maec.errors import InputError
from napari_maec.io.stored import StoredArray, damaged, incomplete, is_planar


class Dataset(StoredArray):
    """The corner of ``shape`` of the dataset ``name``, with its values cast to ``dtype``."""

    def __init__(
        self, file: h5py.File, name: str, shape: Sequence[int] | None = None, dtype: DTypeLike | None = None
    ) -> None:
        path, dataset = Path(file.filename), file.get(name)
        if dataset is None and isinstance(link := _link_on(file, name), h5py.ExternalLink):
            raise incomplete(path, f"it links to {link.filename}, which is missing")
        if dataset is None or not dataset.id.get_storage_size():
            raise damaged(path, f"it holds no pixels for {name}")
        super().__init__(path, shape or dataset.shape, dtype or dataset.dtype, dataset.chunks or [1] * dataset.ndim)
        if any(size > stored for size, stored in zip(self.shape, dataset.shape, strict=True)):
            raise damaged(path, f"its header claims the shape {self.shape}, and it stores {dataset.shape}")
        self.name, self.holder = name, Path(dataset.file.filename)
        creation = dataset.id.get_create_plist()
        self.filters = [creation.get_filter(index)[0] for index in range(creation.get_nfilters())]
        self.compressed_by_plane = bool(self.filters) and is_planar(self.grain)
        self._require_filters()

    def _require_filters(self) -> None:
        """Importing hdf5plugin registers LZ4, Blosc and others. A cluster's workers have to do so too."""
        if not all(map(h5py.h5z.filter_avail, self.filters)):
            with suppress(ImportError):
                import_module("hdf5plugin")
        if lacking := [number for number in self.filters if not h5py.h5z.filter_avail(number)]:
            raise InputError(
                f"{self.holder} is compressed with HDF5 filter {lacking[0]}, which h5py lacks. "
                "Run `pip install hdf5plugin`, or save the file without that compression."
            )

    @property
    def files(self) -> list[Path]:
        return [self.path, self.holder]  # two files, where the dataset is a link into a partition

    def read(self, box: Region) -> np.ndarray:
        self._require_filters()
        with open_hdf5(self.path) as file:
            # NumPy's cast wraps signed values round to unsigned ones, where HDF5's own would clip them.
            return file[self.name][box].astype(self.dtype, copy=False)


def _link_on(file: h5py.File, name: str) -> Any:
    """The first link on the way to ``name`` that leads nowhere."""
    steps = itertools.accumulate(name.strip("/").split("/"), "{}/{}".format)
    return file.get(next(step for step in steps if file.get(step) is None), getlink=True)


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
