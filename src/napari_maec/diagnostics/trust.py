"""The stage that says where a result should not be believed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..attenuation.binning import Binned
from ..attenuation.fitting import Fitted
from ..attenuation.observation import Observed
from ..attenuation.transmission import Transmission
from ..filters import box_mean
from ..findings import Finding, StageOutput
from ..fusion.restoring import Restored
from ..settings import Settings
from .agreement import Agreement
from .coverage import about_extrapolation, about_missing_data, about_the_field
from .likeness import different_specimens
from .mistakes import mistakes
from .rescaled_planes import rescaled_planes
from .stray_light import stray_light
from .unequal_blur import unequal_blur

_FAINT_DEPTH = 0.08
_DIM = 15  # photons in a mean voxel of the specimen: the noise is then as strong as most textures
_WHOLE = 0.9  # of the specimen
# Haze has a texture of its own, which no model predicts. In a turbid specimen, so much is a sound fit.
_LEAST_EXPLAINED = 0.3
_MOST_IN_THE_MEDIUM = 0.3  # of the attenuation: a sparse label leaves up to a quarter outside its mask


@dataclass(frozen=True, eq=False)
class Assessed(StageOutput):
    explained: float | None
    is_only_noise: bool = False
    """Whether the views are so dim that noise hides their detail, and differ from the fit by no more than that."""


def assess(
    fitted: Fitted, restored: Restored, known: str | None, settings: Settings, deconvolved: bool = False
) -> Assessed:
    """``known`` names the image that the user gave, if any."""
    observed, transmission = fitted.observed, fitted.coarse
    binned, foreground, photon_size = observed.binned, observed.mask.foreground, observed.prepared.photon_size
    agreement = Agreement.of(binned, transmission, foreground, photon_size, observed.density is not None)
    mistaken = mistakes(observed, agreement, settings)
    whole = Agreement(*restored.misfits, agreement.freedom) if agreement and restored.misfits else agreement
    turbid = whole is not None and restored.misfits is not None and whole.explained > _LEAST_EXPLAINED
    findings = (
        *mistaken,
        *(different_specimens(observed) if agreement is not None and agreement.is_poor else ()),
        *_about_the_fit(whole, transmission, bool(mistaken), turbid),
        *_about_darkness(binned, transmission, foreground, photon_size),
        *stray_light(fitted, settings),
        *rescaled_planes([view.own for view in observed.prepared.views]),
        *([] if deconvolved else unequal_blur(fitted)),
        *([] if known else about_the_field(observed)),
        *([] if known == "attenuation" else about_extrapolation(observed)),
        *about_missing_data(observed),
        *([] if known == "attenuation" else _about_the_medium(observed.mask.medium, transmission)),
    )
    is_only_noise = agreement is not None and not agreement.is_poor and _is_dim(observed)
    return Assessed(None if whole is None else whole.explained, is_only_noise, findings=findings)


def _is_dim(observed: Observed) -> bool:
    """Of views that both cover the specimen."""
    binned, foreground = observed.binned, observed.mask.foreground
    if not foreground.any() or (binned.coverage is not None and binned.coverage[:, foreground].mean() < _WHOLE):
        return False
    photons = float(binned.brightness.mean(where=foreground)) / observed.grids.coarse.bin_volume
    return photons < _DIM * observed.prepared.photon_size


def _about_the_medium(medium: np.ndarray | None, transmission: Transmission) -> Iterator[Finding]:
    maps = [] if medium is None else transmission.attenuations.values()
    shares = [float(attenuation[medium].sum() / attenuation.sum()) for attenuation in maps if attenuation.any()]
    if max(shares, default=0) >= _MOST_IN_THE_MEDIUM and transmission.depths.max() >= 3 * _FAINT_DEPTH:
        yield Finding(
            "uneven-light",
            "doubt",
            f"{max(shares):.0%} of the attenuation lies in the dark medium around the specimen. Unlabelled tissue does "
            "that, and so do two beams with different profiles. It is corrected for, but not placed where it arose.",
        )


def _about_the_fit(
    agreement: Agreement | None, transmission: Transmission, mistaken: bool, turbid: bool
) -> Iterator[Finding]:
    if agreement is not None and (agreement.is_poor if mistaken else agreement.is_bad):
        yield Finding(
            "poor-fit",
            "note" if turbid else "doubt",
            f"The model does not fit well: it explains {agreement.explained:.0%} of the difference between "
            f"the views, and what is left is {agreement.fitted**0.5:.1f} times the noise. Scattering, stripes, "
            "movement or a wrong offset do that. The misfit map shows where.",
        )
    elif not mistaken and float(transmission.depths.max()) < _FAINT_DEPTH:
        yield Finding(
            "nothing-to-correct",
            "doubt",
            f"There is too little attenuation to measure: the optical depth stays below {_FAINT_DEPTH}. "
            "There is nothing to correct, and the density is the mean of the views.",
        )
    elif not mistaken and agreement is not None and not agreement.views_differ and agreement.explained < 0.01:
        yield Finding(
            "nothing-to-correct",
            "doubt",
            "There is too little attenuation to measure at this photon level: the views differ by no more than their "
            "noise, so there may be nothing to correct. Record more photons.",
        )
    if not all(0.4 < value < 2.5 for value in transmission.ratios):
        factors = ", ".join(f"{value:.3g}" for value in transmission.ratios[1:])
        yield Finding(
            "uneven-light",
            "doubt",
            f"The views differ greatly in brightness ({factors} times view 1). If their exposures were "
            "alike, attenuation outside the field or in unlabelled tissue is being taken for it: set view_ratio.",
        )


def _about_darkness(
    binned: Binned, transmission: Transmission, foreground: np.ndarray, photon_size: float
) -> Iterator[Finding]:
    sample = (slice(None, None, 2),) * foreground.ndim
    shaded = transmission.depths[(slice(None), *sample)].min(axis=0) > 1.5
    if not shaded.any():
        return
    photons = box_mean(binned.brightness[sample]) * (len(binned.counts) / transmission.grid.bin_volume)
    lost = _share(shaded & (photons < 4 * photon_size), shaded | foreground[sample])
    if lost > 0.08:
        yield Finding(
            "too-dark",
            "doubt",
            f"The centre is too dark to recover: in {lost:.0%} of the specimen little light arrives from any side, "
            "and a voxel holds under 4 photons. The standard error shows where. Record more photons.",
        )


def _share(part: np.ndarray, of: np.ndarray | np.bool_) -> float:
    return int(np.count_nonzero(part)) / max(int(np.count_nonzero(of)), 1)
