"""The stage that turns the views into what an attenuation is fitted to: binned counts, light paths and the mask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..acquisition.trends import light_trends
from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.regions import Region, whole
from ..findings import StageOutput
from ..progress import Monitor
from ..registration.comparison import Prepared
from ..settings import Settings
from .adjusted_view import adjusted
from .artefacts import about_artefacts, as_fields, find_artefacts
from .binning import Binned, bin_views
from .equal_haze import Haze, measure_haze, shortfalls
from .flat_field import LEFT_UNEVEN, FlatField
from .grids import Grids
from .map_fit import MapFit
from .mask import Mask, drawn_mask, find_mask, glowing
from .mask_level import DECONVOLVED
from .overdispersion import Overdispersion, detail_unit
from .thumbnail import Thumbnail
from .transmission import Transmission


@dataclass(frozen=True, eq=False)
class Observed(StageOutput):
    """Its arrays lie on the coarse grid."""

    prepared: Prepared
    executor: Executor
    grids: Grids
    geometries: tuple[MapGeometry, ...]
    binned: Binned
    mask: Mask
    hazes: tuple[Haze, ...]
    """For each map."""
    overdispersion: float = 0.0
    """φ, once :func:`choose_weights` has measured it."""
    density: ImageLike | None = None
    """The known density that ``binned`` compares the views with."""
    deconvolved: bool = False

    def against(self, density: ImageLike, monitor: Monitor) -> "Observed":
        binned = bin_views(self.prepared, self.grids.coarse, density, self.executor, monitor)
        return replace(self, binned=binned, density=density)

    def fit(self, index: int, ratios: Sequence[float] | None, bins: Region | None = None) -> MapFit:
        """Map ``index``'s problem on the coarse grid, or on ``bins`` of it. Without ``ratios`` it fits them too."""
        binned, mask = (self.binned, self.mask) if bins is None else (self.binned.part(bins), self.mask.part(bins))
        return self._fit(index, binned, self.grids.coarse, mask, ratios)

    def fine_fit(self, index: int, ratios: Sequence[float], bins: Region, monitor: Monitor) -> MapFit:
        """The same on ``bins`` of the fine grid, for which the views are read again."""
        grid = self.grids.fine
        binned = bin_views(self.prepared, grid, self.density, self.executor, monitor, bins)
        return self._fit(index, binned, grid, self.mask.enlarged(grid.binned_to(self.grids.coarse), bins), ratios)

    @property
    def detail_unit(self) -> np.ndarray:
        return detail_unit(self.grids.coarse, self.prepared.registered.spacing)

    def thumbnail(self) -> Thumbnail:
        return Thumbnail.of(
            self.geometries, self.grids.coarse, self.prepared.registered.spacing, self.binned, self.mask
        )

    def equally_hazy(self) -> Binned:
        binned, unit = self.binned, self.detail_unit
        for geometry, haze in zip(self.geometries, self.hazes, strict=True):
            binned = haze.equalised(binned, geometry, self.mask.inside, unit)
        return binned

    def transmission(
        self,
        maps: Sequence[np.ndarray],
        grid: Grid,
        ratios: Sequence[float],
        round_trip: float,
        bins: Region | None = None,
    ) -> Transmission:
        spacing = self.prepared.registered.spacing
        return Transmission.of(self.geometries, maps, grid, spacing, ratios, round_trip, bins, self.deconvolved)

    def _fit(self, index: int, binned: Binned, grid: Grid, mask: Mask, ratios: Sequence[float] | None) -> MapFit:
        coarse, known = self.grids.coarse, self.density is not None
        spacing, geometry = self.prepared.registered.spacing, self.geometries[index]
        if not known:
            binned = self.hazes[index].equalised(
                binned, geometry, mask.inside, self.detail_unit * coarse.widths / grid.widths
            )
        if self.overdispersion and not known and (total := float(self.binned.counts.sum(dtype=float))) > 0:
            photons = total / max(int(self.mask.foreground.sum()), 1) / coarse.bin_volume
            noise = Overdispersion(
                self.overdispersion, self.detail_unit * coarse.widths, photons, self.prepared.photon_size
            )
            binned = noise.applied(binned, grid)
        return MapFit(geometry, binned, grid, spacing, mask, ratios, density_known=known)


