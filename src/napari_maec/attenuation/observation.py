"""The stage that turns the views into what an attenuation is fitted to: binned counts, light paths and the outline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
from .disorder import broad_grid, find_disorder
from .grids import Grids
from .map_fit import MapFit
from .outline import find_outline
from .softened_fit import SoftenedFit, Softening, TemperedFit, tempered, without_halo
from .transmission import Transmission
from .uneven_light import LEFT_UNEVEN, Evening


@dataclass(frozen=True, eq=False)
class Observed(StageOutput):
    """Its arrays lie on the coarse grid."""

    prepared: Prepared
    executor: Executor
    grids: Grids
    geometries: tuple[MapGeometry, ...]
    binned: Binned
    lit: np.ndarray
    media: tuple[np.ndarray | None, ...]
    """For each map, the bins of clear medium; None where the surroundings are unknown."""
    free_surfaces: tuple[bool, ...]
    """For each map, whether the attenuation may step at the medium's edge at no charge."""
    softenings: Mapping[int, Softening] = field(default_factory=dict)
    """By the map's index, where the views do not obey the plain model."""
    ceilings: Mapping[int, float] = field(default_factory=dict)
    """Where they nearly do: the counts in a voxel whose noise equals the stripes' error."""
    density: ImageLike | None = None
    """The known density that ``binned`` compares the views with."""

    def against(self, density: ImageLike, monitor: Monitor) -> "Observed":
        binned = bin_views(self.prepared, self.grids.coarse, density, self.executor, monitor)
        return replace(self, binned=binned, density=density)

    def fit(self, index: int, ratios: Sequence[float] | None, bins: Region | None = None) -> MapFit:
        """Map ``index``'s problem on the coarse grid, or on ``bins`` of it. Without ``ratios`` it fits them too."""
        binned, medium = self.binned, self.media[index]
        if bins is not None:
            binned, medium = binned.part(bins), None if medium is None else medium[bins]
        return self._fit(index, binned, self.grids.coarse, medium, ratios)

    def fine_fit(self, index: int, ratios: Sequence[float], bins: Region, monitor: Monitor) -> MapFit:
        """The same on ``bins`` of the fine grid, for which the views are read again."""
        grid, medium = self.grids.fine, self.media[index]
        if medium is not None:
            medium = grid.binned_to(self.grids.coarse).enlarged(medium, bins) > 0.5
        binned = bin_views(self.prepared, grid, self.density, self.executor, monitor, bins)
        return self._fit(index, binned, grid, medium, ratios)

    def transmission(
        self,
        maps: Sequence[np.ndarray],
        grid: Grid,
        ratios: Sequence[float],
        round_trip: float,
        bins: Region | None = None,
    ) -> Transmission:
        return Transmission.of(self.geometries, maps, grid, self.prepared.registered.spacing, ratios, round_trip, bins)

    def _fit(
        self, index: int, binned: Binned, grid: Grid, medium: np.ndarray | None, ratios: Sequence[float] | None
    ) -> MapFit:
        spacing, known = self.prepared.registered.spacing, self.density is not None
        geometry, free = self.geometries[index], self.free_surfaces[index]
        if (softening := self.softenings.get(index)) is not None and not known:
            return SoftenedFit(geometry, binned, grid, spacing, medium, ratios, softening, free_surface=free)
        if index in self.ceilings and not known:
            binned = tempered(binned, self.ceilings[index] * grid.bin_volume)
            return TemperedFit(geometry, binned, grid, spacing, medium, ratios, free_surface=free)
        return MapFit(geometry, binned, grid, spacing, medium, ratios, density_known=known, free_surface=free)


def observe(
    prepared: Prepared,
    geometries_for: Callable[[Settings], tuple[MapGeometry, ...]],
    grids: Grids,
    settings: Settings,
    executor: Executor,
    monitor: Monitor,
    mask: ImageLike | None = None,
) -> Observed:
    def bin_on(views: Prepared, grid: Grid) -> Binned:
        return bin_views(views, grid, None, executor, monitor.part(1, 1))

    binned, resolved, findings = bin_views(prepared, grids.coarse, None, executor, monitor), {}, tuple[Finding, ...]()
    if settings.axis == "auto":
        resolved["axis"] = light_trends(*binned.counts[:2])[0].axis
    geometries, clear = geometries_for(settings.model_copy(update=resolved)), settings.surroundings == "clear"
    outline = find_outline(binned, geometries, prepared.photon_size, settings)
    evening = Evening(prepared, grids.coarse, bin_on, clear)
    if settings.uneven_light == "ignore" and any(outline.free_surfaces):  # the fit would hide it in the surface
        findings = (LEFT_UNEVEN,) if evening(binned, geometries, outline.bodies)[0] is not prepared else ()
    elif settings.uneven_light == "auto":
        evened, binned, findings = evening(binned, geometries, outline.bodies)
        if evened is not prepared:
            prepared, outline = evened, find_outline(binned, geometries, prepared.photon_size, settings)
    lit, free_surfaces = outline.lit, outline.free_surfaces
    media = tuple(~body if clear else None for body in outline.bodies)
    observed = Observed(
        prepared, executor, grids, geometries, binned, lit, media, free_surfaces, findings=findings, resolved=resolved
    )
    plain = (settings.scattering, settings.stripes) == ("ignore", "keep")
    return observed if plain else _with_disorder(observed, settings.free_surface)


def _with_disorder(observed: Observed, free_surface: bool) -> Observed:
    """With a softened fit for each map whose views are hazy or striped."""
    binned, grid, photon_size = observed.binned, observed.grids.coarse, observed.prepared.photon_size
    photons = float(binned.counts.sum(dtype=float)) / max(int(observed.lit.sum()), 1) / grid.bin_volume
    broad, softenings, ceilings = broad_grid(grid, observed.prepared.registered.spacing), {}, {}
    for index, (geometry, medium) in enumerate(zip(observed.geometries, observed.media, strict=True)):
        body = ~medium if medium is not None and observed.free_surfaces[index] else None
        if (disorder := find_disorder(geometry, binned, grid, broad, photon_size, body)) is None:
            continue
        if disorder.is_faint:  # the log ratio of n photons has a variance of 4 / n
            ceilings[index] = 4 * photon_size / (disorder.roughness**2 * broad.bin_volume)
        else:
            softenings[index] = Softening(disorder, broad, photons, photon_size)
    media, free_surfaces = list(observed.media), list(observed.free_surfaces)
    for index, softening in softenings.items():
        if softening.disorder.loses_detail and (medium := media[index]) is not None:
            media[index] = ~without_halo(~medium, binned.brightness, observed.geometries[index].lit_axes(medium.ndim))
            free_surfaces[index] = free_surface
    return replace(
        observed, softenings=softenings, ceilings=ceilings, media=tuple(media), free_surfaces=tuple(free_surfaces)
    )
