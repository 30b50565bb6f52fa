"""An attenuation or a density that the user already has."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..prepare.grid import Grid
from ..prepare.regions import whole
from ..prepare.source import Source
from ..prepare.survey import Surveying, combine
from ..progress import Monitor
from .executor import Executor


def check_density(density: Any, grid: Grid, executor: Executor, monitor: Monitor) -> None:
    """Refuse a density that holds nothing usable. Its NaN and negative values count as missing."""
    combine(executor.sweep(Surveying(Source(density), grid), whole(grid.shape), monitor), grid, "The density")


def binned_attenuation(attenuation: Any, grid: Grid, executor: Executor, monitor: Monitor) -> np.ndarray:
    tiles = executor.sweep(Surveying(Source(attenuation), grid), whole(grid.shape), monitor)
    survey = combine(tiles, grid, "The attenuation", may_be_zero=True)
    if survey.least < 0 or survey.sums[2].min() < 0.999 * grid.cell_volume:
        raise InputError("The attenuation holds negative values or NaN. Set them to zero.")
    return survey.thumbnail(0)


def as_result(image: Any, lazy: bool) -> Any:
    """A float32 copy, of the same kind as the images that were computed."""
    if not lazy:
        return np.array(image, np.float32)
    import dask.array

    return dask.array.asarray(image).astype(np.float32)
