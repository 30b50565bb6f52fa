"""The stage that turns the views into what an attenuation is fitted to: binned counts, light paths and the mask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..acquisition.trends import light_trends
from ..arrays import ImageLike
from ..blocks.executor import Executor
from ..blocks.grid import Grid
from ..blocks.regions import Region
from ..findings import Finding, StageOutput
from ..progress import Monitor
from ..registration.comparison import Prepared
from ..settings import Settings
from .binning import Binned, bin_views
from .equal_haze import Haze, equally_hazy, measure_haze, shortfalls
from .grids import Grids
from .map_fit import MapFit
from .mask import Mask, drawn_mask, find_mask
from .overdispersion import Overdispersion, detail_unit
from .transmission import Transmission
from .uneven_light import LEFT_UNEVEN, FlatField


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

    def transmission(
        self,
        maps: Sequence[np.ndarray],
        grid: Grid,
        ratios: Sequence[float],
        round_trip: float,
        bins: Region | None = None,
    ) -> Transmission:
        return Transmission.of(self.geometries, maps, grid, self.prepared.registered.spacing, ratios, round_trip, bins)

    def _fit(self, index: int, binned: Binned, grid: Grid, mask: Mask, ratios: Sequence[float] | None) -> MapFit:
        coarse, known = self.grids.coarse, self.density is not None
        spacing, geometry = self.prepared.registered.spacing, self.geometries[index]
        if (turbidity := self.hazes[index].turbidity) and not known:
            unit = self.detail_unit * coarse.widths / grid.widths
            lacking = shortfalls(geometry, mask.inside, unit)
            binned = equally_hazy(binned, geometry, np.float32(turbidity) * lacking, unit)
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
    mask: ImageLike | None = None,
    binned: Binned | None = None,
) -> Observed:
    """The user's ``mask`` lies on the grid's voxels. With ``binned`` counts, the views are not read."""
    grid, resolved, findings = grids.coarse, {}, tuple[Finding, ...]()
    reads_views = binned is None
    binned = binned or bin_views(prepared, grid, None, executor, monitor)
    if settings.axis == "auto":
        resolved["axis"] = light_trends(*binned.counts[:2])[0].axis
    geometries = geometries_for(settings.model_copy(update=resolved))

    def bin_on(views: Prepared, other: Grid) -> Binned:
        return bin_views(views, other, None, executor, monitor.part(1, 1))

    def mask_of(counts: Binned, haze: float = 0.0) -> Mask:
        if mask is not None:
            return drawn_mask(mask, counts, grid, executor, settings)
        return find_mask(counts, grid, geometries, prepared.photon_size, settings, haze)

    specimen = mask_of(binned, 0.0 if reads_views else 1.0)  # a deconvolution leaves some haze
    if reads_views and (settings.uneven_light == "auto" or specimen.has_surface):
        flat_field = FlatField(prepared, grid, bin_on, specimen.in_clear_medium)
        evened, rebinned, findings = flat_field(binned, geometries, [specimen.inside] * len(geometries))
        if settings.uneven_light == "ignore":  # the fit would hide it in the surface
            findings = () if evened is prepared else (LEFT_UNEVEN,)
        elif evened is not prepared:
            prepared, binned, specimen = evened, rebinned, mask_of(rebinned)
    hazes = (Haze(),) * len(geometries)
    if reads_views and settings.scattering == "auto":
        inside, unit = specimen.inside, detail_unit(grid, prepared.registered.spacing)
        hazes = tuple(
            measure_haze(each.pooled(binned.counts), shortfalls(each, inside, unit), inside, unit)
            for each in geometries
        )
        if depth := max(haze.depth for haze in hazes):
            specimen = mask_of(binned, depth)
    return Observed(
        prepared, executor, grids, geometries, binned, specimen, hazes, findings=findings, resolved=resolved
    )
