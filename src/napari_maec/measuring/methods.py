"""The paragraph for a paper's methods, filled in from the run."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..pipeline.result import Outcome, SpimResult
from ..settings import Settings
from .verdict import about_the_error

_REFERENCE = 'Debarnot, Kahn and Weiss, "Multiview Attenuation Estimation and Correction", 2017'
# What the run did if it has a finding of this code that says it is dealt with.
_DEALT_WITH = {
    "shared-attenuation": "The channels shared one map of attenuation, each with a factor of its own.",
    "artefact": "Structures that only one view showed were left out of that view.",
    "hot-pixels": "Hot pixels were left out.",
    "stripes": "Stripes along the light were removed where the views disagreed on them.",
    "uneven-light": "Uneven illumination was estimated from the views and corrected for.",
}


def methods_paragraph(
    result: Outcome, version: str, views: int, unit: str | None, error: float | None, hazy: bool
) -> str:
    """``hazy`` says whether any scattering was found. A value that varies over a series is given as a range."""
    runs = [part.settings for part in result.parts if part.explained is not None] or [result.settings]
    notes = {finding.code for finding in result.findings if finding.level == "note" or finding.code == "artefact"}
    sentences = [
        f"Light attenuation was corrected with napari-maec {version}, after {_REFERENCE}.",
        _recording(result, runs, views),
        _camera(runs),
        _registration(result, runs, views),
        *_attenuation(result, runs),
        *(["The blur by scattering was estimated from the views and compensated."] if hazy else []),
        *(text for code, text in _DEALT_WITH.items() if code in notes),
        *_density(result, runs, unit),
        *_quality(result, error),
    ]
    return " ".join(filter(None, sentences))


def _recording(result: Outcome, runs: list[Settings], views: int) -> str:
    each = f", for each of {len(result.parts)} time points or channels" if result.parts else ""
    if isinstance(result, SpimResult):
        return f"The specimen was recorded with two opposite light sheets and two opposite cameras{each}."
    if isinstance(angles := runs[0].stage_angles or runs[0].angles, tuple):
        kind = "at stage angles of" if runs[0].stage_angles else "lit at"
        return f"The input was {views} views {kind} {', '.join(f'{angle:.4g}°' for angle in angles)}{each}."
    return f"The input was {'one view' if views == 1 else f'{views} views lit from different sides'}{each}."


def _camera(runs: list[Settings]) -> str:
    if all((run.offset, run.gain, run.read_noise) == (0, 1, 0) for run in runs):
        return "Counts were taken as photons."
    offset, gain, noise = (_span(runs, name) for name in ("offset", "gain", "read_noise"))
    return f"Counts were converted to photons (offset {offset}, gain {gain} per photon, read noise {noise} electrons)."


def _registration(result: Outcome, runs: list[Settings], views: int) -> str:
    if views == 1 or not runs[0].register or any(finding.code == "unregistered" for finding in result.findings):
        return ""
    return "The views were registered to the first by their content."


def _attenuation(result: Outcome, runs: list[Settings]) -> Iterator[str]:
    if result.known == "attenuation":
        yield "The attenuation was not estimated from these views: a known map was given."
        return
    source = "against a known density" if result.known else "from the differences between the views"
    yield (
        f"The attenuation was estimated {source}, by maximum likelihood with total-variation regularisation "
        f"(λα = {_span(runs, 'lambda_alpha')}, binning {_span(runs, 'binning')})."
    )
    if runs[0].detection and runs[0].emission_ratio != "auto":
        yield f"That of the emitted light was {_span(runs, 'emission_ratio')} times that of the exciting light."


def _density(result: Outcome, runs: list[Settings], unit: str | None) -> Iterator[str]:
    if result.known == "density":
        return
    run, length = runs[0], unit or "units"
    if spreads := [finding.message for finding in result.findings if finding.code == "point-spread"]:
        yield "The views were fused by multiview Richardson-Lucy deconvolution, each weighted by its transmission."
        yield from (f"{text.partition('). ')[0]}) {length if run.spacing else 'voxels'}." for text in spreads)
    else:
        yield "The views were fused, each weighted by its transmission."
    if result.spacing and result.spacing != run.spacing:
        yield f"The fused image has voxels of {_by(result.spacing)} {length}."
    denoisers = {"tv": ("total variation", "λβ", "lambda_beta")}
    name, symbol, setting = denoisers.get(run.denoiser, ("non-local means", "strength", "nonlocal_strength"))
    if run.denoiser == "none":
        yield "No denoiser was applied."
    elif spreads:
        yield f"The deconvolution was regularised by total variation (λβ = {_span(runs, 'lambda_beta')})."
    else:
        yield f"The fused image was denoised by {name} ({symbol} = {_span(runs, setting)})."


def _quality(result: Outcome, error: float | None) -> Iterator[str]:
    if result.explained is not None:
        share = f"{'at least ' * bool(result.parts)}{100 * result.explained:.0f} %"
        yield f"The model explained {share} of the disagreement between the views."
    yield about_the_error(error)


def _span(runs: Iterable[Settings], name: str) -> str:
    values: list[Any] = [value for run in runs if (value := getattr(run, name)) != "auto"]
    if not values:
        return "automatic"
    ends = (f"{end(np.hstack(values)):.4g}" for end in (np.min, np.max))
    return " to ".join(dict.fromkeys(ends))


def _by(lengths: Iterable[float]) -> str:
    return " × ".join(f"{length:.3g}" for length in lengths)
