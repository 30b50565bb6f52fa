"""The stage that chooses what a fit takes as given: the overdispersion, λα for each map, and the views' ratios."""

from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.camera.survey import Surveying
from ..acquisition.geometry import blind_spots
from ..arrays import ImageLike
from ..blocks.reader import ArrayReader
from ..errors import InputError
from ..findings import Finding, StageOutput
from ..progress import Monitor
from ..settings import Settings
from ..settings.model import chosen_names
from ..settings.values import collapsed, one_each, rounded
from ..solver.constants import Constants
from ..solver.sdmm import Stopping
from .map_fit import MapFit
from .observation import Observed
from .overdispersion import Residuals, blur_share
from .ratios import fitted_ratios, given_ratios, ratio_setting
from .ray_ends import stripe_overdispersion

_FOR_RATIOS = Stopping(0.02, 200)
_LIKE_ENOUGH = 0.3  # in `blur_share`. The weight of a specimen that differs by less loses under a decibel
_OF_ANOTHER_SPECIMEN = Finding(
    "reused-smoothing",
    "doubt",
    "The smoothing was chosen for another recording, with much more haze and stripes than this one, or much less. Set "
    'overdispersion and lambda_alpha to "auto", unless the two are to be treated alike.',
    dict.fromkeys(("overdispersion", "lambda_alpha"), "auto"),
)


@dataclass(frozen=True, eq=False)
class Weighted(StageOutput):
    observed: Observed
    """With its overdispersion, and against the density if that is known."""
    lambdas: tuple[float, ...]
    ratios: tuple[float, ...]


def choose_weights(observed: Observed, density: ImageLike | None, settings: Settings, monitor: Monitor) -> Weighted:
    findings = _check(observed, density, monitor.part(0, 0))
    plain = (settings.scattering, settings.stripes) == ("ignore", "keep")
    ratios = given_ratios(settings, len(observed.binned.counts))
    # Against a known density too, only the views' own comparison tells a ratio from attenuation at the edge.
    compared = None
    if density is None or ratios is None:
        compared = _choose(observed, ratios, settings, plain, monitor.part(0, 1 if density is None else 0.7))
    if density is not None:
        against = observed.against(density, monitor.part(0.7, 0.8))
        compared = _choose(against, compared.ratios if compared else ratios, settings, True, monitor.part(0.8, 1))
    assert compared is not None
    return replace(compared, findings=(*findings, *compared.findings))


def _check(observed: Observed, density: ImageLike | None, monitor: Monitor) -> list[Finding]:
    grid = observed.grids.coarse
    if density is not None:  # refused if it holds nothing usable; its NaN and negative values count as missing
        Surveying(ArrayReader(density), grid).run("The density", observed.executor, monitor)
        return []
    bin_spacing = np.multiply(observed.prepared.registered.spacing, grid.widths).tolist()
    findings = [found for each in observed.geometries for found in blind_spots(each, grid.bins, bin_spacing)]
    if not observed.binned.counts.any():
        text = "The views share no voxels with signal. Check shift, transform and saturation."
        raise InputError(text, code="misaligned")
    return findings


def _overdispersion(observed: Observed, index: int, fit: MapFit, residuals: Residuals) -> float:
    geometry, mask, hidden = observed.geometries[index], observed.mask, 0.0
    if geometry.is_opposite_pair(mask.inside.ndim) and mask.has_surface:
        pair = fit.counts / np.float32(observed.prepared.photon_size)
        hidden = stripe_overdispersion(pair, mask.inside, geometry.axis, observed.detail_unit)
    return min(max(residuals.overdispersion, hidden) + observed.hazes[index].overdispersion, 1.0)


def _choose(
    observed: Observed, ratios: tuple[float, ...] | None, settings: Settings, plain: bool, monitor: Monitor
) -> Weighted:
    """A ``plain`` fit takes the noise for that of the photons."""
    maps, photon_size = range(len(observed.geometries)), observed.prepared.photon_size
    lambdas = one_each(settings.lambda_alpha, len(maps), "lambda_alpha", "attenuation map")
    overdispersion = 0.0 if plain else settings.overdispersion
    fits, findings = [replace(observed, overdispersion=0).fit(index, ratios) for index in maps], []
    is_reused = not plain and "overdispersion" in chosen_names(settings)
    monitor.report(0)
    if "auto" in (*lambdas, overdispersion) or is_reused:
        residuals = [fit.pilot(observed.detail_unit, photon_size, monitor) for fit in fits]
        measured = 0.0 if plain else rounded(max(_overdispersion(observed, n, fits[n], residuals[n]) for n in maps))
        overdispersion = measured if overdispersion == "auto" else overdispersion
        if is_reused and abs(blur_share(measured) - blur_share(overdispersion)) > _LIKE_ENOUGH:
            findings.append(_OF_ANOTHER_SPECIMEN)
        monitor.report(0.4)
        lambdas = tuple(
            fit.choose_lambda(left.excess(overdispersion), overdispersion) if value == "auto" else value
            for fit, left, value in zip(fits, residuals, lambdas, strict=True)
        )
    observed = replace(observed, overdispersion=float(overdispersion))
    if ratios is None:
        fits = [observed.fit(index, None) for index in maps] if overdispersion else fits
        for fit, weight in zip(fits, lambdas, strict=True):
            fit.solve(weight, _FOR_RATIOS, Constants(), monitor.part(0.9, 0.9))
        error = max(fit.ratio_error(photon_size) for fit in fits)
        ratios = fitted_ratios([fit.ratios for fit in fits], observed.binned.counts, error)
    resolved = {
        "overdispersion": overdispersion,
        "lambda_alpha": collapsed(lambdas),
        "view_ratio": ratio_setting(ratios),
    }
    return Weighted(observed, lambdas, ratios, findings=tuple(findings), resolved=resolved)
