"""Reads boxes from a NumPy, Dask or Zarr array. Nothing is ever written to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .regions import Region, within


@dataclass(frozen=True)
class ArrayReader:
    array: Any
    held: tuple[Region, np.ndarray] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    def holding(self, region: Region) -> "ArrayReader":
        """The same reader with ``region`` read once, for many small reads inside it."""
        return self if isinstance(self.array, np.ndarray) else replace(self, held=(region, self.raw(region)))

    def raw(self, region: Region) -> np.ndarray:
        """The stored values, possibly as a view of the user's array."""
        if self.held is not None:
            return self.held[1][within(region, self.held[0])]
        block = self.array[region]
        if hasattr(block, "dask"):
            # This already runs inside a task. Only data that lives on a cluster needs its scheduler again.
            persisted = any(type(task).__name__ == "Future" for layer in _roots(block.dask) for task in layer.values())
            block = block.compute() if persisted else block.compute(scheduler="synchronous")
        return np.asarray(block)

    def read(self, region: Region) -> np.ndarray:
        """A float32 copy."""
        with np.errstate(over="ignore"):  # reported as an infinity by the survey
            return np.array(self.raw(region), np.float32, order="C")


def _roots(graph: Any) -> list[Any]:
    if not hasattr(graph, "layers"):  # a plain mapping, under Dask's array.query-planning
        return [graph]
    return [layer for name, layer in graph.layers.items() if not graph.dependencies[name] and layer.is_materialized()]
