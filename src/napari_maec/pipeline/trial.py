"""Corrects a simulated specimen, and measures the result against its truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..progress import Monitor
from ..settings import Settings
from ..simulation.specimens import simulate, simulate_spim
from .request import Request, as_views
from .result import MAPS, SCATTERINGS, images_of
from .series import run


@dataclass(frozen=True)
class Trial:
    """Images go by the names of a result's. Errors are root-mean-square, as a share of the truth's."""

    views: list[np.ndarray]
    truths: dict[str, np.ndarray]
    recovered: dict[str, np.ndarray]
    scatterings: dict[str, np.ndarray]
    """Those that were found. The simulation counts scattering in another way, so they have no truth."""
    errors: dict[str, float]
    """An attenuation that is zero everywhere has none."""
    uncorrected_error: float
    """Of the mean of the views, taken for the density."""


def try_out(shape: Sequence[int], spim: bool, recipe: Mapping[str, Any], monitor: Monitor) -> Trial:
    """``recipe`` holds keywords of :func:`simulate`."""
    monitor.part(0, 0, "Simulating").report(0)
    made = (simulate_spim if spim else simulate)(shape, **recipe)
    truths = {name: image for name, image in vars(made).items() if name in (*MAPS, "density")}
    views = list(np.reshape(vars(made)["views"], (-1, *shape)))
    result = run(Request(as_views(views, 2), Settings(), spim=spim), monitor)
    recovered = {name: getattr(result, name) for name in truths}
    scatterings = {name: image for name, image in images_of(result).items() if name in SCATTERINGS and image.any()}
    errors = {name: _error(recovered[name], truth) for name, truth in truths.items() if truth.any()}
    return Trial(views, truths, recovered, scatterings, errors, _error(np.mean(views, axis=0), truths["density"]))


def _error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.sum(np.square(estimate - truth, dtype=float)) / np.sum(np.square(truth, dtype=float))))
