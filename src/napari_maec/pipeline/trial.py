"""Corrects a simulated specimen, and measures the result against its truth."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..acquisition.view import View
from ..progress import Monitor
from ..settings import Settings
from ..simulation.specimens import simulate, simulate_spim
from ..simulation.turned import simulate_turned
from .request import Request, as_views
from .result import MAPS, SCATTERINGS, images_of
from .series import run

Kind = Literal["opposite", "spim", "turned"]
_SIMULATIONS: dict[Kind, Callable[..., Any]] = {"opposite": simulate, "spim": simulate_spim, "turned": simulate_turned}


@dataclass(frozen=True)
class Trial:
    """Images go by a result's names, on the truth's grid. Errors are root-mean-square, as a share of the truth's."""

    views: list[View]
    truths: dict[str, np.ndarray]
    recovered: dict[str, np.ndarray]
    scatterings: dict[str, np.ndarray]
    """Those that were found. The simulation counts scattering in another way, so they have no truth."""
    errors: dict[str, float]
    """An attenuation that is zero everywhere has none."""
    uncorrected_error: float
    """Of the mean of the views, taken for the density."""


def try_out(shape: Sequence[int], kind: Kind, recipe: Mapping[str, Any], monitor: Monitor) -> Trial:
    """``recipe`` holds keywords of :func:`simulate`."""
    monitor.part(0, 0, "Simulating").report(0)
    made: Any = _SIMULATIONS[kind](shape, **recipe)
    truths = {name: image for name, image in vars(made).items() if name in (*MAPS, "density")}
    views = as_views(made.views if kind == "turned" else list(np.reshape(made.views, (-1, *shape))), 2)
    result = run(Request(views, Settings(), spim=kind == "spim"), monitor)
    images = {name: image for name, image in images_of(result).items() if name in (*truths, *SCATTERINGS)}
    if kind == "turned":
        images = {name: made.placed(image, result.matrices[0]) for name, image in images.items()}
    recovered = {name: images[name] for name in truths}
    scatterings = {name: image for name, image in images.items() if name in SCATTERINGS and image.any()}
    errors = {name: _error(recovered[name], truth) for name, truth in truths.items() if truth.any()}
    mean = made.mean_of_views() if kind == "turned" else np.mean([np.asarray(view.data) for view in views], axis=0)
    return Trial(views, truths, recovered, scatterings, errors, _error(mean, truths["density"]))


def _error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.sum(np.square(estimate - truth, dtype=float)) / np.sum(np.square(truth, dtype=float))))
