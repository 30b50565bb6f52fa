"""The stage that measures scattering and stripes, and decides how the views are to be fused."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..attenuation.disorder import broad_grid
from ..attenuation.fitting import Fitted
from ..attenuation.outline import envelope
from ..attenuation.scattering import BinnedDensities, measure_scattering, path_depths
from ..blocks.field import CellField
from ..blocks.grid import Grid
from ..findings import Finding, StageOutput
from ..model.geometry import MapGeometry
from ..progress import Monitor
from ..settings import Settings
from .band_gains import BandLosses, difference_gains, fusion_gains, view_weights
from .bands import Bands
from .restoration import Restoration
from .stripes import StripeFilter, StripePlane
from .strips import band_losses, excess_variance, read_strips, squared_misfits

_FAINTEST_DEPTH = 0.15  # of scattering: stripes and noise alone measure up to a tenth


@dataclass(frozen=True, eq=False)
class Restored(StageOutput):
    restoration: Restoration | None = None
    """None where the views obey the plain model."""
    scattering: dict[str, CellField] = field(default_factory=dict)
    """The maps that are not zero, by name."""
    misfits: tuple[float, float] | None = None
    """χ² per degree of freedom on the samples: of the whole model, and of views that differ by a constant factor."""

    @property
    def is_striped(self) -> bool:
        return self.restoration is not None and self.restoration.stripes is not None


def restore(fitted: Fitted, settings: Settings, monitor: Monitor) -> Restored:
    observed, coarse = fitted.observed, fitted.coarse.grid
    geometries, spacing = observed.geometries, observed.prepared.aligned.spacing
    wanted = settings.stripes == "remove" or observed.softenings
    two_sided = all(each.is_two_sided(len(spacing)) and coarse.cells[each.axis] > 2 for each in geometries)
    if not (wanted and two_sided) or observed.density is not None:
        return Restored()
    monitor.report(0)
    broad, densities = broad_grid(coarse, spacing), BinnedDensities.of(fitted)
    bands, body = Bands.of(densities, coarse, broad, spacing), _body(fitted, broad)
    if not body.any():
        return Restored()
    strips = [read_strips(fitted, bands, each.axis) for each in geometries]
    maps, losses = {}, []
    for index, (geometry, part) in enumerate(
        zip(geometries, monitor.part(0.2, 0.8).parts(len(geometries)), strict=True)
    ):
        losses.append(BandLosses.none(bands.count, broad.cells))
        if settings.scattering == "auto":
            pattern = measure_scattering(fitted, index, densities, broad, body, part)
            found = band_losses(
                strips[index],
                bands,
                geometry,
                path_depths(geometry, pattern, broad, spacing),
                observed.prepared.photon_size,
            )
            if (index in observed.softenings and observed.softenings[index].disorder.loses_detail) or _depth(
                pattern, geometry, broad, spacing
            ) > _FAINTEST_DEPTH:
                maps[geometry.scattering_name], losses[index] = pattern * np.float32(found.fastest), found
    ways = [path_depths(each, body.astype(np.float32), broad, spacing)[list(each.members)] for each in geometries]
    pooling = coarse.binned_to(broad)
    light, coverage = (
        pooling.sum(each) / np.float32(pooling.cell_volume) for each in (densities.light, densities.coverage)
    )
    weights = view_weights(light, coverage, np.sum(ways, axis=0), body, excess_variance(strips[0], observed.prepared))
    restoration = Restoration(
        geometries,
        bands,
        bands.sum_with(fusion_gains(geometries, losses, weights)),
        tuple(bands.sum_with(difference_gains(*pair)) for pair in zip(geometries, losses, strict=True)),
    )
    brightness = float(bands.coarsest.values[0].mean(axis=0)[body].mean())
    plane = StripePlane.of(coarse.shape, spacing, geometries[0].axis, brightness)
    if settings.stripes != "keep" and plane is not None and brightness > 0:
        samples = [np.array(restoration.with_sides(strip.blurs, strip.region)) for strip in strips[0]]
        restoration = replace(restoration, stripes=StripeFilter.of(plane, samples, settings.stripes == "remove"))
    if not maps and restoration.stripes is None:
        return Restored()
    depths = [
        _depth(maps[each.scattering_name], each, broad, spacing) for each in geometries if each.scattering_name in maps
    ]
    return Restored(
        restoration,
        {name: CellField.of(broad, values) for name, values in maps.items()},
        squared_misfits(strips[0], restoration, observed.prepared),
        findings=_notes(depths, restoration.stripes is not None),
    )


def _body(fitted: Fitted, broad: Grid) -> np.ndarray:
    observed = fitted.observed
    medium = observed.media[0]
    inside = envelope(observed.lit, [observed.geometries[0].axis]) if medium is None else ~medium
    return fitted.coarse.grid.binned_to(broad).mean(inside) > 0.5


def _depth(coefficient: np.ndarray, geometry: MapGeometry, grid: Grid, spacing: Sequence[float]) -> float:
    """Of a thick ray: one in ten of those through the specimen is thicker."""
    sums = coefficient.sum(axis=geometry.axis) * spacing[geometry.axis] * grid.widths[geometry.axis]
    return float(np.percentile(sums[sums > 0], 90)) if sums.any() else 0.0


def _notes(depths: Sequence[float], striped: bool) -> tuple[Finding, ...]:
    notes = []
    if depths:
        text = (
            f"The specimen scatters: {math.exp(-max(depths)):.0%} of the finest detail gets through its thick parts. "
            "The detail has been restored, which also raises the noise in the centre."
        )
        notes.append(Finding("scattering", "note", text))
    if striped:
        notes.append(
            Finding("stripes", "note", "Stripes along the light have been removed where the views disagree on them.")
        )
    return tuple(notes)
