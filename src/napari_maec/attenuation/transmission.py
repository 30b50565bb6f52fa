"""The attenuation and the optical depths on a coarse grid, and their values at full resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..acquisition.geometry import MapGeometry
from ..blocks.grid import Grid
from ..blocks.regions import Region, overlap, whole, within
from ..blocks.resampling import resample
from ..operators.likelihood import transmissions
from ..operators.paths import LightPath


@dataclass(frozen=True)
class Transmission:
    """Holds the part ``bins`` of ``grid``."""

    grid: Grid
    bins: Region
    attenuations: dict[str, np.ndarray]
    """By name, as they are reported."""
    depths: np.ndarray
    """As (view, *bins)."""
    ratios: tuple[float, ...]

    @classmethod
    def of(
        cls,
        geometries: Sequence[MapGeometry],
        attenuations: Sequence[np.ndarray],
        grid: Grid,
        spacing: Sequence[float],
        ratios: Sequence[float],
        round_trip: float,
        bins: Region | None = None,
        to_centres: bool = False,
    ) -> "Transmission":
        """From each geometry's attenuation per unit of ``spacing``, both ways included.

        In the published model the light crosses the whole of its voxel. ``to_centres`` takes it half way, as a
        deconvolution needs: its voxels are not the views', and their size must not change the brightness.
        """
        bin_spacing = tuple(np.multiply(spacing, grid.widths).tolist())
        depths = np.zeros((len(ratios), *attenuations[0].shape), np.float32)
        for geometry, attenuation in zip(geometries, attenuations, strict=True):
            for index, path in enumerate(geometry.paths):
                depth = path.forward(attenuation, bin_spacing)
                if grid.bin_volume > 1 or to_centres:
                    # A bin counts its own attenuation in full, but its average voxel lies behind only half of it.
                    of_a_voxel = 0.0 if to_centres else _own_length(path, spacing, attenuation.ndim)
                    depth = depth - (_own_length(path, bin_spacing, attenuation.ndim) - of_a_voxel) / 2 * attenuation
                for view in np.flatnonzero(np.equal(geometry.members, index)):
                    depths[view] += depth
        reported = {
            geometry.name: a / np.float32(1 + round_trip) if round_trip else a
            for geometry, a in zip(geometries, attenuations, strict=True)
        }
        return cls(grid, bins or whole(grid.bins), reported, depths, tuple(ratios))

    def around(self, region: Region) -> "Transmission":
        """Only the bins that the voxels of ``region`` need."""
        bins = overlap(self.grid.bins_under(region, 2), self.bins)
        part = within(bins, self.bins)
        attenuations = {name: values[part] for name, values in self.attenuations.items()}
        return replace(self, bins=bins, attenuations=attenuations, depths=self.depths[(slice(None), *part)])

    def attenuation(self, name: str, region: Region) -> np.ndarray:
        near = self.around(region)
        return np.ascontiguousarray(resample(near.attenuations[name], self.grid.interpolating(region, near.bins)))

    def on(self, region: Region) -> np.ndarray:
        """What each view records of a unit density, as (view, *voxels)."""
        near = self.around(region)
        matrices = self.grid.interpolating(region, near.bins, extrapolate=True)
        unbinned = all(matrix is None for matrix in matrices)
        return transmissions(
            near.depths if unbinned else np.array([resample(d, matrices) for d in near.depths]), self.ratios
        )


def _own_length(path: LightPath, spacing: Sequence[float], ndim: int) -> float:
    """The length of the path that a voxel ascribes to itself."""
    point, centre = np.zeros((3,) * ndim), (1,) * ndim
    point[centre] = 1
    return float(path.forward(point, spacing)[centre])
