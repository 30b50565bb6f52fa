"""The stage that measures scattering and stripes, and decides how the views are to be fused."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..attenuation.fitting import Fitted
from ..attenuation.scattering import BroadBins, measure_scattering
from ..blocks.field import BinField
from ..findings import Finding, StageOutput
from ..progress import Monitor
from ..settings import Settings
from .band_gains import BandLosses, difference_gains, fusion_gains, view_weights
from .bands import Bands
from .blurred_views import BlurredViews
from .hazy_views import HazyViews
from .restoration import Restoration
from .stripes import StripeFilter, StripePlane
from .strips import Strip, band_losses, excess_variance, read_strips, squared_misfits
from .wide_stripes import wide_stripes

# From nothing, each remedy grows to its full strength at these. Below them the views hardly tell it from the noise.
_PLAIN_HAZE = 0.15  # optical depth
_STRIPED = (0.045**2, 0.08**2)  # the overdispersion. On fainter stripes the filter takes more detail than stripes


@dataclass(frozen=True, eq=False)
class Restored(StageOutput):
    restoration: Restoration | None = None
    """None where the views obey the plain model."""
    scattering: dict[str, BinField] = field(default_factory=dict)
    """The maps that are not zero, by name."""
    misfits: tuple[float, float] | None = None
    """χ² per degree of freedom on the strips: of the whole model, and of views that differ by a constant factor."""
    hazy_views: HazyViews | BlurredViews | None = None

    @property
    def destriping(self) -> float:
        """The share of the stripes that is removed."""
        return self.restoration.stripes.strength if self.restoration and self.restoration.stripes else 0.0


def restore(fitted: Fitted, settings: Settings, monitor: Monitor) -> Restored:
    observed, geometries = fitted.observed, fitted.observed.geometries
    insist = settings.stripes == "remove"
    striped = 1.0 if insist else float(np.interp(observed.overdispersion, _STRIPED, (0, 1)))
    strength = max(striped, *(min(haze.depth / _PLAIN_HAZE, 1) for haze in observed.hazes))
    if strength == 0 or (bins := BroadBins.of(fitted)) is None:
        return Restored()
    monitor.report(0)
    bands = Bands.of(bins)
    strips = [read_strips(fitted, bands, geometry.axis) for geometry in geometries]
    maps, depths, losses = {}, [], [BandLosses.none(bands.count, bins.grid.bins)] * len(geometries)
    for index, (geometry, haze) in enumerate(zip(geometries, observed.hazes, strict=True)):
        if haze.depth > 0:
            pattern = measure_scattering(bins, geometry, observed.prepared.photon_size, monitor)
            ways = bins.depths(geometry, pattern)
            loss = band_losses(strips[index], bands, geometry, ways, observed.prepared.photon_size)
            losses[index] = loss = replace(loss, rates=loss.rates * min(haze.depth / _PLAIN_HAZE, 1))
            maps[geometry.scattering_name] = BinField.of(bins.grid, pattern * loss.fastest / (1 + settings.round_trip))
            depths.append(_thick(ways) * loss.fastest)
    weights = view_weights(bins, geometries, strength * excess_variance(strips[0], observed.prepared))
    restoration = Restoration(
        geometries,
        bands,
        bands.sum_with(fusion_gains(geometries, losses, weights)),
        tuple(bands.sum_with(difference_gains(*pair)) for pair in zip(geometries, losses, strict=True)),
    )
    if settings.stripes != "keep":
        restoration = _with_stripes(restoration, bins, strips[0], striped, insist)
    misfits = squared_misfits(strips[0], restoration, observed.prepared)
    hazy = HazyViews(bands, geometries, losses, weights) if maps else None
    return Restored(restoration, maps, misfits, hazy, findings=tuple(_notes(depths, restoration.stripes is not None)))


def _with_stripes(
    restoration: Restoration, bins: BroadBins, strips: Sequence[Strip], strength: float, insist: bool
) -> Restoration:
    """Those along the first map's light: of four views, the sheets'."""
    bands, geometry = restoration.bands, restoration.geometries[0]
    mean = np.maximum(bands.coarsest.values[0].mean(axis=0), 0)
    plane = StripePlane.of(bins.grid.shape, bins.spacing, geometry.axis, float(mean[bins.inside].mean()))
    if plane is None or strength == 0:
        return restoration
    samples = [np.array(restoration.with_sides(strip.blurs, strip.region)) for strip in strips]
    if (stripes := StripeFilter.of(plane, samples, strength, insist)) is None:
        return restoration
    # The light's share is put back into the ratio, since the attenuation takes up a part of a wide stripe.
    dim, light = np.float32(0.1 * plane.brightness), geometry.pooled(bins.pooled(bins.light))
    odds = restoration.differences[0].on_bins(bands) / (len(bins.light) / 2 * (mean + dim)) + np.log(
        light[0] / light[1]
    )
    density = np.maximum(restoration.fusion.on_bins(bands), 0) + dim
    factor = wide_stripes(density, odds, bins.inside * mean / (mean + 5 * dim), plane) ** np.float32(stripes.strength)
    return replace(restoration, stripes=stripes, wide_stripes=BinField.of(bins.grid, factor))


def _thick(depths: np.ndarray) -> float:
    """The optical depth of a thick ray, from those of its two paths. One ray in ten is thicker."""
    through = depths.sum(axis=0)
    return float(np.percentile(through[through > 0], 90)) if through.any() else 0.0


def _notes(depths: Sequence[float], striped: bool) -> Iterator[Finding]:
    if depths:
        text = (
            f"The specimen scatters: {math.exp(-max(depths)):.0%} of the finest detail gets through its thick parts. "
            "The detail has been restored, which also raises the noise in the centre."
        )
        yield Finding("scattering", "note", text)
    if striped:
        yield Finding("stripes", "note", "Stripes along the light have been removed where the views disagree on them.")
