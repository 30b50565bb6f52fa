"""Takes out of opposite views the uneven light that they can tell from attenuation, and names the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..acquisition.trends import light_trends
from ..blocks.grid import Grid, automatic_binning
from ..blocks.regions import whole
from ..blocks.resampling import resample
from ..filters import dilate
from ..findings import Finding
from ..registration.comparison import Prepared
from .adjusted_view import adjusted
from .beam_profile import BeamProfile, fit_beam_profile
from .binning import Binned
from .plane_steps import PlaneSteps

_MOST_BINS = 150_000  # for the search, which every job pays for
_LEAST_TREND = 0.04  # along the light, of the strongest: below it the "profile" is the attenuation of a wrong axis
_WIDE_SPREAD = 0.3  # beams that differ so much also share a profile that matters
LEFT_UNEVEN = Finding(
    "uneven-light",
    "doubt",
    'The views were lit unevenly, and that passes for attenuation. Set uneven_light to "auto".',
    {"uneven_light": "auto"},
)


@dataclass(frozen=True)
class FlatField:
    """The search on one image. ``bin_on`` sums the views on a grid, and is called only once something is found."""

    prepared: Prepared
    grid: Grid
    bin_on: Callable[[Prepared, Grid], Binned]
    has_surface: bool
    """Whether the light is known to be whole where it meets the specimen."""

    def __call__(
        self, binned: Binned, geometries: Sequence[MapGeometry], specimen: np.ndarray
    ) -> tuple[Prepared, Binned, tuple[Finding, ...]]:
        logs = [[np.zeros(n) for n in self.grid.shape] for _ in binned.counts]
        prepared, findings = self.prepared, list[Finding]()
        for geometry in geometries:
            if not geometry.is_opposite_pair(specimen.ndim):
                continue
            for search in (self._planes, self._profile):
                gains, found = search(prepared, geometry, geometry.pooled(binned.counts), specimen)
                findings += found
                for axis, by_side in gains.items():
                    for own, side in zip(logs, geometry.members, strict=True):
                        own[axis] += by_side[side]
                if gains:
                    prepared = adjusted(
                        prepared, "gains", [tuple(np.exp(each, dtype=np.float32) for each in own) for own in logs]
                    )
                    binned = self.bin_on(prepared, self.grid)
        return prepared, binned, tuple(findings)

    def _planes(
        self, prepared: Prepared, geometry: MapGeometry, pair: np.ndarray, specimen: np.ndarray
    ) -> tuple[dict[int, np.ndarray], list[Finding]]:
        """In an image, a plane along the light is one ray, whose brightness is a stripe or a shadow."""
        inside = ~dilate(~specimen, 1)  # a sharp edge that is slightly misaligned is a step too
        within, gains, patchy = pair * inside, {}, False
        long_axes = [axis for axis, n in enumerate(specimen.shape) if n > 3]
        for axis in {3: long_axes, 2: [geometry.axis]}.get(len(long_axes), []):
            own, along_light = pair, axis == geometry.axis
            found = PlaneSteps.of(_thinned(within, axis), axis, along_light, prepared.photon_size)
            if found is not None and self.grid.widths[axis] > 1:
                own = geometry.pooled(self.bin_on(prepared, self._plane_by_plane(axis)).counts)
                found = PlaneSteps.of(own * _stretched(inside, own.shape[1:]), axis, along_light, prepared.photon_size)
            if found is not None and not found.could_be_layers:
                patchy |= found.patchy
                if (logs := found.log_gains(own, axis)).any():
                    gains[axis] = logs
        return gains, list(_about_planes(gains, patchy))

    def _plane_by_plane(self, axis: int) -> Grid:
        shape = self.grid.shape
        one_plane = [1 if each == axis else n for each, n in enumerate(shape)]
        return Grid.of(shape, automatic_binning(one_plane, max(_MOST_BINS // shape[axis], 400)))

    def _profile(
        self, prepared: Prepared, geometry: MapGeometry, pair: np.ndarray, specimen: np.ndarray
    ) -> tuple[dict[int, np.ndarray], list[Finding]]:
        if not self.has_surface:
            return {}, []
        stride = 2 if specimen.ndim == 3 and specimen.size > _MOST_BINS and min(specimen.shape) >= 24 else 1
        rays = tuple(slice(None, None, 1 if axis == geometry.axis else stride) for axis in range(specimen.ndim))
        pair = pair[(slice(None), *rays)]
        if (profile := fit_beam_profile(pair, specimen[rays], geometry.axis, prepared.photon_size)) is None:
            return {}, []
        strengths = {trend.axis: trend.strength for trend in light_trends(pair[0], pair[1])}
        if strengths[geometry.axis] < _LEAST_TREND * max(strengths.values()):
            return {}, []
        gains = {}
        for axis in profile.polynomials:
            bins = (np.arange(self.grid.shape[axis]) + 0.5) / self.grid.widths[axis] - 0.5
            gains[axis] = np.outer([-0.5, 0.5], profile.along(axis, bins / stride))
        return gains, [_about_the_profile(profile)]


def _stretched(mask: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    return mask[np.ix_(*(((np.arange(n) + 0.5) * m / n).astype(int) for n, m in zip(shape, mask.shape, strict=True)))]


def _thinned(pair: np.ndarray, axis: int) -> np.ndarray:
    """Summed within the planes across ``axis``, if they are large."""
    shape = pair.shape[1:]
    factor = int((pair[0].size / _MOST_BINS) ** (1 / (len(shape) - 1)) + 0.8)
    if factor < 2:
        return pair
    grid = Grid.of(shape, [1 if each == axis or n < 16 else factor for each, n in enumerate(shape)], whole_voxels=True)
    return np.array([resample(view, grid.summing(whole(shape))) for view in pair])


def _about_planes(gains: dict[int, np.ndarray], patchy: bool) -> Iterator[Finding]:
    if patchy:
        yield Finding(
            "uneven-light",
            "doubt",
            "The views' ratio steps along straight edges, as between tiles that have faded or were lit differently. "
            "Where a step covers only a part of a plane, it passes for attenuation. Give the tiles' project, unfused.",
        )
    elif gains:
        largest = max(float(np.abs(np.expm1(logs)).max()) for logs in gains.values())
        axes = " and ".join(f"axis {axis}" for axis in gains)
        text = f"The light changes from plane to plane along {axes}, by up to {largest:.0%}. That is evened out."
        yield Finding("uneven-light", "note", text)


def _about_the_profile(profile: BeamProfile) -> Finding:
    text = (
        f"The two beams' profiles differ by {profile.spread:.0%} across the light. That is evened out, and the "
        "density keeps the profile that they share."
    )
    if profile.spread < _WIDE_SPREAD:
        return Finding("uneven-light", "note", text)
    return Finding("uneven-light", "doubt", f"{text} Compare brightness along the rays, and less so across them.")
