"""A channel's attenuation as another channel's map times one factor, as far as its own data allow.

A sparse marker says little of the tissue between its cells, and a counterstain says much. Both cross the same tissue.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from ..blocks.grid import Grid
from ..filters import ratio
from ..findings import Finding
from ..operators.likelihood import predict, transmissions
from ..progress import Monitor
from ..settings import Settings
from ..settings.values import rounded
from .fitting import Fitted, fit_maps
from .observation import Observed
from .ratios import given_ratios, ratio_setting
from .transmission import Transmission
from .weights import choose_weights

_MOST_BINS = 60_000
_FACTOR_PRIOR = 1.0  # the standard deviation of the factor around 1, where a channel has too few photons to say
_BLOCKS = 8  # along each axis, in which the residuals are summed
# In the views' log ratio. The shared map's own error leaves up to the first, and at the second the channel has its own.
_DEPARTURES = (0.06, 0.12)


def fit_shared(observed: Observed, leading: Fitted, settings: Settings, monitor: Monitor) -> Fitted:
    """``leading`` is the fit of the channel that says most, on the same grids."""
    factor, ratios, error = _scaling(observed, leading.coarse, given_ratios(settings, len(observed.binned.counts)))
    coarse, fine = (_scaled(each, factor, ratios) for each in (leading.coarse, leading.transmission))
    own_error = _departure(leading.observed, leading.coarse)
    departure = max(_departure(observed, coarse) ** 2 - own_error**2, 0) ** 0.5
    shared = Fitted(
        observed,
        coarse,
        fine,
        factor=factor,
        uncertainty=leading.uncertainty and replace(leading.uncertainty, factor=factor, factor_error=error),
        findings=(_about_the_factor(factor, error, share := float(np.interp(departure, _DEPARTURES, (0, 1)))),),
        resolved={"view_ratio": ratio_setting(ratios)},
    )
    if share == 0:
        return shared
    own = fit_maps(choose_weights(observed, None, settings, monitor.part(0, 0.6)), settings, monitor.part(0.6, 1))
    coarse, fine = _between(coarse, own.coarse, share), _between(fine, own.transmission, share)
    return replace(own, coarse=coarse, transmission=fine, factor=factor, findings=(*own.findings, *shared.findings))


def _scaling(
    observed: Observed, leading: Transmission, given: tuple[float, ...] | None
) -> tuple[float, tuple[float, ...], float]:
    """The likeliest factor, the views' ratios, and the factor's standard error."""
    binned, mask = observed.equally_hazy(), observed.mask
    chosen = np.flatnonzero(mask.foreground & mask.inside)
    chosen = chosen[:: len(chosen) // _MOST_BINS + 1]
    exposures = np.ones_like(binned.counts) if binned.exposures is None else binned.exposures
    counts, depths, exposures = (
        each.reshape(len(each), -1)[:, chosen].astype(float) for each in (binned.counts, leading.depths, exposures)
    )
    counts /= observed.prepared.photon_size
    total, scale = counts.sum(axis=0), max(counts.sum(), 1)

    def ratios_of(unknowns: np.ndarray) -> np.ndarray:
        return np.exp(np.r_[0, unknowns[1:]]) if given is None else np.array(given)

    def shares_of(unknowns: np.ndarray) -> np.ndarray:
        light = exposures * ratios_of(unknowns)[:, None] * np.exp(-unknowns[0] * (depths - depths.min(axis=0)))
        return ratio(light, light.sum(axis=0)[None])

    def cost(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        shares, surprise = shares_of(unknowns), (unknowns[0] - 1) / _FACTOR_PRIOR
        residuals = counts - total * shares
        slopes = np.r_[np.sum(residuals * depths) + surprise / _FACTOR_PRIOR, -residuals[1:].sum(axis=1)]
        return (surprise**2 / 2 - np.sum(counts * np.log(shares + 1e-300))) / scale, slopes[: len(unknowns)] / scale

    free = len(counts) - 1 if given is None else 0
    bounds, options = [(0, 20)] + [(-18, 18)] * free, {"ftol": 1e-13, "gtol": 1e-8}
    best = optimize.minimize(cost, np.r_[1.0, np.zeros(free)], jac=True, bounds=bounds, options=options).x
    shares = shares_of(best)
    contrast = depths - np.sum(shares * depths, axis=0)
    if given is None:  # a ratio takes up what is constant
        contrast -= ratio(np.sum(total * shares * contrast, axis=1), np.sum(total * shares, axis=1))[:, None]
    information = np.sum(total * shares * contrast**2) + _FACTOR_PRIOR**-2
    return rounded(best[0]), tuple(map(rounded, ratios_of(best))), float(information**-0.5)


def _departure(observed: Observed, transmission: Transmission) -> float:
    """What the map leaves of the views' log ratio in wide blocks, beyond the noise: a root mean square."""
    binned, inside = observed.equally_hazy(), observed.mask.inside & observed.mask.foreground
    expected, variances = predict(
        binned.counts, transmissions(transmission.depths, transmission.ratios, binned.exposures)
    )
    blocks = Grid.of(inside.shape, np.maximum(np.divide(inside.shape, _BLOCKS), 1))
    residuals, variances = (blocks.sum(each * inside).astype(float) for each in (binned.counts - expected, variances))
    surplus = ratio(residuals**2, variances) - 2 * observed.prepared.photon_size * (variances > 0)
    return float(np.sqrt(ratio(surplus.sum(), variances.sum()).clip(0)))


def _scaled(transmission: Transmission, factor: float, ratios: tuple[float, ...]) -> Transmission:
    maps = {name: np.float32(factor) * each for name, each in transmission.attenuations.items()}
    return replace(transmission, attenuations=maps, depths=np.float32(factor) * transmission.depths, ratios=ratios)


def _between(shared: Transmission, own: Transmission, share: float) -> Transmission:
    """Depths are linear in the attenuation, and so is the logarithm of the light in those of the ratios."""

    def mixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return first + np.float32(share) * (second - first)

    maps = {name: mixed(each, own.attenuations[name]) for name, each in shared.attenuations.items()}
    ratios = tuple(np.exp(mixed(np.log(shared.ratios), np.log(own.ratios))).tolist())
    return replace(own, attenuations=maps, depths=mixed(shared.depths, own.depths), ratios=ratios)


def _about_the_factor(factor: float, error: float, own_share: float) -> Finding:
    times = f"{factor:.2f} ± {max(error, 0.01):.2f} times that of the channel that shows most of the tissue"
    if own_share == 0:
        return Finding("shared-attenuation", "note", f"The attenuation is taken as {times}.")
    text = f"The attenuation is about {times}, but has another pattern. So {own_share:.0%} of it is from its own fit."
    return Finding("shared-attenuation", "note", text)
