"""Runs work box by box: on this process's threads for arrays in memory, and through Dask for the rest."""

import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from ..compute import free_threads, spread
from ..errors import InputError
from ..progress import Monitor
from .regions import Region, between, edges, extent, whole, within
from .resources import Turnstile, cluster_threads, computed, memory_budget, size_text

Out = TypeVar("Out")
Made_co = TypeVar("Made_co", covariant=True)

_TILE_BYTES = 130  # per voxel of a tile: the denoiser's state, with its margin
_LARGEST_BLOCK = 2**24
_BLOCKS_PER_THREAD = 4  # at least, so that threads finish together and progress shows
_OUTPUT_BYTES = 12  # per voxel of a block: one image, with the copies that writing it makes


class OverBudget(InputError):
    """The job as a whole needs more memory than it may use."""


class TileWork(Protocol[Made_co]):
    """Something to compute tile by tile. It is pickled when it runs on a cluster."""

    def holding(self, block: Region) -> Self:
        """The same work, with the input for every tile in ``block`` read."""

    def __call__(self, tile: Region) -> Made_co: ...


Rendering = TileWork[dict[str, np.ndarray]]


@dataclass(frozen=True)
class Executor:
    """A *tile* is what a thread computes at once. A *block* is a box of tiles, which a Dask task reads at once.

    Tiles depend on the image's shape alone, so neither the blocks nor the scheduler change a result.
    """

    shape: tuple[int, ...]
    lazy: bool
    budget: int
    tile: tuple[int, ...]
    stored_chunk: tuple[int, ...]
    block_bytes: float
    """Per voxel."""
    chunk_bytes: int
    tile_bytes: int
    cores: int
    reserved: float = 0.0
    """The bytes of the budget that something else holds."""

    @classmethod
    def of(cls, arrays: Sequence[Any], memory: int | None, shape: Sequence[int] = ()) -> "Executor":
        """For images of ``shape``, or else of that of the first array."""
        shape, sizes = tuple(shape or arrays[0].shape), [np.dtype(array.dtype).itemsize for array in arrays]
        chunks, tile = [chunk_shape(array) for array in arrays], _tile_shape(shape)
        return cls(
            shape,
            not all(isinstance(array, np.ndarray) for array in arrays),
            memory_budget(memory),
            tile,
            stored_chunk=tuple(np.max(chunks, axis=0).tolist()),
            block_bytes=1.5 * sum(sizes) + _OUTPUT_BYTES,
            chunk_bytes=max(math.prod(chunk) * size for chunk, size in zip(chunks, sizes, strict=True)),
            tile_bytes=(_TILE_BYTES + 20 * (len(arrays) - 2)) * math.prod(tile),
            cores=free_threads(),
        )

    def for_margins(self, margins: Sequence[int]) -> "Executor":
        """With tiles of the same size that are longer where the margin is wider."""
        return replace(self, tile=_tile_shape(self.shape, margins))

    def for_large_tiles(self, margins: Sequence[int], voxel_bytes: float, most: int, purpose: str) -> "Executor":
        """With tiles of up to ``most`` voxels, margins included, of which two fit the budget."""
        shape, counts = np.array(self.shape), np.ones(len(self.shape), int)
        while True:
            tile = -(-shape // counts)
            voxels = math.prod(np.minimum(tile + np.multiply(margins, np.minimum(counts - 1, 2)), shape).tolist())
            roominess = tile / np.maximum(margins, 1)
            if (voxels <= most and 2 * voxels * voxel_bytes <= self._room) or roominess.max() < 2:
                break
            counts[np.argmax(roominess)] += 1
        self.require(self.reserved + voxels * voxel_bytes, purpose, ", or voxel_size")
        # `threads` allows each tile twice its bytes, which these already hold.
        return replace(
            self,
            tile=tuple(tile.tolist()),
            tile_bytes=math.ceil(voxels * voxel_bytes / 2),
            stored_chunk=(1,) * len(tile),
        )

    @property
    def threads(self) -> int:
        return int(max(1, min(self.cores, self._room // (2 * (self.tile_bytes + self.chunk_bytes)))))

    @property
    def _room(self) -> float:
        return max(self.budget - self.reserved, 0)

    def batch(self, block_voxels: float) -> int:
        """How many blocks to compute at once. A cluster takes one per thread, if their results fit in here."""
        threads = cluster_threads() or self.threads
        return int(max(1, min(threads, self._room // (_OUTPUT_BYTES * block_voxels))))

    def require(self, size: float, purpose: str, remedy: str = "") -> None:
        if size > self.budget:
            raise OverBudget(
                f"{purpose} needs {size_text(size)} of memory, and the budget is {size_text(self.budget, math.floor)}. "
                f"Raise memory{remedy}."
            )

    def sweep(self, work: TileWork[Out], region: Region, monitor: Monitor) -> Iterator[Out]:
        """``work(tile)`` for the tiles of ``region``, in an order that does not depend on timing."""
        cuts = [
            [part.start + cut for cut in axis]
            for part, axis in zip(region, edges(extent(region), self.tile), strict=True)
        ]
        blocks = between(self._block_cuts(cuts) if self.lazy else cuts)
        tasks = [partial(_each_tile, work, block, cuts) for block in blocks]
        for results in self._run(tasks, math.prod(extent(blocks[0])), monitor):
            yield from results

    def render(
        self, make: Callable[[Sequence[str], Region], Rendering], names: Sequence[str], monitor: Monitor
    ) -> dict[str, Any]:
        """Whole float32 images, filled in now or as Dask arrays. ``make(names, block)`` gives the work for a block."""
        cuts = edges(self.shape, self.tile)
        if self.lazy:
            return {name: self._lazy_image(make, name, cuts) for name in names}
        work, tiles = make(names, whole(self.shape)), between(cuts)
        images = {name: np.empty(self.shape, np.float32) for name in names}

        def fill(tile: Region) -> None:
            for name, values in work(tile).items():
                images[name][tile] = values

        list(self._run([partial(fill, tile) for tile in tiles], math.prod(self.tile), monitor))
        return images

    def _run(self, tasks: Sequence[Callable[[], Out]], voxels_each: int, monitor: Monitor) -> Iterator[Out]:
        """A few tasks at a time, so that memory stays flat, progress shows and a cancelled job stops."""
        batch = self.batch(voxels_each) if self.lazy else 6 * self.threads
        for start in range(0, len(tasks), batch):
            monitor.report(start / len(tasks))
            if self.lazy:
                import dask

                run = dask.delayed(_turnstile(self.threads), name=f"sweep-{uuid.uuid4().hex}", pure=False)
                yield from computed(map(run, tasks[start : start + batch]))
            else:
                yield from spread(lambda task: task(), tasks[start : start + batch], self.threads)

    def _block_cuts(self, cuts: Sequence[Sequence[int]]) -> list[list[int]]:
        """Blocks grow to cover the stored chunks, each of which is decoded whole, and then along the rows."""
        voxels = min(
            _LARGEST_BLOCK,
            (0.7 * self._room / self.threads - self.tile_bytes - self.chunk_bytes) / self.block_bytes,
            math.prod(self.shape) / (_BLOCKS_PER_THREAD * (cluster_threads() or self.threads)),
        )
        room, counts, steps = voxels // math.prod(self.tile), [len(axis) - 1 for axis in cuts], [1] * len(cuts)
        for wanted in (np.ceil(np.divide(self.stored_chunk, self.tile)), counts):
            for axis in reversed(range(len(cuts))):
                others = math.prod(steps) // steps[axis]
                steps[axis] = int(max(steps[axis], min(wanted[axis], counts[axis], room // others)))
        return [[*axis[:-1:step], axis[-1]] for axis, step in zip(cuts, steps, strict=True)]

    def _lazy_image(self, make: Callable[[Sequence[str], Region], Rendering], name: str, cuts: list[list[int]]) -> Any:
        import dask.array

        block_cuts, key = self._block_cuts(cuts), f"{name}-{uuid.uuid4().hex}"
        chunks = tuple(tuple(np.diff(axis).tolist()) for axis in block_cuts)
        graph = {
            (key, *place): (_turnstile(self.threads), partial(_assemble, make([name], block), name, block, cuts))
            for place, block in zip(product(*(range(len(axis)) for axis in chunks)), between(block_cuts), strict=True)
        }
        meta = np.empty((0,) * len(chunks), np.float32)
        if hasattr(dask.array.Array, "expr"):  # under Dask's array.query-planning
            from dask.array._array_expr._collection import from_graph

            return from_graph(graph, meta, chunks, list(graph), key)
        return dask.array.Array(graph, key, chunks, meta=meta)


@cache
def _turnstile(width: int) -> Turnstile:
    """One for all the images of a series, which Dask computes side by side."""
    return Turnstile(width)


def _tile_shape(shape: Sequence[int], margins: Sequence[int] | int = 1) -> tuple[int, ...]:
    """Large enough for the margins to cost little, and small beside the image."""
    voxels = math.prod(shape)
    most = voxels if voxels <= 2**20 else np.clip(voxels // 16, 2**19, 1_400_000)
    counts = np.ones(len(shape), int)
    while math.prod(tile := (-(-np.array(shape) // counts)).tolist()) > most:
        roominess = np.divide(tile, margins) * np.greater(tile, 1)
        counts += roominess == roominess.max()
    return tuple(tile)


def chunk_shape(array: Any) -> tuple[int, ...]:
    """The largest, for Zarr's one size on each axis and for Dask's list of them."""
    return tuple(int(np.max(sizes)) for sizes in getattr(array, "chunks", None) or (1,) * array.ndim)


def _tiles_in(block: Region, cuts: Sequence[Sequence[int]]) -> list[Region]:
    return between([[c for c in axis if part.start <= c <= part.stop] for axis, part in zip(cuts, block, strict=True)])


def _each_tile(work: TileWork[Out], block: Region, cuts: Sequence[Sequence[int]]) -> list[Out]:
    work = work.holding(block)
    return [work(tile) for tile in _tiles_in(block, cuts)]


def _assemble(work: Rendering, name: str, block: Region, cuts: Sequence[Sequence[int]]) -> np.ndarray:
    work, image = work.holding(block), np.empty(extent(block), np.float32)
    for tile in _tiles_in(block, cuts):
        image[within(tile, block)] = work(tile)[name]
    return image
