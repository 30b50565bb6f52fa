"""Corrects a simulated specimen, and measures the result against its truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.simulation import Specimen, simulate, simulate_spim
from ..progress import Monitor
from ..settings import Settings
from .request import Request
from .series import run


@dataclass(frozen=True)
class Trial:
    """Images go by the names of a result's. Errors are root-mean-square, as a share of the truth's."""

    views: list[np.ndarray]
    truths: dict[str, np.ndarray]
    recovered: dict[str, np.ndarray]
    errors: dict[str, float]
    """An attenuation that is zero everywhere has none."""
    uncorrected_error: float
    """Of the mean of the views, taken for the density."""


def try_out(
    shape: Sequence[int], spim: bool, specimen: Specimen, photons: float, optical_depth: float, monitor: Monitor
) -> Trial:
    monitor.part(0, 0, "Simulating").report(0)
    made = (simulate_spim if spim else simulate)(shape, photons=photons, optical_depth=optical_depth, specimen=specimen)
    truths = {name: image for name, image in vars(made).items() if name != "views"}
    views = list(np.reshape(vars(made)["views"], (-1, *shape)))
    result = run(Request(views, Settings(), spim=spim), monitor)
    recovered = {name: getattr(result, name) for name in truths}
    errors = {name: _error(recovered[name], truth) for name, truth in truths.items() if truth.any()}
    return Trial(views, truths, recovered, errors, _error(np.mean(views, axis=0), truths["density"]))


def _error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.sum(np.square(estimate - truth, dtype=float)) / np.sum(np.square(truth, dtype=float))))
