"""What the public functions return."""

from dataclasses import dataclass, field
from typing import Any

from ..settings import Settings
from .shading import Shading

__all__ = ["Result", "SpimResult"]


@dataclass(frozen=True)
class Part:
    """The figures of one image of a series."""

    index: tuple[int, ...]
    settings: Settings
    explained: float | None
    _shading: Shading = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """Images are float32 on view 1's grid: NumPy arrays, or Dask arrays if a view was a Dask or Zarr array."""

    density: Any = field(repr=False)
    """Photons, as view 1 would have recorded them with no attenuation."""
    standard_error: Any = field(repr=False)
    """Of the density before denoising, from photon and read noise. It leaves out the attenuation's error."""
    misfit: Any = field(repr=False)
    """How far the views are from the model at each voxel, in standard deviations: about 1 for noise alone."""
    settings: Settings = field(repr=False)
    """With every ``"auto"`` resolved, so that they repeat the run. For a series, see ``parts``."""
    explained: float | None
    """The share of the views' disagreement that attenuation explains; None for one view of an unknown density."""
    warnings: tuple[str, ...]
    converged: bool
    convergence: tuple[float, ...] = field(repr=False)
    """The attenuation's estimated distance to the minimiser after each iteration."""
    parts: tuple[Part, ...] = field(default=(), repr=False)
    """For a series: each image's ``index``, resolved ``settings`` and ``explained``."""
    _shading: Shading = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """An attenuation and a density, and how far to trust them."""

    attenuation: Any = field(repr=False)
    """Per unit of ``spacing``, or per voxel without it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SpimResult(Outcome):
    """The two attenuations of a four-view light sheet, per unit of ``spacing``, and its density."""

    excitation_attenuation: Any = field(repr=False)
    emission_attenuation: Any = field(repr=False)


def images_of(result: Outcome) -> dict[str, Any]:
    """Every image of a result by its name, the attenuations first."""
    names = ("attenuation", "excitation_attenuation", "emission_attenuation", "density", "misfit", "standard_error")
    return {name: getattr(result, name) for name in names if hasattr(result, name)}
