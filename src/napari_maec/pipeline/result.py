"""What the public functions return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import FloatImage
from ..diagnostics.profiles import FittedModel
from ..findings import Finding
from ..settings import Settings

MAPS = ("attenuation", "excitation_attenuation", "emission_attenuation")
SCATTERINGS = ("scattering", "excitation_scattering", "emission_scattering")
DIAGNOSTICS = ("misfit", "standard_error")
_NOT_GIVEN: Any = None  # for programs that build a result of their own, as the first release defined it


class _OnDemand:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = f"_{name}"

    def __get__(self, result: Any, owner: type) -> Any:
        if result is not None and callable(vars(result)[self._name]):
            vars(result)[self._name] = vars(result)[self._name]()
        return None if result is None else vars(result)[self._name]

    def __set__(self, result: Any, value: Any) -> None:
        vars(result)[self._name] = value


@dataclass(frozen=True)
class Part:
    """The figures of one image of a series.

    Attributes
    ----------
    index
        Its place along the series axes.
    settings
        Those that repeat this image alone.
    explained
        The share of its views' disagreement that the model explains. None for a blank image, which is skipped.
    findings
        Those of this image, the gravest first.
    attenuation_factor
        Its attenuation over that of the channel whose map it shares. None if it has a map of its own.
    """

    index: tuple[int, ...]
    settings: Settings
    explained: float | None
    _model: FittedModel | None = field(default=None, repr=False)
    findings: tuple[Finding, ...] = field(default=(), repr=False, kw_only=True)
    attenuation_factor: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What :class:`Result` and :class:`SpimResult` share.

    Images are float32 on view 1's grid: NumPy arrays, or Dask arrays if a view was a Dask or Zarr array.

    Attributes
    ----------
    density
        The corrected image: photons, as view 1 would have recorded them with no attenuation.
    standard_error
        Of the density before denoising, from photon and read noise. It leaves out the attenuation's error.
    misfit
        How far the views are from the model at each voxel, in standard deviations: about 1 for noise alone.
    correction_error
        The standard error of the correction's factor at each voxel, as a share of it. It is computed when first read.
        None if the attenuation or the density was given.
    artefacts
        For each view, None or a boolean image of its own shape: where it showed what the others do not, and was left
        out.
    spacing
        The size of the result's voxels; None if the views have none.
    matrices
        For each view, from its voxel indices to the result's: homogeneous, in the arrays' axis order.
    settings
        With each ``"auto"`` that the run used resolved, so that they repeat it. For a series, see ``parts``.
    explained
        The share of the views' disagreement that the model explains; None for one view of an unknown density.
    findings
        What to know before using the result, the gravest first.
    warnings
        The messages of the findings above a note.
    converged
        Whether every solve met its tolerance.
    convergence
        The attenuation's estimated distance to the minimiser after each iteration.
    parts
        For a series, each image's figures.
    known
        ``"attenuation"`` or ``"density"`` if that image was given, and not measured; otherwise None.
    """

    density: FloatImage = field(repr=False)
    standard_error: FloatImage = field(repr=False)
    misfit: FloatImage = field(repr=False)
    correction_error: FloatImage = field(default=_NOT_GIVEN, repr=False)
    artefacts: tuple[Any, ...] = field(default=(), repr=False)
    spacing: tuple[float, ...] | None = field(default=None, repr=False)
    matrices: tuple[np.ndarray, ...] = field(default=(), repr=False)
    settings: Settings = field(repr=False)
    explained: float | None
    findings: tuple[Finding, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...]
    converged: bool
    convergence: tuple[float, ...] = field(repr=False)
    parts: tuple[Part, ...] = field(default=(), repr=False)
    known: str | None = field(default=None, repr=False)
    _model: FittedModel | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """An attenuation and a density, and how far to trust them.

    Attributes
    ----------
    attenuation
        Per unit of ``spacing``, or per voxel without it.
    scattering
        How fast fine detail is lost, in the same unit. Zeros where none was found.
    emission_attenuation, emission_scattering
        Those of the emitted light. None where the views have no way out of their own.
    """

    attenuation: FloatImage = field(repr=False)
    scattering: FloatImage = field(default=_NOT_GIVEN, repr=False)
    emission_attenuation: "FloatImage | None" = field(default=None, repr=False)
    emission_scattering: "FloatImage | None" = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class SpimResult(Outcome):
    """The two attenuations of a four-view light sheet and its density, and how far to trust them.

    Attributes
    ----------
    excitation_attenuation
        Of the sheets' light, per unit of ``spacing``, or per voxel without it.
    emission_attenuation
        Likewise, of the light on its way to the cameras.
    excitation_scattering, emission_scattering
        How fast fine detail is lost on those two ways, in the same unit. Zeros where none was found.
    """

    excitation_attenuation: FloatImage = field(repr=False)
    emission_attenuation: FloatImage = field(repr=False)
    excitation_scattering: FloatImage = field(default=_NOT_GIVEN, repr=False)
    emission_scattering: FloatImage = field(default=_NOT_GIVEN, repr=False)


def images_of(result: Outcome) -> dict[str, Any]:
    """Every image of a result by its name, the maps first."""
    images = {
        name: getattr(result, name, None) for name in (*MAPS, *SCATTERINGS, "correction_error", "density", *DIAGNOSTICS)
    }
    return {name: image for name, image in images.items() if image is not None}


def model_of(result: Outcome, index: tuple[int, ...] = ()) -> FittedModel | None:
    """Of the image at ``index`` of a series. A result that was loaded from files has none."""
    return next((part._model for part in result.parts if part.index == index), result._model)


Outcome.correction_error = _OnDemand("correction_error")  # type: ignore[assignment]
for _kind in (Result, SpimResult):  # so that help() describes the shared fields too
    _kind.__doc__ = f"{_kind.__doc__}".rstrip() + f"{Outcome.__doc__}".partition("----------")[2]