def observe(
    prepared: Prepared,
    geometries_for: Callable[[Settings], tuple[MapGeometry, ...]],
    grids: Grids,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
    mask: ImageLike | Mask | None = None,
    binned: Binned | None = None,
) -> Observed:
    """``mask`` is the user's, on the grid's voxels, or another channel's. With ``binned`` counts, no view is read."""
    grid, resolved, reads_views = grids.coarse, {}, binned is None
    binned = binned or bin_views(prepared, grid, None, executor, monitor)
    if settings.axis == "auto":
        resolved["axis"] = light_trends(*binned.counts[:2])[0].axis
    geometries = geometries_for(settings.model_copy(update=resolved))

    def mask_of(counts: Binned, haze: float = 0.0 if reads_views else DECONVOLVED) -> Mask:
        if isinstance(mask, Mask) and mask.holds(counts):
            return replace(mask, foreground=glowing(counts, mask.inside))
        if mask is not None and not isinstance(mask, Mask):
            return drawn_mask(mask, counts, grid, executor, settings)
        return find_mask(counts, geometries, prepared.photon_size, settings, haze)

    def evened(seen: Observed) -> Observed:
        return _with_flat_field(seen, settings, mask_of, monitor.part(1, 1)) if reads_views else seen

    hazes = (Haze(),) * len(geometries)
    as_recorded = Observed(
        prepared,
        executor,
        grids,
        geometries,
        binned,
        mask_of(binned),
        hazes,
        deconvolved=not reads_views,
        resolved=resolved,
    )
    observed = evened(as_recorded)
    if settings.mask_artefacts and len(binned.counts) > 1:
        small = observed.thumbnail()
        if (spoilt := find_artefacts(small, prepared.photon_size, monitor)).any():
            # They have misled the mask and the flat field.
            observed = evened(_without(as_recorded, spoilt, small, mask_of))
    if not reads_views or settings.scattering == "ignore":
        return observed
    counts, inside, unit = observed.binned.counts, observed.mask.inside, observed.detail_unit
    hazes = tuple(
        measure_haze(each.pooled(counts), shortfalls(each, inside, unit), inside, unit) for each in geometries
    )
    depth = max(haze.depth for haze in hazes)
    return replace(observed, hazes=hazes, mask=mask_of(observed.binned, depth)) if depth else observed


def _with_flat_field(
    observed: Observed, settings: Settings, mask_of: Callable[[Binned], Mask], monitor: Monitor
) -> Observed:
    if settings.uneven_light == "ignore" and not observed.mask.has_surface:
        return observed

    def bin_on(views: Prepared, grid: Grid) -> Binned:
        return bin_views(views, grid, None, observed.executor, monitor)

    search = FlatField(observed.prepared, observed.grids.coarse, bin_on, observed.mask.in_clear_medium)
    prepared, binned, findings = search(observed.binned, observed.geometries, observed.mask.inside)
    if settings.uneven_light == "ignore":  # the fit hides it in the surface
        return (
            observed if prepared is observed.prepared else replace(observed, findings=(*observed.findings, LEFT_UNEVEN))
        )
    mask = observed.mask if prepared is observed.prepared else mask_of(binned)
    return replace(observed, prepared=prepared, binned=binned, mask=mask, findings=(*observed.findings, *findings))


def _without(observed: Observed, spoilt: np.ndarray, small: Thumbnail, mask_of: Callable[[Binned], Mask]) -> Observed:
    on_bins = np.array([small.pooling.enlarged(each, whole(small.coarse.bins)) > 0.5 for each in spoilt])
    binned = observed.binned.without(on_bins, all(len(each.paths) == 2 for each in observed.geometries))
    prepared = adjusted(observed.prepared, "artefacts", as_fields(spoilt, small))
    findings = tuple(about_artefacts(spoilt, small))
    return replace(observed, prepared=prepared, binned=binned, mask=mask_of(binned), findings=findings)
